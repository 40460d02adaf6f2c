//go:build real

package console

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/wire"
)

const scriptName = `<script>document.title = "ran"</script>`

// company has 14 people in a team, 12 of whose removals are held.
func company(t *testing.T) (*rig.Rig, *rig.Process) {
	t.Parallel()
	r := rig.New(t)
	staff := rig.Crowd(14)
	r.Staff(staff...)
	r.Team("support", staff...)
	r.Group("team_support", staff[:2]...)
	r.Group(scriptName)
	r.Group("Überwachung")
	r.Settings["corp.directory"] = "{}"
	for _, name := range []string{"manager", "readonly", "stranger"} {
		r.Secrets[name] = "the-token-of-the-" + name
	}
	r.Configure("mode: apply", rig.Rules(`{name: support, from: {source: corp, group: team_support}, to: {target: hub, team: support}, prune: all}`),
		`console:
  tokens:
    - {name: mia, token: "env:manager", role: manager}
    - {name: rob, token: "env:readonly", role: readonly}
    - {name: sam, token: "env:stranger", role: owner, tenant: globex}`)
	return r, r.Start()
}

func (b *browser) signIn(r *rig.Rig, who string) {
	b.t.Helper()
	b.open(http.StatusUnauthorized, r.Console)
	b.enter(http.StatusOK, r.Secrets[who])
}

func TestChromiumSyncsAndSearchesGroups(t *testing.T) {
	r, _ := company(t)
	b := newBrowser(t)
	b.open(http.StatusUnauthorized, r.Console+"/tenants/default/groups")
	b.enter(http.StatusUnauthorized, "a guess")
	b.await("[role=alert]", "not one of console.tokens")
	b.enter(http.StatusOK, r.Secrets["manager"])
	b.await("h1", "Groups")

	graphAnswers := make(chan struct{})
	r.Entra.Inject(wire.Fault{Path: "groupTypes,securityEnabled,mailEnabled", Gate: graphAnswers})
	b.click("Sync Groups")
	b.await("#watched", "under way")
	b.click("People")
	b.pressSlash()
	b.write("half typed")
	close(graphAnswers)
	b.await("#watched", "succeeded with 3 groups")
	b.until(`document.activeElement.value === "half typed"`)

	b.click("View run")
	b.await("main", "succeeded", "manual mia", "groups-v1:all", "3\nUpserted")
	b.click("Groups")
	b.lacks("main", "Your group sync")
	b.pressSlash()
	b.enter(http.StatusOK, "überw")
	b.await("#groups", "Überwachung")
	b.lacks("#groups", "team_support")

	b.click("Groups")
	b.click("<script>")
	b.await("h1", scriptName)
	b.until(`document.scripts.length === 1 && document.title.startsWith("Group")`)
}

func TestChromiumApprovesAHoldOnlyForAManagerOfItsTenant(t *testing.T) {
	r, instance := company(t)
	b := newBrowser(t)
	b.signIn(r, "readonly")
	b.await("#verdict", "1 hold waiting")
	b.lacks("main", "Sync now")
	b.click("Review")
	hold := run(b, chromedp.Location())
	b.await("#decision", "Your role is readonly")
	b.lacks("main", "Approve 12")
	// As from a tab that was opened while they were still a manager.
	b.load(http.StatusForbidden, chromedp.Evaluate[chromedp.Void](fmt.Sprintf(`Object.assign(document.forms[0], {action: %q}).submit()`, hold+"/approve")))
	b.await("#error", "takes the role manager")
	b.click("Sign out")

	b.signIn(r, "stranger")
	for _, url := range []string{hold, r.Console + "/tenants/default/groups"} {
		b.open(http.StatusForbidden, url)
		b.await("#error", "no role in the tenant")
		b.lacks("body", "user0002")
	}
	b.click("Sign out")
	r.ExpectWrites()

	b.signIn(r, "manager")
	b.click("Review")
	b.await("#changes", "12 changes held on hub", "user0002", "user0013", "not in group team_support")
	b.click("Approve 12 changes")
	b.await("#flash", "releases 12 changes")
	instance.AwaitTeam("support", rig.Crowd(2)...)
	b.click("Overview")
	b.await("#verdict", "Access matches the rules")

	instance.Stop()
	b.until(`!document.getElementById("stale").hidden`)
}
