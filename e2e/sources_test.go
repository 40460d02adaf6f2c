package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/wire"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

func TestEveryPageOfAGroupCountsAndAFailedOneStopsOnlyItsRule(t *testing.T) {
	t.Parallel()
	r, crowd := rig.New(t), rig.Crowd(101)
	r.Staff(crowd...)
	devs := r.Group("devs", crowd...)
	r.Group("gh-owners", crowd[0])
	r.Team("devs")
	r.Entra.SetPaging(entrasim.Paging{Size: 100, EmptyPages: true})
	r.Configure(rig.Rules(devsRule, ownersRule))
	r.Plan(0, append(forEach("team/devs %s >member", crowd), "org user0000 member>owner")...)

	r.GitHub.AddTeamMember("devs", crowd...)
	r.Entra.Inject(wire.Fault{Path: devs, Status: http.StatusServiceUnavailable, Match: func(request *http.Request) bool {
		return strings.Contains(request.URL.RawQuery, "skiptoken")
	}})
	mentions(t, r.Apply(1, "org user0000 member>owner").Errors, "corp", "503")
	r.ExpectWrites("set-role user0000 admin")
}

func TestAGroupGrantsOnlyToItsOwnEnabledAndNestedPeople(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo", "cy", "dee")
	r.Group("Devs-Java", "bo")
	devs := r.Group("Devs", "ada", "cy")
	nameless := r.Entra.AddGroup(entrasim.Group{}, sandbox.EntraID("dee"))
	r.Entra.AddMember(devs, nameless, r.Entra.AddObject(entrasim.Device, "laptop"))
	r.Entra.UpdateUser(sandbox.EntraID("cy"), func(user *entrasim.User) { user.Disabled = true })
	r.Team("devs", "cy")
	r.Team("nameless")
	r.Configure(rig.Rules(devsRule, teamsRule,
		`{name: nameless, from: {source: corp, group: `+nameless+`}, to: {target: hub, team: nameless}, prune: all}`))
	r.Apply(0, "team/devs ada >member", "team/devs dee >member", "team/devs cy member>", "team/nameless dee >member")
}

func TestTwoGroupsOfOneNameAreAnErrorOnTheFirstRun(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	first, second := r.Group("gh-owners", "ada"), r.Entra.AddGroup(entrasim.Group{Name: "gh-owners"}, sandbox.EntraID("bo"))
	r.Configure(rig.Rules(ownersRule))
	mentions(t, r.Apply(1).Errors, first, second)
	r.ExpectWrites()
}

func TestANamesakeOfThePinnedGroupIsReportedAndSavesNoOwner(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Group("gh-owners", "ada")
	r.Configure(rig.Rules(ownersRule))
	r.Apply(0, "org ada member>owner")

	namesake := r.Entra.AddGroup(entrasim.Group{Name: "gh-owners"}, sandbox.EntraID("ada"))
	r.Leave("gh-owners", "ada")
	mentions(t, r.Apply(0, "org ada owner>member").Skipped, namesake)
}

func TestMembersWithNothingButAnIDFailTheReadAndNameThePermission(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Group("devs", "ada")
	r.Team("devs", "ada")
	r.Entra.Revoke(entrasim.UserRead)
	r.Configure(rig.Rules(devsRule))
	mentions(t, r.Apply(1).Errors, "User.Read.All")
	r.ExpectWrites()
}

func TestALaggingReplicaDoesNotPromoteADemotedOwnerAgain(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	owners := r.Group("gh-owners", "ada", "bo")
	r.Configure(rig.Rules(ownersRule))
	r.Apply(0, "org ada member>owner", "org bo member>owner")

	replica := r.Entra.Replica(owners)
	r.Leave("gh-owners", "ada")
	r.Apply(0, "org ada owner>member")
	replica.Hold()
	mentions(t, r.Apply(0).Skipped, "has ended")
	replica.Release()
	r.Apply(0)
	r.ExpectWrites("set-role ada admin", "set-role bo admin", "set-role ada member")
}

func TestAnActivationOfADeletedUserLeavesTheRestApplied(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Group("gh-owners")
	r.Activate("gh-owners", "ada", time.Hour)
	r.Activate("gh-owners", "bo", time.Hour)
	r.Entra.DeleteUser(sandbox.EntraID("bo"))
	r.Configure(rig.Rules(pimRule))
	r.Apply(0, "org ada member>owner")
}

func TestZitadelStatesDecideWhoIsEntitled(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("inactive", "deactivated", "locked", "lockednew", "several")
	r.Zitadel.AddGrant(zitadelsim.Grant{UserID: sandbox.ZitadelID("inactive"), ProjectID: sandbox.Project, Roles: []string{"developer"}, Inactive: true})
	for login, state := range map[string]zitadelsim.State{"deactivated": zitadelsim.Inactive, "locked": zitadelsim.Locked, "lockednew": zitadelsim.Locked} {
		r.SetRoles(login, "developer")
		r.Zitadel.SetUserState(sandbox.ZitadelID(login), state)
	}
	r.SetRoles("several", "viewer", "developer", "operator")
	for _, login := range []string{"inactive", "deactivated", "locked"} {
		r.GitLab.SetMember(sandbox.Org, login, gitlabsim.Developer)
	}
	r.Configure(rig.Rules(platformRule))
	r.Apply(0, "group/acme inactive developer>", "group/acme deactivated developer>", "group/acme several >developer")
}

func TestFewerGrantsThanZitadelCountsFailTheRead(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada", "bo")
	for _, login := range []string{"ada", "bo"} {
		r.SetRoles(login, "developer")
		r.GitLab.SetMember(sandbox.Org, login, gitlabsim.Developer)
	}
	r.Zitadel.SetQuirks(zitadelsim.Quirks{MissingRows: 1})
	r.Configure(rig.Rules(platformRule))
	mentions(t, r.Apply(1).Errors, "idp")
	r.ExpectWrites()
}

func TestZitadelTakesClientCredentialsAndKeyFilesAndMapsServiceAccounts(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	key, err := r.Zitadel.KeyFile()
	if err != nil {
		t.Fatal(err)
	}
	r.Write("key.json", string(key))
	r.Secrets["ZITADEL_SECRET"] = zitadelsim.ClientSecret
	robot := r.Zitadel.AddUser(zitadelsim.User{Username: "release", Machine: true})
	r.Zitadel.AddUser(zitadelsim.User{Username: "ungranted", Machine: true})
	r.Zitadel.AddGrant(zitadelsim.Grant{UserID: robot, ProjectID: sandbox.Project, Roles: []string{"oncall"}})
	r.GitLab.AddUser(gitlabsim.User{Username: "release"})
	r.GitLab.AddUser(gitlabsim.User{Username: "ungranted"})
	r.Write("mapping.yaml", sandbox.Mapping+"service_accounts:\n  release: {access_level: 40}\n  ungranted: {access_level: 40}\n")
	for _, credential := range []sandbox.Settings{
		{"idp.client_id": zitadelsim.ClientID, "idp.client_secret": "env:ZITADEL_SECRET"},
		{"idp.key_file": "file:key.json"},
	} {
		r.Settings = credential
		r.Settings["idp.token"], r.Settings["lab.accounts"] = "", "{idp: {from: username, match: username}}"
		r.Configure(rig.Rules(platformRule))
		r.Plan(0, "group/acme release >maintainer")
	}
}

func TestAnySourceFeedsAnyTarget(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Group("devs", "ada")
	r.SetRoles("bo", "oncall")
	r.GitLab.AddProject("acme/infra")
	r.Configure(rig.Rules(
		`{name: infra, from: {source: corp, group: devs}, to: {target: lab, project: acme/infra, role: 40}, prune: granted}`,
		`{name: on-call, from: {source: idp, role: oncall}, to: {target: hub, team: On Call}, prune: all}`,
		`{name: on-call-owners, from: {source: idp, role: oncall}, to: {target: hub, role: owner}}`))
	r.Apply(0, "project/acme/infra ada >maintainer", "create team/on-call", "team/on-call bo >member", "org bo member>owner")
	r.ExpectWrites("add acme/infra ada 40", "create-team on-call", "add-team-member on-call bo member", "set-role bo admin")

	r.Leave("devs", "ada")
	r.SetRoles("bo", "viewer")
	r.Run("apply").Expect(0)
	r.ExpectWrites("remove acme/infra ada 40", "remove-team-member on-call bo", "set-role bo member")
}
