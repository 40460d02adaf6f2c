package directory

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
)

// run is spelled out here, and not imported, so that a renamed field fails the tests.
type run struct {
	ID            string `json:"id"`
	Status        string `json:"status"`
	Pages         int    `json:"pages_fetched"`
	Observed      int    `json:"items_observed_count"`
	Upserted      int    `json:"items_upserted_count"`
	Errors        int    `json:"error_count"`
	Category      string `json:"error_category"`
	Code          string `json:"error_code"`
	AlreadyActive bool   `json:"already_active"`
}

func caching(t *testing.T, rest ...string) *rig.Rig {
	t.Parallel()
	r := rig.New(t)
	// Hours from now, so that no scheduled run joins in.
	r.Settings["corp.directory"] = `{at: "` + r.Entra.Now().UTC().Add(6*time.Hour).Format("15:04") + `"}`
	r.Configure(rest...)
	return r
}

func groups(r *rig.Rig, status int, args ...string) (got run) {
	r.T.Helper()
	r.Run(slices.Concat([]string{"groups", "--json"}, args)...).Expect(status).Decode(&got)
	return got
}

func wantListed(r *rig.Rig, filter []string, names ...string) {
	r.T.Helper()
	var page struct {
		Items []struct {
			Name string `json:"display_name"`
		} `json:"items"`
	}
	r.Run(slices.Concat([]string{"groups", "list", "--json"}, filter)...).Expect(0).Decode(&page)
	var got []string
	for _, item := range page.Items {
		got = append(got, item.Name)
	}
	if !slices.Equal(got, names) {
		r.T.Errorf("groups list %q gives %q, want %q", filter, got, names)
	}
}

func TestTheCacheIsFilledAndSearchedWithNoInstance(t *testing.T) {
	r := caching(t)
	id := r.Group("Ärzte 100%")
	r.Entra.AddGroup(entrasim.Group{Name: "chat\x1b[2J", Types: []string{"Unified"}})
	r.Run("groups", "list").Expect(0, "The cache is empty", "permsync groups sync")

	good := groups(r, 0, "sync")
	if want := (run{ID: good.ID, Status: "succeeded", Pages: 1, Observed: 2, Upserted: 2}); good != want {
		t.Errorf("run = %+v, want %+v", good, want)
	}
	r.Entra.Revoke(entrasim.GroupRead, entrasim.GroupMemberRead)
	r.Run("groups", "sync").Expect(1, "graph_forbidden", "Grant `Group.Read.All` (application permission) and admin consent for the tenant, then retry.")

	r.Entra.ResetRequests()
	wantListed(r, []string{"äRZ"}, "Ärzte 100%")
	wantListed(r, []string{"--type", "microsoft365"}, "chat\x1b[2J")
	wantListed(r, []string{"--stale"})
	if listed := r.Run("groups", "list").Expect(0, "Group: Ärzte 100% (…"+id[28:]+")"); strings.Contains(listed.Stdout, "\x1b") {
		t.Errorf("a name acts on the terminal: %q", listed.Stdout)
	}
	r.Run("groups", "runs").Expect(0, good.ID, "succeeded", "failed", "manual")
	r.Run("groups", "runs", good.ID).Expect(0, "2 observed, 2 stored")
	r.Run("groups", "list", "--type", "secure").Expect(2, "use security, microsoft365 or distribution")
	r.Run("groups", "list", "--tenant", "other").Expect(2, "--tenant")
	if n := len(r.Trail(events.GroupSyncStarted, events.GroupSyncFinished)); n != 4 || r.Entra.RequestCount() != 0 {
		t.Errorf("%d events in the trail, want 4; requests: %+v", n, r.Entra.Requests())
	}
}

func TestARunCutOffByAKillDoesNotStayRunning(t *testing.T) {
	r := caching(t)
	r.Group("a")
	r.Group("b")
	r.Entra.SetPaging(entrasim.Paging{Size: 1})
	gate := make(chan struct{})
	defer close(gate)
	r.Entra.Inject(wire.Fault{Path: "skiptoken", Gate: gate, Times: 1})
	instance := r.Start()

	first := groups(r, 0, "sync")
	r.Eventually("the second page is asked for", func() bool {
		return slices.ContainsFunc(r.Entra.Requests(), func(q wire.Request) bool { return strings.Contains(q.Query, "skiptoken") })
	})
	if second := groups(r, 0, "sync"); second.ID != first.ID || second.Status != "running" || !second.AlreadyActive {
		t.Errorf("first = %+v, second = %+v", first, second)
	}
	instance.Kill()

	r.Start()
	want := run{ID: first.ID, Status: "partial", Pages: 1, Observed: 1, Upserted: 1, Errors: 1, Category: "transient", Code: "interrupted"}
	if got := groups(r, 0, "runs", first.ID); got != want {
		t.Errorf("run = %+v, want %+v", got, want)
	}
	wantListed(r, nil, "a")
	groups(r, 0, "sync", "--wait")
	wantListed(r, nil, "a", "b")
}

func TestCommandsShowAGroupsIDAsItsLabel(t *testing.T) {
	id := sandbox.EntraID("staff")
	r := caching(t, rig.Rules(`{name: staff, from: {source: corp, group: `+id+`}, to: {target: hub, role: member}, prune: all}`))
	r.Group("staff")
	r.Entra.Inject(wire.Fault{Path: "transitiveMembers", Status: http.StatusForbidden})
	r.Run("plan").Expect(1, "Group (unresolved): …"+id[28:])

	groups(r, 0, "sync")
	label := "Group: staff (…" + id[28:] + ")"
	for _, command := range []string{"plan", "apply", "doctor"} {
		r.Run(command).Expect(1, label)
	}
	r.Run("plan", "--json").Expect(1, "group "+id)
	r.Start()
	r.Eventually("status shows the failed read", func() bool { return strings.Contains(r.Run("status").Stdout, label) })
}
