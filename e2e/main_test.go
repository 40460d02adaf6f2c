package e2e

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

// TestMain runs more tests at once than there are cores, since most of their
// time goes in waiting for the binary's timers. -parallel overrides it.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", strconv.Itoa(3*runtime.GOMAXPROCS(0)))
	os.Exit(m.Run())
}

// The rules that most tests use.
const (
	ownersRule   = `{name: owners, from: {source: corp, group: gh-owners}, to: {target: hub, role: owner}}`
	pimRule      = `{name: owners, from: {source: corp, group: gh-owners, pim: true}, to: {target: hub, role: owner}}`
	staffRule    = `{name: staff, from: {source: corp, group: staff}, to: {target: hub, role: member}, prune: all}`
	devsRule     = `{name: devs, from: {source: corp, group: devs}, to: {target: hub, team: devs}, prune: all}`
	teamsRule    = `{name: teams, from: {source: corp, group_prefix: team_}, to: {target: hub, team: "{name}"}, prune: all}`
	platformRule = `{name: platform, from: {source: idp}, to: {target: lab, group: acme, mapping: mapping.yaml}, prune: all}`
)

// mentions fails the test unless the value, as printed, has each of the texts.
func mentions(t testing.TB, value any, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if printed := fmt.Sprintf("%+v", value); !strings.Contains(printed, text) {
			t.Errorf("%q is missing from %s", text, printed)
		}
	}
}

// printsAs fails the test unless the value prints as the text.
func printsAs(t testing.TB, what string, value any, want string) {
	t.Helper()
	if got := fmt.Sprint(value); got != want {
		t.Errorf("%s: %s, want %s", what, got, want)
	}
}

// forEach fills each login into the format.
func forEach(format string, logins []string) []string {
	lines := make([]string, len(logins))
	for i, login := range logins {
		lines[i] = fmt.Sprintf(format, login)
	}
	return lines
}

// writesTried lists the requests to a target that were meant to change it.
func writesTried(target *wire.Tap) (writes []string) {
	for _, request := range target.Requests() {
		if request.Method != http.MethodGet && !strings.HasSuffix(request.Path, "/graphql") {
			writes = append(writes, request.Method+" "+request.Path)
		}
	}
	return writes
}

// useApp makes permsync act as a GitHub App, which is not among the owners.
func useApp(r *rig.Rig) {
	r.Write("app.pem", string(r.GitHub.InstallApp(githubsim.App{}).PrivateKey))
	r.Settings["hub.token"], r.Settings["hub.app"] = "", `{id: 1, private_key: "file:app.pem"}`
}

// step runs one part of a story, and ends the story if it fails.
func step(r *rig.Rig, name string, part func(t *testing.T)) {
	whole := r.T.(*testing.T)
	passed := whole.Run(name, func(t *testing.T) {
		r.T = t
		defer func() { r.T = whole }()
		part(t)
	})
	if !passed {
		whole.FailNow()
	}
}

// approve applies with an approval of the report's hold by the guard.
func approve(r *rig.Rig, report rig.Report, guard string) rig.Result {
	r.T.Helper()
	i := slices.IndexFunc(report.Held, func(hold rig.Hold) bool { return hold.Guard == guard })
	if i < 0 {
		r.T.Fatalf("%s holds nothing: %+v", guard, report.Held)
	}
	return r.Run("apply", "--json", "--approve", report.Held[i].ID)
}
