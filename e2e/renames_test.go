package e2e

import (
	"slices"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/githubsim"
)

func grantedTeamRule(team string) string {
	return "{name: devs, from: {source: corp, group: devs}, to: {target: hub, team: " + team + "}, prune: granted}"
}

// withRenamedTeam has permsync make a team and add ada and bo. It is then renamed, before it is ever listed.
func withRenamedTeam(t *testing.T) *rig.Rig {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Group("devs", "ada", "bo")
	r.Configure(rig.Rules(grantedTeamRule("devs")))
	r.Run("apply").Expect(0)
	r.GitHub.EditTeam("devs", func(team *githubsim.Team) { team.Name, team.Slug = "Platform", "platform" })
	return r
}

func TestGrantsFollowATeamThatIsRenamedWithItsRule(t *testing.T) {
	r := withRenamedTeam(t)
	r.Configure(rig.Rules(grantedTeamRule("platform")))
	r.Leave("devs", "bo")
	r.Apply(0, "team/platform bo member>")
}

func TestGrantsOnARenamedTeamThatNoRuleFeedsAreHeld(t *testing.T) {
	r := withRenamedTeam(t)
	r.Run("plan").Expect(3, "orphaned", "--resource team/platform")
	for range 2 { // by the second, a new team has the old name
		r.Run("apply").Expect(3, "orphaned", "--resource team/platform")
	}
	if members := r.GitHub.TeamMembers("platform"); !slices.Contains(members, "ada") || !slices.Contains(members, "bo") {
		t.Errorf("the renamed team has %q", members)
	}
	if grants := r.Ledger(); len(grants) != 4 {
		t.Errorf("want two grants on each team, and the ledger has %q", grants)
	}
}

func TestTeamsThatSwapNamesKeepTheirOwnGrants(t *testing.T) {
	r := withRenamedTeam(t)
	r.Leave("devs", "bo")
	r.Run("apply").Expect(3)
	for _, rename := range [][2]string{{"devs", "spare"}, {"platform", "devs"}, {"spare", "platform"}} {
		r.GitHub.EditTeam(rename[0], func(team *githubsim.Team) { team.Name, team.Slug = rename[1], rename[1] })
	}
	r.Apply(3, "team/devs bo member>")
	if grants := r.Ledger(); len(grants) != 2 {
		t.Errorf("want ada's grant on each team, and the ledger has %q", grants)
	}
}
