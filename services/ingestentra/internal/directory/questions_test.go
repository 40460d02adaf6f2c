package directory

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestSearchIgnoresLetterCaseInAnyScriptAndHasNoWildcards(t *testing.T) {
	w := newWorld(t, "{}")
	ids := w.groups("100% Ops", "a_b", "axb", "Ärzte", "ΟΔΟΣ", "Разработчики", "Straße", "İstanbul", `O'Neil\`, "開発")
	w.sync()
	for text, want := range map[string]string{
		"%": "100% Ops", "a_b": "a_b", "0% OPS": "100% Ops", "äRZ": "Ärzte", "A\u0308rzte": "Ärzte", "οδος": "ΟΔΟΣ", "РАБОТ": "Разработчики",
		"STRASSE": "Straße", "istanbul": "İstanbul", `'neil\`: `O'Neil\`, "発": "開発", strings.ToUpper(ids[2]): "axb", ids[2][28:]: "axb",
	} {
		w.wantNames(protocol.GroupQuery{Q: text}, want)
	}
	w.wantNames(protocol.GroupQuery{Q: " ops "}, "100% Ops")
	w.wantNames(protocol.GroupQuery{Q: "a%b"})
}

func TestGroupsAreFilteredByType(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups("guards")
	w.AddGroup(entrasim.Group{Name: "chat", Types: []string{"Unified"}})
	w.AddGroup(entrasim.Group{Name: "news", NotSecurity: true, MailEnabled: true})
	w.sync()
	for kind, want := range map[protocol.GroupType]string{"security": "guards", "microsoft365": "chat", "M365": "chat", "distribution": "news"} {
		w.wantNames(protocol.GroupQuery{Type: kind}, want)
	}
}

func TestPagesOfGroupsAndRunsMissNothing(t *testing.T) {
	w := newWorld(t, "{}")
	want := w.groups("", "", "", "twin", "Twin", "twin", "z")
	runs := []string{w.sync().ID, w.sync().ID, w.sync().ID}

	var got []string
	for query, more := (protocol.GroupQuery{Limit: 2}), true; more; {
		page := w.list(query)
		for _, g := range page.Items {
			got = append(got, g.ID)
		}
		query.Cursor, more = page.Next, page.Next != ""
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("groups = %v, want %v", got, want)
	}

	newest, _ := w.caches.listSyncs(t.Context(), protocol.GroupSyncQuery{Tenant: acme, Limit: 2})
	rest, err := w.caches.listSyncs(t.Context(), protocol.GroupSyncQuery{Tenant: acme, Limit: 2, Cursor: newest.Next})
	if err != nil || len(newest.Items) != 2 || newest.Items[0].ID != runs[2] || len(rest.Items) != 1 || rest.Items[0].ID != runs[0] || rest.Next != "" {
		t.Errorf("runs = %+v, then %+v, error %v", newest, rest, err)
	}
}

func TestABadQuestionIsRefusedWithItsCause(t *testing.T) {
	w := newWorld(t, "{}")
	for cause, query := range map[string]protocol.GroupQuery{
		"type of group": {Type: "secure"}, "use 1 to 1000": {Limit: 1001}, "limit is -1": {Limit: -1}, "cursor": {Cursor: "bnVsbA"}, "too long": {Q: strings.Repeat("x", 257)},
	} {
		query.Tenant = acme
		if _, err := protocol.ListGroups.Ask(t.Context(), w.env.Bus, query); bus.CodeOf(err) != bus.CodeInvalid || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v: error = %v, want one about %q", query, err, cause)
		}
	}
	for request, code := range map[protocol.GroupSyncRequest]bus.Code{{Tenant: acme}: bus.CodeInvalid, {Tenant: "other", Initiator: "ada"}: bus.CodeConflict} {
		if _, err := protocol.StartGroupSync.Ask(t.Context(), w.env.Bus, request); bus.CodeOf(err) != code {
			t.Errorf("%+v: error = %v, want %s", request, err, code)
		}
	}
}

func TestTenantsAreKeptApart(t *testing.T) {
	other, source := entra(t, "rival", "globex", "{}")
	w := newWorld(t, "{}", source)
	w.groups("ours")
	theirs := other.AddGroup(entrasim.Group{ID: entrasim.ID("theirs"), Name: "theirs"})
	release := w.hold("/v1.0/groups")
	ourRun := w.start(acme)
	theirRun := w.ended(w.start("globex").GroupSync)
	release()
	w.ended(ourRun.GroupSync)

	w.wantAll("ours")
	if label := grouplabel.Resolve(t.Context(), w.env.Bus, acme, theirs).Of(theirs); len(w.runs()) != 1 || !strings.Contains(label, "unresolved") {
		t.Errorf("runs = %+v, and their group is %q", w.runs(), label)
	}
	for id, code := range map[string]bus.Code{theirRun.ID: bus.CodeForbidden, "gs-1-unknown": bus.CodeNotFound, "*": bus.CodeNotFound} {
		if _, err := protocol.GetGroupSync.Ask(t.Context(), w.env.Bus, protocol.DirectoryItem{Tenant: acme, ID: id}); bus.CodeOf(err) != code {
			t.Errorf("run %s: error = %v, want %s", id, err, code)
		}
	}
	for id, code := range map[string]bus.Code{theirs: bus.CodeForbidden, entrasim.ID("unknown"): bus.CodeNotFound} {
		if _, err := protocol.GetGroup.Ask(t.Context(), w.env.Bus, protocol.DirectoryItem{Tenant: acme, ID: id}); bus.CodeOf(err) != code {
			t.Errorf("group %s: error = %v, want %s", id, err, code)
		}
	}
}

func TestNoQuestionCallsGraph(t *testing.T) {
	w := newWorld(t, "{}")
	id, unknown := w.groups("staff")[0], entrasim.ID("unknown")
	wantLabel := func(id, want string) {
		t.Helper()
		if got := grouplabel.Resolve(t.Context(), w.env.Bus, acme, id).Of(id); got != want+"…"+id[28:] && got != want+"(…"+id[28:]+")" {
			t.Errorf("label = %q, want %q and the id's end", got, want)
		}
	}
	wantLabel(id, "Group (unresolved): ")
	if w.wantAll(); w.RequestCount() != 0 {
		t.Fatalf("an empty cache called Graph: %+v", w.Requests())
	}
	run := w.sync()
	w.Inject(wire.Fault{Status: http.StatusServiceUnavailable})
	w.ResetRequests()

	w.wantAll("staff")
	wantLabel(strings.ToUpper(id), "Group: staff ")
	wantLabel(unknown, "Group (unresolved): ")
	if g, err := protocol.GetGroup.Ask(t.Context(), w.env.Bus, protocol.DirectoryItem{Tenant: acme, ID: id}); err != nil || g.DisplayName != "staff" {
		t.Errorf("group = %+v, error %v", g, err)
	}
	d, err := protocol.DescribeDirectory.Ask(t.Context(), w.env.Bus, acme)
	if err != nil || d.Groups != 1 || d.StaleAfterDays != 30 || d.PurgeAfterDays != 90 || d.LastRun.ID != run.ID || d.NextRunAt.Format("Jan 2 15:04 MST") != "Mar 5 02:00 UTC" {
		t.Errorf("directory = %+v, error %v", d, err)
	}
	if w.RequestCount() != 0 {
		t.Errorf("Graph was called: %+v", w.Requests())
	}
}

func TestANewOrOutdatedIndexIsRebuiltFromTheLog(t *testing.T) {
	w := newWorld(t, "{}")
	ids := w.groups("purged", "unseen", "zebra")
	w.sync()
	outdated := w.caches
	w.caches = w.serve()
	for _, id := range ids[:2] {
		w.DeleteGroup(id)
		w.clock.Advance(60 * day)
		w.sync()
	}
	w.RenameGroup(ids[2], "renamed")
	w.sync()
	for _, w.caches = range []*Caches{w.caches, outdated, w.serve()} {
		w.wantAll("renamed", "unseen")
	}
}

func TestTheLogDoesNotGrowWithRuns(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups("a", "b")
	var sizes []uint64
	for range 3 {
		w.sync()
		info, err := w.caches.byTenant[acme].pages.stream.Info(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		sizes = append(sizes, info.State.Msgs)
	}
	if sizes[2] != sizes[0] {
		t.Errorf("messages after each run: %v", sizes)
	}
}
