package e2e

import (
	"net/http"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestAMemberAddedByHandJustBeforeOurWriteIsReadAgainAndRaised(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.SetRoles("ada", "developer")
	r.GitLab.Inject(wire.Fault{Method: http.MethodPost, Times: 1, Match: func(*http.Request) bool {
		r.GitLab.SetMember(sandbox.Org, "ada", gitlabsim.Guest)
		return true
	}})
	r.Configure(rig.Rules(platformRule))
	r.Run("apply").Expect(0)
	r.ExpectWrites("update acme ada 30")
	printsAs(t, "ledger", r.Ledger(), "[group/acme ada guest>developer]")
}

func TestAllMembersAreReadWithoutATotalAndBotsAreLeftAlone(t *testing.T) {
	t.Parallel()
	r, crowd := rig.New(t), rig.Crowd(101)
	r.GitLab.Configure(func(s *gitlabsim.Settings) { s.OmitTotals = true })
	r.Hire(crowd...)
	for _, login := range crowd {
		r.SetRoles(login, "developer")
		r.GitLab.SetMember(sandbox.Org, login, gitlabsim.Developer)
	}
	r.GitLab.AddUser(gitlabsim.User{Username: "group_12_bot_ab12", Bot: true})
	r.GitLab.SetMember(sandbox.Org, "group_12_bot_ab12", gitlabsim.Maintainer)
	r.SetRoles("user0100", "viewer")
	r.Configure(rig.Rules(platformRule))
	r.Apply(0, "group/acme user0100 developer>guest")
}

func TestALevelBelowAnInheritedOneIsReportedAndNeverTried(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.SetRoles("ada", "viewer")
	r.GitLab.SetMember(sandbox.Org, "ada", gitlabsim.Maintainer)
	r.GitLab.AddGroup("acme/sub")
	r.Configure(rig.Rules(`{name: sub, from: {source: idp}, to: {target: lab, group: acme/sub, mapping: mapping.yaml}, prune: all}`))
	mentions(t, r.Apply(0).Skipped, "not possible here", "maintainer")
	printsAs(t, "writes tried", writesTried(&r.GitLab.Tap), "[]")
}

func TestRemovalFromAGroupLeavesMembershipsBelowItAndSaysSo(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada", "bo")
	r.SetRoles("bo", "viewer")
	r.GitLab.AddProject("acme/infra")
	r.GitLab.SetMember(sandbox.Org, "ada", gitlabsim.Guest)
	r.GitLab.SetMember("acme/infra", "ada", gitlabsim.Developer)
	r.Configure(rig.Rules(platformRule))
	r.Run("apply").Expect(0, "memberships below this group are left alone")
	r.ExpectWrites("remove acme ada 10", "add acme bo 10")
}

func TestLevelZeroInAMappingIsRefusedWhenTheConfigLoads(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	inbox := r.Inbox()
	r.Write("mapping.yaml", "roles:\n  viewer: {gitlab_access_level: 0}\n")
	r.Configure(rig.Rules(platformRule), inbox.Notify())
	r.Run("check").Expect(2, "mapping.yaml:2", "gitlab_access_level")
	r.Run("run").Expect(2, "mapping.yaml:2")
	mentions(t, inbox.Firing("InvalidMapping"), "mapping.yaml:2")
	printsAs(t, "mails to the operator", len(inbox.Letters(rig.Operator, "mapping.yaml:2")), "1")
	printsAs(t, "requests", r.GitLab.RequestCount(), "0")
}

func TestAPromotionQueuedForAnAdministratorIsNotRecordedAsApplied(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.SetRoles("ada", "developer")
	r.GitLab.Configure(func(s *gitlabsim.Settings) { s.QueuePromotions = true })
	r.Secrets["GITLAB_TOKEN"] = r.GitLab.OwnerToken(sandbox.Org, "group-owner")
	r.GitLab.RemoveMember(sandbox.Org, sandbox.Bot)
	r.Settings["lab.accounts"] = "{idp: {from: username, match: username}}"
	r.Configure(rig.Rules(platformRule))
	mentions(t, r.Apply(1).Errors, "Account:ada", "administrator")
	printsAs(t, "queued", r.GitLab.Queued(), "1")
	printsAs(t, "applied", r.Recorded(events.ChangeApplied).Lines(), "[]")
}

func TestALedgerFollowsAServerToANewAddressButNotToAnotherServer(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.SetRoles("ada", "developer")
	r.Configure(rig.Rules(platformRule))
	r.Apply(0, "group/acme ada >developer")
	moveTo := func(server *gitlabsim.Server) {
		var err error
		if r.GitLabURL, err = r.Serve("127.0.0.1:0", server); err != nil {
			t.Fatal(err)
		}
		r.Configure(rig.Rules(platformRule))
	}
	moveTo(r.GitLab)
	r.Apply(0)

	// There, Ada's number is a stranger's.
	other := gitlabsim.New()
	ada, _ := r.GitLab.User("ada")
	other.AddUser(gitlabsim.User{ID: ada.ID, Username: "stranger"})
	other.AddUser(gitlabsim.User{ID: 1, Username: "root", Admin: true})
	other.AddGroup(sandbox.Org)
	r.Secrets["GITLAB_TOKEN"] = other.AdminToken("root")
	moveTo(other)
	mentions(t, r.Apply(1).Errors, "ledger forget --target lab")
	printsAs(t, "writes", other.Changes(), "[]")
}
