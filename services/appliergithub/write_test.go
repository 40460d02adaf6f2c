package appliergithub

import (
	"errors"
	"net/http"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestInspectTellsWhatAListCannot(t *testing.T) {
	h := newHub(t, setup{})
	h.addFamily()
	h.AddTeamMember("parent", "root")
	h.AddBillingManager("bill")
	h.Invite(githubsim.Invitation{Login: "ivy", Inviter: "root", Teams: []string{"child"}})
	enterprise := access.KindTeam.Named(h.AddTeam(githubsim.Team{Name: "ops", Enterprise: true}).Slug)
	h.AddTeamMember(enterprise.Name(), "eve")

	const member, owner, none, fixed = access.Member, access.Owner, access.None, "some reason"
	for _, listed := range []bool{false, true} {
		if listed {
			h.read(everything)
		}
		for _, tc := range []struct {
			what, login string
			resource    access.Resource
			from, to    access.Role
			want        access.Standing
		}{
			{"only in the child", "c", "team/parent", member, none, access.Standing{}},
			{"higher in the child", "a", "team/parent", member, none, access.Standing{Role: member}},
			{"owner in a team", "root", "team/parent", member, none, access.Standing{Role: access.Maintainer, Masked: true}},
			{"owner not in a team", "root", "team/child", none, member, access.Standing{}},
			{"outsider", "olga", "team/child", none, member, access.Standing{Outside: true}},
			{"invited to a team", "ivy", "team/child", none, member, access.Standing{Role: member, Invited: true, Outside: true}},
			{"invited", "ivy", access.Org, member, owner, access.Standing{Role: member, Invited: true}},
			{"billing manager", "bill", access.Org, none, member, access.Standing{Fixed: fixed}},
			{"billing manager and a team", "bill", "team/child", none, member, access.Standing{Outside: true}},
			{"indirect member, to remove", "eve", access.Org, member, none, access.Standing{Role: member, Fixed: fixed}},
			{"indirect member, to promote", "eve", access.Org, member, owner, access.Standing{Role: member}},
			{"enterprise team", "eve", enterprise, member, none, access.Standing{Role: member, Fixed: fixed}},
		} {
			got := targettest.Inspect(t, h.client, targettest.Change(tc.resource, h.account(tc.login), tc.from, tc.to))
			if tc.want.Login = tc.login; got.Fixed != "" {
				got.Fixed = fixed
			}
			if got != tc.want {
				t.Errorf("%s: got %+v, want %+v", tc.what, got, tc.want)
			}
		}
	}
}

func TestChildTeamNewerThanTheLastReadIsNoticed(t *testing.T) {
	h := newHub(t, setup{})
	h.addTeam("parent")
	h.read(everything)
	h.AddTeamMember(h.AddTeam(githubsim.Team{Name: "child", Parent: "parent"}).Slug, "ada")
	if found := targettest.Inspect(t, h.client, targettest.Change("team/parent", h.account("ada"), access.None, access.Member)); found.Role != access.None {
		t.Errorf("found %+v", found)
	}
}

func TestOwnersAreCountedAfreshBeforeOneIsLowered(t *testing.T) {
	h := newHub(t, setup{app: &githubsim.App{}})
	h.AddOwner("ada")
	h.read(everything)
	command := targettest.Change(access.Org, h.account("ada"), access.Owner, access.Member)
	command.MinOwners = 1
	targettest.Inspect(t, h.client, command)

	h.AddMember("root")
	_, err := h.Inspect(t.Context(), command)
	if err == nil {
		t.Fatal("the last owner may be lowered")
	}
	targettest.Mentions(t, err.Error(), "min_owners is 1")
}

func TestGrantInvitesAndRevocationCancels(t *testing.T) {
	h := newHub(t, setup{})
	ada := h.account("ada")
	if after, err := targettest.Apply(t, h.client, targettest.Change(access.Org, ada, access.None, access.Member)); err != nil || !after.Invited {
		t.Errorf("got %+v, %v", after, err)
	}
	if _, err := targettest.Apply(t, h.client, targettest.Change(access.Org, ada, access.Member, access.None)); err != nil {
		t.Error(err)
	}
	h.wantChanges("invite ada member", "cancel-invitation ada member")
}

func TestInvitationSentByAccidentIsCancelled(t *testing.T) {
	leaves := func(h *hub) { h.RemoveMember("ada") }
	for name, tc := range map[string]struct {
		resource  access.Resource
		from, to  access.Role
		meanwhile func(*hub)
	}{
		"leaves before a promotion": {access.Org, access.Member, access.Owner, leaves},
		"leaves before a team seat": {"team/core", access.None, access.Member, leaves},
		"a stranger takes the login": {access.Org, access.Member, access.Owner, func(h *hub) {
			h.RenameUser("ada", "lovelace")
			h.account("ada")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHub(t, setup{})
			h.addTeam("core")
			h.AddMember("ada")
			command := targettest.Change(tc.resource, h.account("ada"), tc.from, tc.to)
			found := targettest.Inspect(t, h.client, command)
			tc.meanwhile(h)
			_, err := h.Write(t.Context(), command, found)
			if refusal, ok := errors.AsType[*access.Refusal](err); !ok || !refusal.Conflict || len(h.Invitations()) != 0 {
				t.Errorf("got %v, leaving %+v", err, h.Invitations())
			}

			h.Inject(wire.Fault{Method: http.MethodDelete, Status: http.StatusForbidden})
			_, err = h.Write(t.Context(), command, found)
			if _, refused := errors.AsType[*access.Refusal](err); refused || err == nil {
				t.Fatalf("an invitation is left, and the write says %v", err)
			}
			targettest.Mentions(t, err.Error(), "cancel it by hand")
		})
	}
}

func TestOwnerAddedToATeamIsMasked(t *testing.T) {
	h := newHub(t, setup{})
	h.addTeam("core")
	after, err := targettest.Apply(t, h.client, targettest.Change("team/core", h.account("root"), access.None, access.Member))
	if err != nil || !after.Masked || !after.Shows(access.None, access.Member) {
		t.Errorf("got %+v, %v", after, err)
	}
}

func TestReinviteClearsOnlyThatAccountsFailedInvitations(t *testing.T) {
	h := newHub(t, setup{settings: githubsim.Settings{FailedBlocksReinvite: true}})
	for _, login := range []string{"ada", "bob", "ada"} {
		h.Invite(githubsim.Invitation{Login: login, Inviter: "root"})
		h.ExpireInvitation(login)
	}
	command := targettest.Change(access.Org, h.account("ada"), access.None, access.Member)
	command.Reinvite = true
	if _, err := targettest.Apply(t, h.client, command); err != nil {
		t.Fatal(err)
	}
	h.wantChanges("clear-failed-invitation ada", "clear-failed-invitation ada", "invite ada member")
}

func TestNewTeamIsClosedAndComesWithItsRealRoster(t *testing.T) {
	for want, s := range map[string]setup{"root:maintainer": {}, "": {app: &githubsim.App{}}} {
		h := newHub(t, s)
		command := access.Command{Action: access.ActionCreate, Resource: "team/my-team", Name: "My Team"}
		if found := targettest.Inspect(t, h.client, command); found.Created != nil {
			t.Fatalf("found %+v", found.Created)
		}
		after, err := h.Write(t.Context(), command, access.Standing{})
		if err != nil {
			t.Fatal(err)
		}
		for _, roster := range []*access.Roster{after.Created, targettest.Inspect(t, h.client, command).Created} {
			if roster == nil || roster.Resource != "team/my-team" || targettest.Describe(roster.Seats) != want {
				t.Errorf("got %+v, want %q", roster, want)
			}
		}
		if created, _ := h.Team("my-team"); created.Secret || created.Name != "My Team" {
			t.Errorf("created %+v", created)
		}
		_, err = h.Write(t.Context(), command, access.Standing{})
		if refusal, ok := errors.AsType[*access.Refusal](err); !ok || !refusal.Conflict {
			t.Errorf("a second time: %v", err)
		}
	}
}

func TestRefusalReachesAsFarAsItsCause(t *testing.T) {
	for name, tc := range map[string]struct {
		settings githubsim.Settings
		resource access.Resource
		login    string
		scope    access.Scope
		want     string
	}{
		"daily cap":    {githubsim.Settings{DailyInvitations: 1}, access.Org, "new", access.ScopeInvitations, "one day"},
		"no seat":      {githubsim.Settings{Seats: 3}, access.Org, "new", access.ScopeInvitations, "free a seat"},
		"managed team": {githubsim.Settings{}, "team/synced", "bob", access.ScopeResource, "GitHub manages this team"},
		"blocked":      {githubsim.Settings{Limits: githubsim.DocumentedLimits()}, "team/core", "bob", "", "Blocked; see whether"},
		"uninvitable":  {githubsim.Settings{}, access.Org, "odd", "", "could not be processed; GitHub does not say why"},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHub(t, setup{settings: tc.settings})
			h.addTeam("core")
			h.AddTeam(githubsim.Team{Name: "synced", IdPSynced: true})
			h.AddMember("bob")
			h.BlockUser("bob")
			h.AddUser(githubsim.User{Login: "odd", Uninvitable: true})
			if _, err := targettest.Apply(t, h.client, targettest.Change(access.Org, h.account("first"), access.None, access.Member)); err != nil {
				t.Fatal(err)
			}
			_, err := targettest.Apply(t, h.client, targettest.Change(tc.resource, h.account(tc.login), access.None, access.Member))
			refusal, ok := errors.AsType[*access.Refusal](err)
			if !ok || refusal.Scope != tc.scope || (refusal.For > 0) != (tc.scope != "") {
				t.Fatalf("got %#v", err)
			}
			targettest.Mentions(t, refusal.Reason, tc.want)
			h.wantSeats(access.Owners, "root:owner")
		})
	}
}
