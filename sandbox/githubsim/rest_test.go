package githubsim_test

import (
	"fmt"
	"regexp"
	"testing"
	"time"

	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/githubsim/contract"
)

func TestEveryDescribedOperationKeepsTheContract(t *testing.T) {
	f := start(t)
	checker := f.handler.(*contract.Checker)
	if !checker.Active() {
		t.Skip("GitHub's OpenAPI description is not beside the checkout")
	}
	app := f.as(f.sign(f.InstallApp(githubsim.App{}), 9*time.Minute))
	app.call("GET /app", 200)
	app.call("GET /orgs/acme/installation", 200)
	app.call("POST /app/installations/100/access_tokens", 201)

	f.AddMember("ada", "bob", "cy")
	eve := f.AddUser(githubsim.User{Login: "eve", Email: "eve@example.com", Hireable: true})
	f.Invite(githubsim.Invitation{Login: "late"})
	f.ExpireInvitation("late")
	parent := decode[struct{ ID int }](t, f.call(`POST /orgs/acme/teams {"name":"Eng","privacy":"closed"}`, 201))
	f.call(fmt.Sprintf(`POST /orgs/acme/teams {"name":"Web","parent_team_id":%d}`, parent.ID), 201)
	sent := decode[struct{ ID int }](t, f.call(fmt.Sprintf(`POST /orgs/acme/invitations {"invitee_id":%d,"team_ids":[%d]}`, eve.ID, parent.ID), 201))
	f.call(`PUT /orgs/acme/memberships/ada {"role":"admin"}`, 200)
	f.call(`PUT /orgs/acme/teams/eng/memberships/bob {"role":"maintainer"}`, 200)
	f.call(`PATCH /orgs/acme/teams/web {"description":"sites"}`, 200, "sites")
	for _, path := range []string{"/rate_limit", "/user", "/users/eve", fmt.Sprint("/user/", eve.ID), "/user/memberships/orgs/acme"} {
		f.call("GET "+path, 200)
	}
	invitation := fmt.Sprint("/invitations/", sent.ID)
	for _, path := range []string{
		"", "/members", "/memberships/ada", "/invitations", "/failed_invitations", invitation + "/teams", "/teams", "/teams/web",
		"/teams/eng/teams", "/teams/eng/members", "/teams/eng/invitations", "/teams/eng/memberships/bob",
	} {
		f.call("GET /orgs/acme"+path, 200, `"`)
	}
	f.call("GET /orgs/acme/members/ada", 204)
	for _, path := range []string{invitation, "/teams/eng/memberships/bob", "/teams/eng", "/members/bob", "/memberships/cy"} {
		f.call("DELETE /orgs/acme"+path, 204)
	}
	equal(t, checker.Unexercised())
}

func TestLinksAreNumericAndOutsideTheETag(t *testing.T) {
	f := start(t)
	f.addMembers(99)
	const first = "GET /orgs/ACME/members?per_page=500"
	cached := f.call(first, 200).Header()
	f.AddMember("newcomer")
	f.ResetCharged()
	unchanged := f.with(cached.Get("ETag")).call(first, 304).Header()
	equal[any](t, []any{cached.Get("Link"), unchanged.Get("Link"), f.Charged()}, "", "", 0)

	link := f.as(f.OwnerToken("root")).with(cached.Get("ETag")).call(first, 200).Header().Get("Link")
	next := regexp.MustCompile(`<([^>]+/organizations/9919/members[^>]+)>; rel="next"`).FindStringSubmatch(link)
	if next == nil {
		t.Fatalf("Link: %s", link)
	}
	f.lists(next[1], "newcomer")
	f.lists("/orgs/acme/members?page=9223372036854775807")
	f.unchecked().call("GET /orgs/acme/members/", 404)
}

func TestOutsidersSilentlySeeOnlyPublicMembers(t *testing.T) {
	f := start(t)
	f.AddUser(githubsim.User{Login: "ada", PublicMember: true})
	f.AddMember("ada", "bob")
	outsider := f.as(f.AddToken(githubsim.Token{Login: "mallory"}))
	outsider.lists("/orgs/acme/members", "ada")
	outsider.call("GET /orgs/acme/members/bob", 302)
	outsider.call("GET /user/memberships/orgs/acme", 404)
	outsider.call("GET /orgs/acme/memberships/bob", 403)
	outsider.call("PUT /orgs/acme/memberships/mallory", 403)
	outsider.query(`{organization(login:"acme"){membersWithRole(first:9){edges{role node{login}}}}}`, nil, `[{"role":null,"node":{"login":"ada"}}]`)
	f.as(f.AddToken(githubsim.Token{Login: "root", Members: githubsim.NoAccess})).lists("/orgs/acme/members", "ada")
}

func TestPutDemotesWhenEmptyAndInvitesStrangers(t *testing.T) {
	f := start(t)
	f.AddOwner("Ada", "left")
	f.RemoveMember("left")
	f.call("PUT /orgs/acme/memberships/ada", 200, `"role":"member"`, `"login":"Ada"`)
	f.call("PUT /orgs/acme/memberships/ada", 200)
	f.call(`PUT /orgs/acme/memberships/left {"role":"member"}`, 200, `"state":"pending"`)
	f.call("GET /orgs/acme/invitations", 200, `"role":"direct_member"`, `"failed_at":""`)
	f.lists("/orgs/acme/members", "root", "Ada")
	f.call("DELETE /orgs/acme/memberships/left", 204)
	f.call("PUT /orgs/acme/memberships/root", 403, "cannot demote yourself")
	f.call("DELETE /orgs/acme/memberships/root", 403)
	f.changed("set-role Ada member", "invite left member", "cancel-invitation left member")
}

func TestNewcomersAreRefusedAsReported(t *testing.T) {
	f := start(t)
	f.BlockUser("bob")
	f.AddUser(githubsim.User{Login: "corp", Type: "Organization"})
	f.AddUser(githubsim.User{Login: "ada"})
	f.AddUser(githubsim.User{Login: "old"})
	f.RenameUser("old", "cy")
	f.call("PUT /orgs/acme/memberships/old", 404)
	f.call("PUT /orgs/acme/memberships/bob", 403, "Blocked")
	f.call("PUT /orgs/acme/memberships/corp", 422, "not organizations")
	f.Configure(func(s *githubsim.Settings) { s.Seats = 1 })
	f.call("PUT /orgs/acme/memberships/ada", 422, "no_seat")
	f.Configure(func(s *githubsim.Settings) { s.Seats, s.DailyInvitations = 0, 1 })
	f.call("PUT /orgs/acme/memberships/ada", 200)
	f.call("PUT /orgs/acme/memberships/cy", 422, "invitation rate limit")
	f.clock.Advance(24 * time.Hour)
	f.call("PUT /orgs/acme/memberships/cy", 200)
}

func TestInvitationsExpireAndDieWithTheirSender(t *testing.T) {
	f := start(t)
	f.Configure(func(s *githubsim.Settings) { s.FailedBlocksReinvite = true })
	sent := f.Invite(githubsim.Invitation{Login: "ada"})
	f.clock.Advance(7 * 24 * time.Hour)
	f.lists("/orgs/acme/failed_invitations", "ada")
	f.call("DELETE /orgs/acme/memberships/ada", 404)
	f.call("PUT /orgs/acme/memberships/ada", 422)
	f.call(fmt.Sprint("DELETE /orgs/acme/invitations/", sent.ID), 204)
	f.call("PUT /orgs/acme/memberships/ada", 200)
	f.AddOwner("bob")
	f.Invite(githubsim.Invitation{Login: "friend", Inviter: "bob", Role: githubsim.Owner})
	f.lists("/orgs/acme/invitations?role=admin", "friend")
	f.RemoveMember("bob")
	f.lists("/orgs/acme/invitations", "ada")
}

func TestTeamListsIncludeChildTeamsAndShowOwnersAsMaintainers(t *testing.T) {
	f := start(t)
	f.AddTeam(githubsim.Team{Name: "Parent"})
	f.AddTeam(githubsim.Team{Name: "Child", Parent: "parent"})
	f.AddTeamMember("parent", "a", "b")
	f.AddTeamMember("child", "a", "c")
	f.call("DELETE /orgs/acme/teams/parent/memberships/c", 204)
	f.lists("/orgs/acme/teams/parent/members", "a", "b", "c")
	f.call("DELETE /orgs/acme/members/c", 204)
	f.lists("/orgs/acme/teams/parent/members", "a", "b")
	f.call(`PUT /orgs/acme/teams/child/memberships/root {"role":"member"}`, 200, `"role":"maintainer"`)
	f.call("DELETE /orgs/acme/teams/parent", 204)
	f.changed("remove-member c member", "add-team-member child root member", "delete-team child", "delete-team parent")
}

func TestNewTeamIsSecretHoldsItsCreatorAndInvitesStrangers(t *testing.T) {
	f := start(t)
	f.call(`POST /orgs/acme/teams {"name":"My TEam Näme"}`, 201, `"slug":"my-team-name"`, `"privacy":"secret"`, `"members_count":1`)
	f.call(`POST /orgs/acme/teams {"name":"my team näme"}`, 422, "Name must be unique for this org")
	f.AddMember("bob")
	f.as(f.AddToken(githubsim.Token{Login: "bob"})).call("GET /orgs/acme/teams/my-team-name", 404)
	f.AddUser(githubsim.User{Login: "ada"})
	f.call("PUT /orgs/acme/teams/my-team-name/memberships/ada", 200, `"state":"pending"`)
	equal(t, f.TeamMembers("my-team-name"), "root")
	f.AcceptInvitations()
	equal(t, f.TeamMembers("my-team-name"), "ada", "root")
}

func TestManagedTeamsRefuseWrites(t *testing.T) {
	f := start(t)
	f.AddTeam(githubsim.Team{Name: "Synced", IdPSynced: true})
	f.AddTeamMember(f.AddTeam(githubsim.Team{Name: "Audit", Enterprise: true}).Slug, "eve")
	f.call("PUT /orgs/acme/teams/synced/memberships/eve", 403, "external group")
	f.call("GET /orgs/acme/memberships/eve", 200, `"direct_membership":false`, `["ent:audit"]`)
	f.call("DELETE /orgs/acme/memberships/eve", 403)
	f.call("DELETE /orgs/acme/teams/ent:audit", 422)
	f.changed()
	f.RemoveTeamMember("ent:audit", "eve")
	equal(t, f.Members(), "root")
}

func TestEnterpriseServerHasItsOwnPathsAndNoInvitations(t *testing.T) {
	f := start(t)
	f.Configure(func(s *githubsim.Settings) { s.EnterpriseServer = true })
	f.AddUser(githubsim.User{Login: "ada"})
	f.call("GET /orgs/acme/members", 404)
	f.call("GET /api/v3/orgs/acme/invitations", 404)
	f.call("PUT /api/v3/orgs/acme/memberships/ada", 200, `"state":"active"`, "/api/v3/users/ada")
	f.call(`POST /api/v3/graphql {"query":"{viewer{login}}"}`, 404)
	f.call(`POST /api/graphql {"query":"{viewer{login}}"}`, 200, "root")
}
