package e2e

import (
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/githubsim"
)

// GitHub lists an owner as a maintainer of every team that they are in.
func TestATeamListReadDuringAnElevationDoesNotCostUsTheTeamGrant(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Team("devs")
	r.Group("devs", "ada", "bo")
	r.Group("gh-owners")
	r.Activate("gh-owners", "ada", time.Hour)
	r.Settings["corp.interval"], r.Settings["hub.interval"] = "300ms", "1h"
	r.Configure(rig.Rules(pimRule, `{name: devs, from: {source: corp, group: devs}, to: {target: hub, team: devs}, prune: granted}`))
	instance := r.Start("--apply")
	instance.AwaitRole("ada", githubsim.Owner)
	instance.AwaitTeam("devs", "ada", "bo")
	r.Run("apply").Expect(0)

	deactivate(r, "ada")
	instance.AwaitRole("ada", githubsim.Member)
	r.Leave("devs", "bo")
	instance.AwaitTeam("devs", "ada")
	printsAs(t, "the ledger", r.Ledger(), "[team/devs ada >member]")
	printsAs(t, "changes blamed on others", r.Recorded(events.ChangeObserved).Lines(), "[]")
}
