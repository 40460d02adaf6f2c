package directory

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestARunCachesTheMetadataOfEveryGroup(t *testing.T) {
	w := newWorld(t, "{}")
	nameless := w.AddGroup(entrasim.Group{})
	chat := w.AddGroup(entrasim.Group{Name: "Chat", Types: []string{"Unified", "DynamicMembership"}, MailEnabled: true, NotSecurity: true})
	staff := w.AddGroup(entrasim.Group{Name: "staff"}, w.AddUser(entrasim.User{}))
	w.SetPaging(entrasim.Paging{Size: 2, EmptyPages: true, Overlap: true})

	run := w.sync()
	if diff := cmp.Diff(protocol.GroupSync{
		ID: run.ID, Tenant: acme, SelectionKey: "groups-v1:all", Status: "succeeded", Trigger: "manual", Initiator: "ada",
		CreatedAt: noon, StartedAt: noon, FinishedAt: noon, PagesFetched: w.lists(""), ItemsObservedCount: 4, ItemsUpsertedCount: 3,
	}, run); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff([]protocol.CachedGroup{
		{ID: nameless, GroupTypes: []string{}, SecurityEnabled: true, LastSeenAt: noon, Type: "security"},
		{ID: chat, DisplayName: "Chat", GroupTypes: []string{"Unified", "DynamicMembership"}, MailEnabled: true, LastSeenAt: noon, Type: "microsoft365"},
		{ID: staff, DisplayName: "staff", GroupTypes: []string{}, SecurityEnabled: true, LastSeenAt: noon, Type: "security"},
	}, w.list(protocol.GroupQuery{}).Items); diff != "" {
		t.Error(diff)
	}
	for _, request := range w.Requests()[1:] { // the first signs in
		query, _ := url.ParseQuery(request.Query)
		if request.Path != "/v1.0/groups" || query.Get("$select") != "id,displayName,groupTypes,securityEnabled,mailEnabled" {
			t.Errorf("unexpected request %+v", request)
		}
	}
}

func TestARunThatEndsEarlySaysWhy(t *testing.T) {
	const first, later = "/v1.0/groups", "skiptoken"
	guidance := "Grant `Group.Read.All` (application permission) and admin consent for the tenant, then retry."
	for _, c := range []struct {
		path             string
		status, requests int
		outcome, summary string
	}{
		{first, 403, 1, "failed permission graph_forbidden", guidance},
		{later, 403, 2, "failed permission graph_forbidden", guidance},
		{first, 429, 9, "failed throttling graph_throttled retry_exhausted", "safety stop was triggered after 8 retries. The last answer was HTTP 429"},
		{later, 503, 10, "partial throttling graph_throttled retry_exhausted", "safety stop was triggered after 8 retries. The last answer was HTTP 503"},
		{later, 500, 2, "partial transient graph_error", "500"},
		{first, 400, 1, "failed unknown graph_error", "400"},
		{first, 200, 1, "failed unknown graph_error", "check graph_url"},
		{"/token", 401, 0, "failed permission graph_unauthorized", "sign in"},
	} {
		t.Run(fmt.Sprint(c.path, " ", c.status), func(t *testing.T) {
			w := newWorld(t, "{}")
			w.skipPauses()
			w.groups("a", "b")
			w.SetPaging(entrasim.Paging{Size: 1})
			w.Inject(wire.Fault{Path: c.path, Status: c.status, Body: `{"error":{"message":"about ` + entrasim.ClientSecret + `"}}`})

			run := w.sync()
			wantOutcome(t, run, c.outcome, c.summary)
			if w.lists("") != c.requests || run.ErrorCount != 1 || strings.Contains(run.ErrorSummary, entrasim.ClientSecret) {
				t.Errorf("%d requests, want %d; run = %+v", w.lists(""), c.requests, run)
			}
		})
	}
}

func TestATimeoutIsRetriedAndReportedAsTransient(t *testing.T) {
	f, retry := graphFailure(fmt.Errorf("list all groups: %w", context.DeadlineExceeded))
	if f = f.exhausted(); !retry || f.category != "transient" || f.code != "graph_timeout" || !strings.Contains(f.summary, "8 retries") {
		t.Errorf("failure = %#v, retry %v", f, retry)
	}
}

func TestEightRetriesAreSharedByAllPages(t *testing.T) {
	for groups, want := range map[int]string{8: "succeeded", 9: "partial throttling graph_throttled retry_exhausted"} {
		t.Run(want, func(t *testing.T) {
			w := newWorld(t, "{}")
			w.skipPauses()
			w.groups(slices.Repeat([]string{"g"}, groups)...)
			w.SetPaging(entrasim.Paging{Size: 1})
			everyOther := func(*http.Request) bool { return w.lists("")%2 == 1 }
			w.Inject(wire.Fault{Path: "/v1.0/groups", Match: everyOther, Status: http.StatusTooManyRequests})

			run := w.sync()
			if wantOutcome(t, run, want); run.RetryCount != 8 || run.ItemsUpsertedCount != 8 {
				t.Errorf("run = %+v", run)
			}
		})
	}
}

func TestRetryAfterIsObeyedUpToAMinute(t *testing.T) {
	w := newWorld(t, "{}")
	clock := w.skipPauses()
	for _, wait := range []time.Duration{2128 * time.Millisecond, time.Hour} {
		w.Throttle(1, wait)
		wantOutcome(t, w.sync(), "succeeded")
	}
	if want := []time.Duration{2128 * time.Millisecond, time.Minute}; !slices.Equal(clock.pauses, want) {
		t.Errorf("pauses = %v, want %v", clock.pauses, want)
	}
}

func TestBackoffDoublesWithFullJitterUpToAMinute(t *testing.T) {
	for retry, longest := range map[int]time.Duration{1: 500 * time.Millisecond, 4: 4 * time.Second, 8: time.Minute} {
		delays := make([]time.Duration, 1000)
		for i := range delays {
			delays[i] = retryDelay(retry, nil)
		}
		if low, high := slices.Min(delays), slices.Max(delays); low > longest/10 || high < longest*9/10 || high > longest {
			t.Errorf("retry %d waits %v to %v, want 0 to %v", retry, low, high, longest)
		}
	}
}

func TestADeadPageTokenStartsTheListAgain(t *testing.T) {
	w := newWorld(t, "{}")
	w.skipPauses()
	w.groups("a", "b", "c")
	w.SetPaging(entrasim.Paging{Size: 2})
	w.ExpireSkipTokens(1)
	wantOutcome(t, w.sync(), "succeeded")
	w.wantAll("a", "b", "c")
}

func TestARunStopsAfter200Pages(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups(slices.Repeat([]string{"g"}, 200)...)
	w.SetPaging(entrasim.Paging{Size: 1})
	wantOutcome(t, w.sync(), "succeeded")

	w.groups("one too many")
	run := w.sync()
	if wantOutcome(t, run, "partial unknown too_many_pages max_pages"); run.PagesFetched != 200 || w.lists("") != 400 {
		t.Errorf("run = %+v, and %d requests in both", run, w.lists(""))
	}
}

func TestARunStopsAfter10Minutes(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups("a", "b")
	w.SetPaging(entrasim.Paging{Size: 1})
	w.hold("skiptoken")
	started := w.start(acme)
	servicetest.Eventually(t, "the second page is asked for", func() bool { return w.lists("skiptoken") == 1 })
	w.clock.Advance(10 * time.Minute)

	run := w.ended(started.GroupSync)
	if wantOutcome(t, run, "partial transient graph_timeout max_runtime"); run.DurationSeconds != 600 {
		t.Errorf("run = %+v", run)
	}
	w.wantAll("a")
}

func TestAnUnseenGroupGoesStaleAndIsThenPurged(t *testing.T) {
	for directory, days := range map[string][2]time.Duration{"{}": {30, 90}, "{stale_after: 1d, purge_after: 2d}": {1, 2}} {
		t.Run(directory, func(t *testing.T) {
			w := newWorld(t, directory)
			syncAt := func(age time.Duration) protocol.GroupSync {
				w.clock.Advance(noon.Add(age).Sub(w.clock.Now()))
				return w.sync()
			}
			stale, fresh := protocol.GroupQuery{Stale: new(true)}, protocol.GroupQuery{Stale: new(false)}
			gone := w.groups("gone", "stays")[0]
			w.sync()
			w.DeleteGroup(gone)

			syncAt(days[0] * day)
			w.wantNames(stale)
			w.clock.Advance(time.Second)
			w.wantNames(stale, "gone")
			w.wantNames(fresh, "stays")

			syncAt(days[1] * day)
			if kept := w.list(stale).Items; len(kept) != 1 || !kept[0].Stale || !kept[0].LastSeenAt.Equal(noon) {
				t.Errorf("on its last day: %+v", kept)
			}
			if run := syncAt(days[1]*day + time.Second); run.ItemsPurgedCount != 1 {
				t.Errorf("run = %+v", run)
			}
			w.wantAll("stays")

			w.AddGroup(entrasim.Group{ID: gone, Name: "back"})
			w.sync()
			w.wantNames(fresh, "back", "stays")
		})
	}
}

func TestAGroupThatReturnsInTimeIsUpdatedInPlace(t *testing.T) {
	w := newWorld(t, "{}")
	id := w.groups("old name")[0]
	w.sync()
	w.DeleteGroup(id)
	w.clock.Advance(40 * day)
	w.sync()
	w.AddGroup(entrasim.Group{ID: id, Name: "new name", MailEnabled: true})
	w.sync()
	if got := w.list(protocol.GroupQuery{}).Items; len(got) != 1 || got[0].DisplayName != "new name" || !got[0].MailEnabled || !got[0].LastSeenAt.Equal(w.clock.Now()) {
		t.Errorf("groups = %+v", got)
	}
}

func TestAFailedOrPartialRunPurgesNothing(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups("a", "b", "c")
	w.SetPaging(entrasim.Paging{Size: 1})
	w.sync()
	w.clock.Advance(100 * day)

	w.Inject(wire.Fault{Path: "skiptoken", Status: http.StatusInternalServerError})
	wantOutcome(t, w.sync(), "partial transient graph_error")
	w.Revoke(entrasim.GroupRead, entrasim.GroupMemberRead)
	wantOutcome(t, w.sync(), "failed permission graph_forbidden")
	w.wantNames(protocol.GroupQuery{Stale: new(true)}, "b", "c")
	w.restart()
	w.wantAll("a", "b", "c")
}

func TestOneRunReadsAllOfATenantsSources(t *testing.T) {
	other, source := entra(t, "branch", acme, "{}")
	w := newWorld(t, "{}", source)
	w.groups("here")
	other.AddGroup(entrasim.Group{ID: entrasim.ID("there"), Name: "there"})
	wantOutcome(t, w.sync(), "succeeded")

	w.clock.Advance(100 * day)
	other.Inject(wire.Fault{Path: "/v1.0/", Status: http.StatusInternalServerError})
	wantOutcome(t, w.sync(), "partial transient graph_error", "Source branch")
	w.wantAll("here", "there")
}
