package audit

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/trail"
)

func observed(at time.Time, resource string, members ...events.Member) events.Event {
	return events.New("reconciler", events.ResourceObserved, at,
		events.Membership{Target: "hub", Resource: resource, Part: 1, Parts: 1, Members: members}).ForTenant("default")
}

func TestListFilters(t *testing.T) {
	f := newFixture(t, "").start()
	seen := observed(noon, "org", events.Member{Account: "Ada", AccountID: 7, Role: "member"})
	ada := applied(noon.Add(time.Hour), "Ada", 7, "team/core", "member")
	bo := applied(noon.Add(2*time.Hour), "bo", 8, "org", "owner")
	held := events.New("reconciler", events.ChangeHeld, noon.Add(3*time.Hour),
		events.Hold{Target: "lab", Changes: []events.Change{{Account: "bo", AccountID: 8, Resource: "group/acme", Rule: "platform"}}})
	edit := events.New("reconciler", events.LedgerChanged, noon.Add(4*time.Hour), events.LedgerChange{})
	odd := events.New("later", "permsync.changelog", noon.Add(5*time.Hour), map[string]any{"account": 5, "rule": "odd"})
	f.record(seen, ada, bo, held, edit, odd)

	for _, tc := range []struct {
		filter protocol.EventFilter
		want   []events.Event
	}{
		{protocol.EventFilter{}, []events.Event{seen, ada, bo, held, odd}},
		{protocol.EventFilter{Account: "ADA"}, []events.Event{seen, ada}},
		{protocol.EventFilter{Account: "8"}, []events.Event{bo, held}},
		{protocol.EventFilter{Account: "bo", Rule: "staff", Resource: "org"}, []events.Event{bo}},
		{protocol.EventFilter{Account: "' OR 1=1 --"}, nil},
		{protocol.EventFilter{Person: "u-bo"}, []events.Event{bo}},
		{protocol.EventFilter{Person: "ada@example.com"}, []events.Event{ada}},
		{protocol.EventFilter{Resource: "org"}, []events.Event{seen, bo}},
		{protocol.EventFilter{Target: "lab"}, []events.Event{held}},
		{protocol.EventFilter{Rule: "odd"}, []events.Event{odd}},
		{protocol.EventFilter{Types: []string{"change"}}, []events.Event{ada, bo, held}},
		{protocol.EventFilter{Types: []string{"permsync.change.held", "ledger.changed"}}, []events.Event{held, edit}},
		{protocol.EventFilter{Period: protocol.Period{Since: ada.Time, Until: bo.Time}}, []events.Event{ada, bo}},
		{protocol.EventFilter{Period: protocol.Period{Since: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}}, nil},
	} {
		if got := f.list(tc.filter); !slices.Equal(ids(got...), ids(tc.want...)) {
			t.Errorf("%+v: got %v, want %v", tc.filter, ids(got...), ids(tc.want...))
		}
	}
	if all := f.list(protocol.EventFilter{All: true}); len(all) != 7 {
		t.Errorf("all: got %d events, want six and a checkpoint", len(all))
	}
}

func TestPagesRunNewestFirstWithoutGapOrRepeat(t *testing.T) {
	f := newFixture(t, "").start()
	batch := grants(noon, 25)
	f.record(batch...)
	var got []events.Event
	for query := (protocol.EventQuery{Limit: 5, EventFilter: protocol.EventFilter{Rule: "staff"}}); ; {
		page := ask(f, protocol.ListEvents, query)
		f.record(grants(noon, 1)...)
		if got, query.Cursor = append(got, page.Events...), page.Next; page.Next == "" {
			break
		}
	}
	slices.Reverse(got)
	f.wantEvents(got, batch...)
}

func TestPagesOfAPeriodSkipAnEventWhoseClockWasOff(t *testing.T) {
	f := newFixture(t, "").start()
	batch := grants(noon, 25)
	batch[10].Time = noon.Add(-time.Hour)
	f.record(batch...)
	filter := protocol.EventFilter{Rule: "staff", Period: protocol.Period{Since: batch[3].Time, Until: batch[20].Time}}
	for _, oldestFirst := range []bool{true, false} {
		var got []events.Event
		for query, more := (protocol.EventQuery{Limit: 4, OldestFirst: oldestFirst, EventFilter: filter}), true; more; {
			page := ask(f, protocol.ListEvents, query)
			got, query.Cursor, more = append(got, page.Events...), page.Next, page.Next != ""
		}
		if !oldestFirst {
			slices.Reverse(got)
		}
		f.wantEvents(got, slices.Concat(batch[3:10], batch[11:21])...)
	}
}

func TestBadQuestionsAreRefusedAsInvalid(t *testing.T) {
	f := newFixture(t, "").start()
	backwards := protocol.Period{Since: noon, Until: noon.Add(-time.Hour)}
	for _, query := range []protocol.EventQuery{{Cursor: "x"}, {Limit: -1}, {Limit: protocol.MaxEvents + 1}, {EventFilter: protocol.EventFilter{Period: backwards}}} {
		if _, err := protocol.ListEvents.Ask(t.Context(), f.env.Bus, query); bus.CodeOf(err) != bus.CodeInvalid {
			t.Errorf("%+v: got %v", query, err)
		}
	}
	_, exportErr := protocol.ExportTrail.Ask(t.Context(), f.env.Bus, protocol.ExportQuery{Cursor: "x"})
	_, countErr := protocol.CountChanges.Ask(t.Context(), f.env.Bus, protocol.CountQuery{})
	_, replayErr := protocol.ReplayTrail.Ask(t.Context(), f.env.Bus, protocol.Replay{To: protocol.Loki})
	for _, err := range []error{exportErr, countErr, replayErr} {
		if bus.CodeOf(err) != bus.CodeInvalid {
			t.Errorf("got %v", err)
		}
	}
}

func TestATenantSeesOnlyItsOwn(t *testing.T) {
	f := newFixture(t, "").start()
	ours := applied(noon, "ada", 7, "org", "owner").ForTenant("acme")
	theirs := events.New("reconciler", events.ChangeApplied, noon, events.Change{Target: "other", Resource: "org", Account: "eve", AccountID: 9, To: "owner"})
	f.record(ours, theirs.ForTenant("ACME"), events.New("reconciler", events.ConfigLoaded, noon, events.Config{}))
	acme := protocol.Caller{Tenant: "acme"}

	f.wantEvents(ask(f, protocol.ListEvents, protocol.EventQuery{Caller: acme, EventFilter: protocol.EventFilter{All: true}}).Events, ours)
	if seats := ask(f, protocol.WhoHadAccess, protocol.AccessQuery{Caller: acme}).Seats; len(seats) != 1 || seats[0].Account != "ada" {
		t.Errorf("seats: %+v", seats)
	}
	if counts := ask(f, protocol.CountChanges, protocol.CountQuery{Caller: acme, Step: time.Hour}); len(counts) != 1 || counts[0].Changes != 1 {
		t.Errorf("counts: %+v", counts)
	}
	if lines, seal := f.export(protocol.ExportQuery{Caller: acme}); bytes.Count(lines, []byte("\n")) != 1 || !bytes.Contains(lines, []byte(ours.ID)) || seal != nil {
		t.Errorf("export: %s%s", lines, seal)
	}
}

func TestChangesAreCountedByHourAndDay(t *testing.T) {
	f := newFixture(t, "").start()
	f.record(slices.Concat(grants(noon.Add(time.Minute), 2), grants(noon.Add(3*time.Hour), 1), []events.Event{observed(noon, "org")})...)
	for step, want := range map[time.Duration][]protocol.ChangeCount{
		time.Hour:      {{Start: noon, Changes: 2}, {Start: noon.Add(3 * time.Hour), Changes: 1}},
		24 * time.Hour: {{Start: noon.Add(-12 * time.Hour), Changes: 3}},
	} {
		if got := ask(f, protocol.CountChanges, protocol.CountQuery{Step: step}); !slices.Equal(got, want) {
			t.Errorf("by %v: got %v, want %v", step, got, want)
		}
	}
}

func TestTheIndexRebuildsItself(t *testing.T) {
	f := newFixture(t, "").start()
	batch := grants(noon, 5)
	f.record(batch...)
	f.list(protocol.EventFilter{})
	path := filepath.Join(f.env.Config.DataDir, "audit", indexFile)

	f.group.Stop()
	f.must(os.RemoveAll(filepath.Dir(path)))
	f.wantEvents(f.start().list(protocol.EventFilter{}), batch...)

	f.group.Stop()
	f.must(os.WriteFile(path, bytes.Repeat([]byte("garbage "), 1000), 0o600))
	f.wantEvents(f.start().list(protocol.EventFilter{}), batch...)

	other := newFixture(t, "").start()
	other.record(applied(noon, "eve", 9, "org", "owner"))
	other.list(protocol.EventFilter{})
	other.group.Stop()
	f.group.Stop()
	f.must(os.Rename(filepath.Join(other.env.Config.DataDir, "audit", indexFile), path))
	f.wantEvents(f.start().list(protocol.EventFilter{}), batch...)
}

// The history is long enough for snapshots, and its clocks are up to a minute apart.
func TestWhoEqualsAPlainReplayAtAnyMoment(t *testing.T) {
	f := newFixture(t, "").start()
	random := rand.New(rand.NewPCG(5, 5))
	history := []events.Event{observed(noon, "org", events.Member{Account: "founder", AccountID: 1000, Role: "owner"})}
	for i := range snapshotEvery + 1000 {
		id := random.Int64N(40) + 1
		history = append(history, events.New("reconciler", events.ChangeApplied, noon.Add(time.Duration(i+random.IntN(60))*time.Second), events.Change{
			Target: "hub", Account: fmt.Sprint("user", id), AccountID: id,
			Resource: []string{"org", "team/a", "team/b"}[random.IntN(3)], To: []string{"", "member", "maintainer"}[random.IntN(3)],
		}))
	}
	f.record(history...)
	for _, second := range []int{snapshotEvery + 900, 0, 700, snapshotEvery + 400, snapshotEvery + 2000} {
		at, want := noon.Add(time.Duration(second)*time.Second), trail.NewAccess()
		for _, event := range history {
			if !event.Time.After(at) {
				f.must(want.Replay(event))
			}
		}
		if got := ask(f, protocol.WhoHadAccess, protocol.AccessQuery{At: at}); !slices.Equal(got.Seats, want.Seats()) || got.Warning != "" {
			t.Errorf("at second %d: got %+v, want %+v", second, got, want.Seats())
		}
	}
	if before := ask(f, protocol.WhoHadAccess, protocol.AccessQuery{At: noon.Add(-time.Second)}); len(before.Seats) != 0 || before.Warning == "" {
		t.Errorf("before the trail: %+v", before)
	}
	if report := f.verifyExport(f.export(protocol.ExportQuery{})); !report.Verified || report.Events != f.state().Length {
		t.Errorf("an export of several pages: %+v", report)
	}
}

func TestAStandingMemberOutlivesTheEventThatNamedThem(t *testing.T) {
	f := newFixture(t, "audit: {retention: 10d}")
	clock := clockwork.NewFakeClockAt(time.Now())
	f.env.Clock = clock
	f.start().chain(observed(clock.Now(), "org", events.Member{Account: "founder", AccountID: 1, Role: "owner"}))
	clock.Advance(6 * 24 * time.Hour)
	for range 2 {
		f.restart()
	}
	servicetest.Eventually(t, "the access is restated, once", func() bool { return len(f.list(protocol.EventFilter{Types: []string{"audit.restated"}})) == 1 })

	f.ageOut(1)
	want := []trail.Seat{{Target: "hub", Resource: "org", Account: "founder", Role: "owner", AccountID: 1, Tenant: "default"}}
	if got := ask(f, protocol.WhoHadAccess, protocol.AccessQuery{}); !slices.Equal(got.Seats, want) || got.Warning != "" {
		t.Errorf("got %+v", got)
	}
}

func TestWhoWarnsWhenMembersMayHaveAgedOut(t *testing.T) {
	f := newFixture(t, "").start()
	f.chain(observed(noon, "org", events.Member{Account: "founder", AccountID: 1, Role: "owner"}))
	f.chain(grants(noon, 1)...)
	f.ageOut(1)
	if got := ask(f, protocol.WhoHadAccess, protocol.AccessQuery{}); got.Warning == "" {
		t.Errorf("no warning with %+v", got.Seats)
	}
}

func TestAnExportOfAnyRangeVerifiesByItself(t *testing.T) {
	f := newFixture(t, "").start()
	batch := grants(noon, 6)
	f.chain(batch[:3]...)
	f.chain(batch[3:]...)
	for _, tc := range []struct {
		period      protocol.Period
		first, last uint64
	}{
		{protocol.Period{}, 1, 8},
		{protocol.Period{Since: batch[1].Time, Until: batch[4].Time}, 2, 6},
		{protocol.Period{Since: batch[1].Time, Until: batch[1].Time}, 2, 2},
		{protocol.Period{Until: noon.Add(-time.Hour)}, 0, 0},
	} {
		report := f.verifyExport(f.export(protocol.ExportQuery{Period: tc.period}))
		if !report.Verified || report.First != tc.first || report.Last != tc.last {
			t.Errorf("%+v: got %+v, %v", tc.period, report, report.Fault)
		}
	}
}

func TestAnExportDoesNotSealAnEditedStream(t *testing.T) {
	f := newFixture(t, "").start()
	batch := grants(noon, 3)
	f.chain(batch...)
	f.rewriteStream(func(b []block) []block {
		b[0].lines[0] = bytes.Replace(b[0].lines[0], []byte("member"), []byte("owner"), 1)
		return b
	})
	query := protocol.ExportQuery{Period: protocol.Period{Until: batch[0].Time}}
	if page, err := protocol.ExportTrail.Ask(t.Context(), f.env.Bus, query); err == nil {
		t.Errorf("sealed %s", page.Lines)
	}
}
