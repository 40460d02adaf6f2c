package e2e

import (
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

func TestPruneGrantedUndoesOnlyItsOwnAndPruneAllRevertsChangesByHand(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada", "bo", "cy", "root")
	r.SetRoles("ada", "developer")
	r.SetRoles("bo", "developer")
	r.GitLab.SetMember(sandbox.Org, "ada", gitlabsim.Guest)
	r.GitLab.SetMember(sandbox.Org, "cy", gitlabsim.Maintainer)
	r.GitLab.SetMember(sandbox.Org, "root", gitlabsim.Owner)
	r.Settings["lab.protect"] = "[root]"
	r.Configure(rig.Rules(`{name: platform, from: {source: idp}, to: {target: lab, group: acme, mapping: mapping.yaml}, prune: granted}`))
	mentions(t, r.Apply(0, "group/acme ada guest>developer", "group/acme bo >developer").Kept, "Account:cy", "not in the ledger")
	r.SetRoles("ada")
	r.Apply(0, "group/acme ada developer>guest")

	r.GitLab.SetMember(sandbox.Org, "bo", gitlabsim.Maintainer)
	r.Configure(rig.Rules(platformRule))
	mentions(t, r.Apply(0, "group/acme ada guest>", "group/acme bo maintainer>developer", "group/acme cy maintainer>").Kept, "Account:root", "protected")
}

func TestAMassRemovalIsHeldAndAnApprovalReleasesExactlyItOnce(t *testing.T) {
	t.Parallel()
	r, crowd := rig.New(t), rig.Crowd(13)
	inbox := r.Inbox()
	r.Staff(append(crowd, "ada")...)
	r.Team("devs", crowd...)
	r.Group("devs", "ada", crowd[0], crowd[1])
	r.Poll("1h")
	r.Configure(rig.Rules(devsRule), inbox.Notify())
	first := r.Apply(3, "team/devs ada >member").Held[0]
	printsAs(t, "hold", []any{first.Guard, len(first.Changes)}, "[mass-removal 11]")
	r.Run("status").Expect(3, "Not running", first.ID)

	r.Leave("devs", crowd[1])
	r.Run("approve", first.ID).Expect(2, "nothing is held as "+first.ID)
	p := r.Start("--apply")
	second := r.Plan(3).Held[0]
	p.AwaitAlert(inbox, "ChangesHeld", second.ID)
	r.Run("approve", second.ID).Expect(0, "12 changes", "The running instance is making them")
	p.AwaitTeam("devs", "ada", crowd[0])
	p.AwaitResolved(inbox, "ChangesHeld")
	printsAs(t, "approvals in the trail", len(r.Trail(events.HoldApproved)), "1")

	r.GitHub.AddTeamMember("devs", crowd...)
	printsAs(t, "the same hold", r.Apply(3).Held[0].ID, second.ID)
}

func TestAReaderThatLosesItsSightEmptiesNoGroup(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.SetRoles("ada", "developer")
	r.Configure(rig.Rules(platformRule))
	r.Apply(0, "group/acme ada >developer")

	r.Zitadel.SetAccess(zitadelsim.Access{})
	mentions(t, r.Apply(1).Errors, "ORG_OWNER_VIEWER")

	r.Zitadel.SetAccess(zitadelsim.Access{Orgs: []string{zitadelsim.OrgID}})
	r.SetRoles("ada")
	r.Apply(0, "group/acme ada developer>")
}

func TestAnOwnerGrantToAChangedAccountWaitsForApproval(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "other")
	r.Group("gh-owners", "ada")
	r.Configure(rig.Rules(ownersRule))
	r.Apply(0, "org ada member>owner")

	r.SetLogin("ada", "other")
	hold := r.Apply(3, "org ada owner>member").Held[0]
	printsAs(t, "guard", hold.Guard, "account-changed")
	r.Run("approve", hold.ID).Expect(0, "Run `permsync apply`")
	r.Apply(0, "org other member>owner")
}

func TestANewGroupTakesOverAnExistingTeamOnlyWithApproval(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Team("docs")
	r.Team("security", "bo")
	r.Group("team_docs", "ada")
	r.Configure(rig.Rules(teamsRule))
	r.Apply(0, "team/docs ada >member")

	r.Group("team_security", "ada")
	r.Group("team_new", "ada")
	report := r.Apply(3, "create team/new", "team/new ada >member")
	approve(r, report, "team-takeover").Report(0, "team/security ada >member", "team/security bo member>")
}

func TestGrantsOfAGoneRuleOrGroupWaitForApprovalOrAreForgotten(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Team("devs")
	devs := r.Group("devs", "ada")
	r.Group("gh-owners", "bo")
	r.Configure(rig.Rules(devsRule, ownersRule))
	r.Apply(0, "team/devs ada >member", "org bo member>owner")

	r.Entra.DeleteGroup(devs)
	r.Configure(rig.Rules(devsRule))
	printsAs(t, "holds", len(r.Apply(3).Held), "2")
	r.Run("ledger", "forget", "--rule", "owners").Expect(0, "Forgot 1 grant")
	approve(r, r.Plan(3), "orphaned").Report(0, "team/devs ada member>")
	printsAs(t, "role", r.GitHub.Role("bo"), "admin")
}

func TestApplyOverridesTheTopLevelModeButNeverARules(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Team("devs")
	r.Group("devs", "ada")
	r.Group("gh-owners", "ada")
	r.Configure(rig.Rules(devsRule, `{name: owners, from: {source: corp, group: gh-owners}, to: {target: hub, role: owner}, mode: dry-run}`))
	p := r.Start()
	p.AwaitFirstRun()
	r.Run("status").Expect(0, "dry-run mode: 2 changes pending")
	r.ExpectWrites()

	r.Run("apply").Expect(0, "rule owners is a dry run", "1 granted.")
	r.ExpectWrites("add-team-member devs ada member")
}

func TestTheAdviceOnOneOrphanedTeamForgetsNoOtherTeamsGrants(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	gone := r.Group("team_docs", "ada")
	r.Group("team_ops", "ada")
	r.Configure(rig.Rules(teamsRule))
	kept := r.Apply(0, "create team/docs", "create team/ops", "team/docs ada >member", "team/ops ada >member").Kept
	printsAs(t, "notes on the account that created the teams", kept, "[]")

	r.Entra.DeleteGroup(gone)
	advice := strings.Split(r.Plan(3).Held[0].Reason, "`")[1]
	r.Run(strings.Fields(advice)[1:]...).Expect(0)
	printsAs(t, "ledger", r.Ledger(), "[team/ops ada >member]")
}
