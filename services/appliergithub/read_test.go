package appliergithub

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

var orgOnly = access.TargetQuery{Resources: []access.Resource{access.Org}}

func (h *hub) wantSeats(resource access.Resource, want string) {
	h.t.Helper()
	if roster := h.roster(resource); roster.Error != "" || targettest.Describe(roster.Seats) != want {
		h.t.Errorf("%s: got %q %s, want %q", resource, targettest.Describe(roster.Seats), roster.Error, want)
	}
}

func TestCredentialThatSeesTooLittleFailsTheRead(t *testing.T) {
	for name, tc := range map[string]struct {
		setup setup
		then  func(*hub)
		want  string
	}{
		"outsider":            {setup{token: &githubsim.Token{Login: "eve"}}, nil, "only public members"},
		"invitee":             {setup{token: &githubsim.Token{Login: "eve"}}, func(h *hub) { h.Invite(githubsim.Invitation{Login: "eve", Role: githubsim.Owner, Inviter: "root"}) }, "only public members"},
		"demoted since":       {setup{}, func(h *hub) { h.read(orgOnly); h.AddMember("root") }, "root is not an owner"},
		"no scope":            {setup{token: &githubsim.Token{Login: "root", Scopes: []string{"repo"}}}, nil, "admin:org"},
		"no permission":       {setup{token: &githubsim.Token{Login: "root", Members: githubsim.NoAccess}}, nil, "permission Members"},
		"no single sign-on":   {setup{token: &githubsim.Token{Login: "root", NoSSO: true}}, nil, "authorize the token"},
		"App without Members": {setup{app: &githubsim.App{Members: githubsim.NoAccess}}, nil, "only the public members"},
		"App suspended since": {setup{app: &githubsim.App{}}, func(h *hub) { h.read(orgOnly); h.SuspendApp(true) }, "suspended"},
		"App removed since":   {setup{app: &githubsim.App{}}, func(h *hub) { h.read(orgOnly); h.UninstallApp() }, "not installed"},
		"other installation":  {setup{app: &githubsim.App{}}, func(h *hub) { h.target.App.InstallationID = 7 }, "installation_id is 7"},
		"other App":           {setup{app: &githubsim.App{}}, func(h *hub) { h.target.App.ID = 7 }, "check app.id"},
		"not a key":           {setup{app: &githubsim.App{}}, func(h *hub) { h.secrets["SECRET"] = "hello" }, ".pem file"},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHub(t, tc.setup)
			if tc.then != nil {
				tc.then(h)
			}
			h.ResetRequests()
			_, err := h.Read(t.Context(), orgOnly)
			if bus.CodeOf(err) != bus.CodeForbidden || h.requestsTo("/members?") != 0 {
				t.Fatalf("got %v, after %v", err, h.Requests())
			}
			targettest.Mentions(t, err.Error(), tc.want)
		})
	}
}

func TestOrgListsEveryoneAsMemberAndOwnersApart(t *testing.T) {
	h := newHub(t, setup{})
	h.AddMember("ada")
	h.AddBillingManager("bill")
	h.Invite(githubsim.Invitation{Login: "bob", Inviter: "root"})
	h.Invite(githubsim.Invitation{Email: "eve@example.com", Role: githubsim.Owner, Inviter: "root"})
	h.wantSeats(access.Org, "root:member ada:member")
	h.wantSeats(access.Owners, "root:owner")

	want := []access.Invitation{{Login: "bob", Role: access.Member, Inviter: "root"}, {Login: "eve@example.com", Role: access.Owner, Inviter: "root"}}
	if org, owners := h.roster(access.Org).Invited, h.roster(access.Owners).Invited; !slices.Equal(org, want) || !slices.Equal(owners, want[1:]) {
		t.Errorf("invited: %v and %v", org, owners)
	}
	if snapshot := h.read(orgOnly); snapshot.Identity != fmt.Sprint(githubsim.OrgID) || snapshot.Self != h.account("root").ID {
		t.Errorf("got %+v", snapshot)
	}
}

func TestAcceptanceDuringAReadIsNeverMissed(t *testing.T) {
	for _, before := range []string{"/invitations", "/members"} {
		h := newHub(t, setup{})
		h.Invite(githubsim.Invitation{Login: "ada", Inviter: "root"})
		h.Inject(wire.Fault{Times: 1, Match: func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, before) && h.AcceptInvitation("ada") }})
		h.wantSeats(access.Org, "root:member ada:member")
		if order := fmt.Sprint(h.Requests()); strings.Index(order, "/invitations ") > strings.Index(order, "/members ") {
			t.Errorf("members were read first: %s", order)
		}
	}
}

func TestOwnersAreReadWhileEverythingElseFails(t *testing.T) {
	h := newHub(t, setup{})
	h.AddMember(logins(300)...)
	h.Inject(wire.Fault{Status: http.StatusBadGateway, Match: func(r *http.Request) bool {
		return !strings.Contains(r.URL.String(), "role=admin") && !strings.HasPrefix(r.URL.Path, "/user/")
	}})
	h.wantSeats(access.Owners, "root:owner")
	if n := h.RequestCount(); n != 3 {
		t.Errorf("%d requests, want 3", n)
	}
}

func TestEnterpriseTeamIsReadOnlyAndFixesItsMembers(t *testing.T) {
	h := newHub(t, setup{})
	slug := h.AddTeam(githubsim.Team{Name: "Security", Enterprise: true}).Slug
	h.AddTeamMember(slug, "eve")
	for _, query := range []access.TargetQuery{orgOnly, {Resources: orgOnly.Resources, Catalog: true}} {
		if seats := h.read(query).Rosters[0].Seats; seats[0].Fixed != "" || !strings.Contains(seats[1].Fixed, slug) {
			t.Errorf("got %+v", seats)
		}
	}
	if roster := h.roster("team/Security"); roster.ReadOnly == "" || len(roster.Seats) != 1 {
		t.Errorf("got %+v", roster)
	}
	h.addTeam("security", "ada")
	h.wantSeats("team/Security", "ada:member")
}

func TestCatalogKnowsTeamsByNameAndSlug(t *testing.T) {
	h := newHub(t, setup{})
	h.addTeam("Engineering Members", "ada")
	h.addTeam("Other", "bob")
	snapshot := h.read(access.TargetQuery{Catalog: true, Resources: []access.Resource{"team/Engineering Members", "team/engineering-members", "team/missing"}})
	if _, listed := snapshot.Catalog.Find("team/other"); !listed || len(snapshot.Rosters) != 1 || snapshot.Rosters[0].Resource != "team/engineering-members" {
		t.Errorf("got %+v", snapshot)
	}
	if all := h.read(access.TargetQuery{Catalog: true, AllTeams: true}); len(all.Rosters) != 2 {
		t.Errorf("got %+v", all)
	}
}

func TestTeamThatIsGoneIsNotAnEmptyTeam(t *testing.T) {
	h := newHub(t, setup{})
	h.addTeam("core", "ada")
	rosters := h.read(access.TargetQuery{Resources: []access.Resource{"team/core", "team/gone"}}).Rosters
	if len(rosters) != 2 || len(rosters[0].Seats) != 1 || !strings.Contains(rosters[1].Error, "deleted or renamed") {
		t.Errorf("got %+v", rosters)
	}
}

func (h *hub) addFamily() {
	h.addTeam("parent", "a")
	h.AddTeamMaintainer("parent", "b")
	h.AddTeam(githubsim.Team{Name: "child", Parent: "parent"})
	h.AddTeamMaintainer("child", "a")
	h.AddTeamMember("child", "c")
}

func TestParentTeamListsOnlyItsOwnMembers(t *testing.T) {
	h := newHub(t, setup{})
	h.addFamily()
	h.wantSeats("team/parent", "a:member b:maintainer")
}

func TestRESTStandsInForGraphQL(t *testing.T) {
	for name, fault := range map[string]wire.Fault{
		"refused":      {Status: http.StatusForbidden, Body: `{"message":"Forbidden"}`},
		"rate limited": {Status: http.StatusOK, Body: `{"errors":[{"type":"RATE_LIMITED","message":"API rate limit exceeded"}]}`},
		"partial":      {Status: http.StatusOK, Body: `{"data":{"organization":{"a0":{"members":{"totalCount":0,"edges":[]}}}},"errors":[{"message":"timeout"}]}`},
		"short":        {Status: http.StatusOK, Body: `{"data":{"organization":{"a0":{"members":{"totalCount":2,"edges":[]}}}}}`},
		"no data":      {Status: http.StatusOK, Body: `{"data":null}`},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHub(t, setup{})
			h.addFamily()
			fault.Path = "/graphql"
			h.Inject(fault)
			h.wantSeats("team/child", "a:maintainer c:member")
			targettest.Mentions(t, h.roster("team/parent").Error, "child teams", "/graphql")

			h.Configure(func(s *githubsim.Settings) { s.TeamMemberDetail = true })
			h.wantSeats("team/parent", "a:member b:maintainer")
		})
	}
}

func TestListFollowsGrowthAndShrinkingUnderEveryKindOfLink(t *testing.T) {
	for _, settings := range []githubsim.Settings{{}, {OmitLastLink: true}, {LinkOnNotModified: true}} {
		h := newHub(t, setup{settings: settings, unchecked: true})
		everyone := logins(400)
		for _, n := range []int{99, 99, 100, 199, 199, 399, 200, 3, 99, 350} {
			h.RemoveMember(h.Members()[1:]...)
			h.AddMember(everyone[:n]...)
			if got := len(h.roster(access.Org).Seats); got != n+1 {
				t.Errorf("%+v: %d seats, want %d", settings, got, n+1)
			}
		}
	}
}

func TestListSkipsAnEmptyPageAndDropsRepeats(t *testing.T) {
	h := newHub(t, setup{unchecked: true})
	link := func(cursor string) http.Header {
		return http.Header{"Link": {"<" + h.url + "/orgs/acme/members?after=" + cursor + `>; rel="next"`}}
	}
	h.Inject(wire.Fault{Path: "after=b", Status: http.StatusOK, Body: `[{"id":1,"login":"a"},{"id":2,"login":"b"}]`})
	h.Inject(wire.Fault{Path: "after=a", Status: http.StatusOK, Body: `[]`, Header: link("b")})
	h.Inject(wire.Fault{Path: "/members?", Status: http.StatusOK, Body: `[{"id":1,"login":"a"}]`, Header: link("a")})
	h.wantSeats(access.Org, "a:member b:member")
	h.wantSeats(access.Org, "a:member b:member")
}

func TestLinkToAnotherHostIsRefused(t *testing.T) {
	var reached atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached.Store(true) }))
	defer other.Close()
	h := newHub(t, setup{unchecked: true})
	h.Inject(wire.Fault{Path: "/members?", Status: http.StatusOK, Body: `[]`, Header: http.Header{"Link": {"<" + other.URL + `/members?page=2>; rel="next"`}}})
	targettest.Mentions(t, h.roster(access.Org).Error, "refusing a link")
	if reached.Load() {
		t.Error("the other host was called")
	}
}

func TestListWithoutItsOwnReaderIsAnError(t *testing.T) {
	h := newHub(t, setup{})
	h.Inject(wire.Fault{Path: "/members?", Status: http.StatusOK, Body: `[]`})
	targettest.Mentions(t, h.roster(access.Org).Error, "not even root")
}

func TestLongReadReportsProgress(t *testing.T) {
	h := newHub(t, setup{unchecked: true})
	h.AddMember(logins(150)...)
	var last atomic.Value
	if _, err := h.Read(bus.WithProgress(t.Context(), func(text string) { last.Store(text) }), orgOnly); err != nil {
		t.Fatal(err)
	}
	targettest.Mentions(t, fmt.Sprint(last.Load()), "members: page 2 of 2")
}
