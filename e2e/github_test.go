package e2e

import (
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/githubsim/contract"
)

func TestAnAppMakesEveryKindOfChangeWithinGitHubsDescription(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	var err error
	if r.GitHubURL, err = r.Serve("127.0.0.1:0", contract.Wrap(t, r.GitHub)); err != nil {
		t.Fatal(err)
	}
	useApp(r)
	r.Staff("ada", "bo", "cy")
	r.Hire("dee")
	r.Group("staff", "ada", "bo", "dee")
	r.Group("gh-owners", "ada")
	r.Group("team_docs", "ada", "bo")
	r.Configure(rig.Rules(pimRule, staffRule, teamsRule))
	r.Run("doctor").Expect(0)
	r.Run("apply").Expect(0)
	r.ExpectWrites("set-role ada admin", "invite dee member", "remove-member cy member",
		"create-team docs", "add-team-member docs ada member", "add-team-member docs bo member")
	r.Plan(0)

	r.Leave("staff", "dee")
	r.Leave("gh-owners", "ada")
	r.Leave("team_docs", "bo")
	r.Run("apply").Expect(0)
	r.ExpectWrites("set-role ada member", "cancel-invitation dee member", "remove-team-member docs bo")
}

func TestEnterpriseServerMakesMembersAtOnce(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GitHub.Configure(func(s *githubsim.Settings) { s.EnterpriseServer = true })
	r.Settings["hub.api_url"] = r.GitHubURL + "/api/v3"
	r.Hire("ada")
	r.Group("staff", "ada")
	r.Group("devs", "ada")
	r.Team("devs")
	r.Configure(rig.Rules(staffRule, devsRule))
	r.Apply(0, "org ada >member", "team/devs ada >member")
	r.ExpectWrites("add-member ada member", "add-team-member devs ada member")
}

func TestTeamsThatAlreadyAgreeGetNoWrite(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo", "cy", "Dee-Dee")
	r.SetLogin("Dee-Dee", "dEE-dee")
	r.Team("unnamed", "cy")
	r.Group("devs", "ada", "bo")
	r.Team("devs", "ada", "bo")
	r.GitHub.AddTeam(githubsim.Team{Name: "child", Parent: "devs"})
	r.GitHub.AddTeamMember("child", "ada", "cy")
	r.Group("engineers", "Dee-Dee")
	r.Team("Engineering Members", "Dee-Dee")
	r.Configure(rig.Rules(devsRule, `{name: engineers, from: {source: corp, group: engineers}, to: {target: hub, team: Engineering Members}, prune: all}`))
	printsAs(t, "skipped", r.Apply(0).Skipped, "[]")
	r.ExpectWrites()

	r.Join("engineers", "bo")
	r.Apply(0, "team/engineering-members bo >member")
}

func TestABlockedWriteIsNamedAndTheRestIsApplied(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bob", "cy")
	r.Group("devs", "ada", "bob", "cy")
	r.Team("devs")
	r.GitHub.BlockUser("bob")
	r.Configure(rig.Rules(devsRule))
	errors := r.Apply(1, "team/devs ada >member", "team/devs cy >member").Errors
	mentions(t, errors, "Account:bob", "Blocked")
	printsAs(t, "errors", len(errors), "1")
}

func TestSomeoneDroppedFromTheOrganizationIsNotInvitedBackByATeam(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Group("staff", "ada")
	r.Group("devs", "ada", "bo")
	r.Team("devs", "ada", "bo")
	r.Configure(rig.Rules(staffRule, devsRule))
	r.Apply(0, "org bo member>")
	mentions(t, r.Apply(0).Skipped, "Account:bo")
	r.ExpectWrites("remove-member bo member")
}

func TestThePromotionOfSomeoneWhoHasLeftClosesWithoutAWrite(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Group("gh-owners", "ada")
	r.Configure(rig.Rules(ownersRule))
	r.Apply(0, "org ada member>owner")

	r.GitHub.RemoveMember("ada")
	r.Leave("gh-owners", "ada")
	r.Apply(0)
	r.ExpectWrites("set-role ada admin")
	printsAs(t, "ledger", r.Ledger(), "[]")
}

func TestAPromotedOwnerWhoIsDroppedFromStaffIsDemotedAndThenRemoved(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Group("staff", "ada", "bo")
	r.Group("gh-owners", "ada")
	r.Configure(rig.Rules(ownersRule, staffRule))
	r.Apply(0, "org ada member>owner")

	r.Leave("staff", "ada")
	r.Run("apply").Expect(0)
	printsAs(t, "writes", r.GitHub.Changes(), "[set-role ada admin set-role ada member remove-member ada member]")
}

func TestARenameNeitherDodgesADemotionNorPromotesAStranger(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Group("gh-owners", "ada")
	r.Configure(rig.Rules(ownersRule))
	r.Apply(0, "org ada member>owner")

	r.GitHub.RenameUser("ada", "countess")
	r.GitHub.AddMember("ada")
	r.Apply(0)
	r.Leave("gh-owners", "ada")
	r.Apply(0, "org countess owner>member")
}

func TestTeamsThatGitHubManagesAreLeftAloneAndThePlanSaysSo(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Group("staff", "ada")
	r.Group("devs", "ada")
	enterprise := r.GitHub.AddTeam(githubsim.Team{Name: "security", Enterprise: true})
	r.GitHub.AddTeamMember(enterprise.Slug, "eve")
	r.GitHub.AddTeam(githubsim.Team{Name: "devs", IdPSynced: true})
	r.Configure(rig.Rules(staffRule, `{name: security, from: {source: corp, group: devs}, to: {target: hub, team: "`+enterprise.Slug+`"}, prune: all}`))
	report := r.Apply(0)
	mentions(t, report.Kept, "Account:eve", "enterprise")
	mentions(t, report.Skipped, "read-only")

	r.Configure(rig.Rules(devsRule))
	r.Run("apply") // only a write shows that the team is synchronized
	r.GitHub.ResetRequests()
	mentions(t, r.Apply(0).Skipped, "read-only")
	printsAs(t, "writes tried", writesTried(&r.GitHub.Tap), "[]")
	r.ExpectWrites()
}

func TestALoginThatDoesNotExistIsSkippedAndTriedAgain(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.SetLogin("ada", "not-yet")
	r.Group("staff", "ada")
	r.Configure(rig.Rules(staffRule))
	mentions(t, r.Apply(0).Skipped, "not-yet")
	r.GitHub.AddUser(githubsim.User{Login: "not-yet"})
	r.Apply(0, "org not-yet >member")
}

func TestTheMemberAfterAFullUnchangedPageIsSeen(t *testing.T) {
	t.Parallel()
	r, crowd := rig.New(t), rig.Crowd(99) // and the bot
	r.Staff(crowd...)
	r.Group("staff", crowd...)
	r.Settings["hub.interval"] = "200ms"
	r.Configure(rig.Rules(staffRule))
	p := r.Start("--apply")
	p.AwaitRuns(2)

	r.GitHub.AddMember("zed")
	p.AwaitRole("zed", "")
	r.ExpectWrites("remove-member zed member")
}

func TestATokenThatSeesOnlyPublicMembersFailsTheRead(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.GitHub.EditUser("bo", func(user *githubsim.User) { user.PublicMember = true })
	r.Group("staff", "ada")
	r.GitHub.RemoveMember(sandbox.Bot)
	r.Configure(rig.Rules(staffRule))
	mentions(t, r.Apply(1).Errors, "public members")
	printsAs(t, "writes tried", writesTried(&r.GitHub.Tap), "[]")
}

func TestTeamsTakeMaintainersAndTheHighestRoleWins(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo", "cy")
	r.GitHub.AddOwner("cy") // GitHub shows an owner as a maintainer, whatever they are
	r.Group("devs", "ada", "bo", "cy")
	r.Group("leads", "ada")
	r.Team("devs", "cy")
	r.GitHub.AddTeamMaintainer("devs", "bo")
	r.Configure(rig.Rules(devsRule, `{name: leads, from: {source: corp, group: leads}, to: {target: hub, team: devs, role: maintainer}}`))
	r.Apply(0, "team/devs ada >maintainer", "team/devs bo maintainer>member")
	r.Leave("leads", "ada")
	r.Apply(0, "team/devs ada maintainer>member")
}
