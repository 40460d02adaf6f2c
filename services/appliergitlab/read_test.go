package appliergitlab

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestThousandMembersTakeFifteenRequestsAtMost(t *testing.T) {
	l := newLab(t, setup{})
	l.AddGroup("acme/web")
	l.addDevelopers("acme/web", 1000)
	for range 2 {
		l.ResetRequests()
		if seats := len(l.roster("group/acme/web").Seats); seats != 1000 || l.RequestCount() > 15 {
			t.Errorf("%d seats in %d requests", seats, l.RequestCount())
		}
		t.Logf("%d requests", l.RequestCount())
	}
}

func TestEveryPageIsReadWithoutTotals(t *testing.T) {
	l := newLab(t, setup{settings: gitlabsim.Settings{OmitTotals: true}})
	l.addDevelopers("acme", 200)
	if seats := len(l.roster(acme).Seats); seats != 201 {
		t.Errorf("%d seats", seats)
	}
}

func TestRemovalBetweenPagesHidesNobody(t *testing.T) {
	l := newLab(t, setup{})
	l.addDevelopers("acme", 150)
	l.Inject(wire.Fault{Times: 1, Match: func(r *http.Request) bool {
		second := r.URL.Query().Get("page") == "2"
		if second {
			l.RemoveMember("acme", "user0")
		}
		return second
	}})
	seats := l.roster(acme).Seats
	if _, listed := seats.Find(l.account("user99").ID); !listed || len(seats) != 150 {
		t.Errorf("%d seats, user99 listed: %v", len(seats), listed)
	}
}

func TestListThatDoesNotAddUpIsAnError(t *testing.T) {
	for want, header := range map[string]http.Header{"counts 5": {"X-Total": {"5"}}, "never end": {"X-Next-Page": {"1"}}} {
		l := newLab(t, setup{})
		l.Inject(wire.Fault{Path: "/members", Status: http.StatusOK, Body: "[]", Header: header})
		targettest.Mentions(t, l.roster(acme).Error, want)
	}
}

func TestNamesOfOnePlaceShareARosterInTheServersSpelling(t *testing.T) {
	l := newLab(t, setup{})
	number := access.KindGroup.Named(fmt.Sprint(l.AddGroup("acme/Web").ID))
	snapshot := l.read("group/ACME/web", number, "group/acme/typo")
	for _, name := range []access.Resource{"group/ACME/web", number} {
		if found, _ := snapshot.Catalog.Find(name); found != "group/acme/Web" {
			t.Errorf("%s is %s", name, found)
		}
	}
	if r := snapshot.Rosters; len(r) != 2 || r[0].Resource != "group/acme/typo" || r[1].Resource != "group/acme/Web" || snapshot.Self != l.account("root").ID {
		t.Fatalf("got %+v", snapshot)
	}
	targettest.Mentions(t, snapshot.Rosters[0].Error, "does not exist, or the token cannot see it")
}

func TestMovedProjectIsReadAndWrittenByItsNumber(t *testing.T) {
	l := newLab(t, setup{})
	l.AddProject("acme/old")
	l.read("project/acme/old")
	l.MoveProject("acme/old", "acme/new")
	if _, err := targettest.Apply(t, l.client, targettest.Change("project/acme/old", l.account("ada"), access.None, access.Guest)); err != nil {
		t.Fatal(err)
	}
	if roster := l.roster("project/acme/old"); roster.Resource != "project/acme/new" || targettest.Describe(roster.Seats) != "ada:guest" {
		t.Errorf("got %+v", roster)
	}
}

func TestInheritedLevelsComeFromTheParentOrElseFromThePlaceItself(t *testing.T) {
	l := newLab(t, setup{settings: gitlabsim.Settings{Enterprise: true}})
	l.AddGroup("acme/web")
	l.AddProject("acme/api")
	l.SetMember("acme/web", "ada", gitlabsim.Guest)
	l.SetMember("acme/web", "bob", gitlabsim.Maintainer)
	l.SetMember("acme", "ada", gitlabsim.Developer)
	l.SetMember("acme", "bob", gitlabsim.Reporter)
	l.SetMember("acme", "min", gitlabsim.MinimalAccess)

	for i, roster := range l.read(acme, "group/acme/web", "project/acme/api").Rosters {
		if got, want := targettest.Describe(roster.Inherited), "root:owner ada:developer bob:reporter"; i == 0 && got != "" || i > 0 && got != want {
			t.Errorf("%s inherits %q", roster.Resource, got)
		}
	}
	if n := l.requestsTo("/members/all"); n != 1 {
		t.Errorf("the parent was read %d times", n)
	}
	parent, _ := l.Resource("acme")
	l.Inject(wire.Fault{Path: fmt.Sprintf("/groups/%d/", parent.ID), Status: http.StatusNotFound})
	if got := targettest.Describe(l.roster("group/acme/web").Inherited); got != "root:owner ada:developer" {
		t.Errorf("with the parent hidden: %q", got)
	}
}

func TestSeatsSayWhatIsFixedAndWhoIsInactive(t *testing.T) {
	l := newLab(t, setup{})
	bot, _ := l.AddAccessToken("acme", gitlabsim.Developer)
	for _, name := range []string{"blocked", "custom", "expired", "awaiting", "group_12_bot_ab12"} {
		l.SetMember("acme", name, gitlabsim.Developer)
	}
	l.BlockUser("blocked")
	l.EditMember("acme", "custom", func(m *gitlabsim.Membership) { m.CustomRole = 7 })
	l.EditMember("acme", "expired", func(m *gitlabsim.Membership) { m.ExpiresAt = "2020-01-01" })
	l.EditMember("acme", "awaiting", func(m *gitlabsim.Membership) { m.Awaiting = true })

	seats := l.roster(acme).Seats
	for name, want := range map[string]struct{ fixed, inactive bool }{
		"root": {}, bot.Username: {fixed: true}, "custom": {fixed: true},
		"blocked": {inactive: true}, "expired": {inactive: true}, "awaiting": {inactive: true},
		"group_12_bot_ab12": {}, // a person who is only named like a bot
	} {
		seat, listed := seats.Find(l.account(name).ID)
		found := targettest.Inspect(t, l.client, targettest.Change(acme, seat.Account, seat.Role, access.None))
		if !listed || (seat.Fixed != "") != want.fixed || seat.Inactive != want.inactive || found.Fixed != seat.Fixed {
			t.Errorf("%s: listed as %+v, inspected as %+v", name, seat, found)
		}
	}
}

func TestNameOfABotIsBelievedWhenGitLabDoesNotTell(t *testing.T) {
	l := newLab(t, setup{})
	l.SetMember("acme", "group_12_bot_ab12", gitlabsim.Developer)
	l.Inject(wire.Fault{Path: "/users/", Status: http.StatusForbidden})
	if seat := l.roster(acme).Seats[1]; seat.Fixed == "" {
		t.Errorf("got %+v", seat)
	}
}

func TestHolderOfAPersonalProjectIsFixed(t *testing.T) {
	l := newLab(t, setup{admin: true})
	l.account("ada")
	l.AddPersonalProject("ada", "notes")
	if roster := l.roster("project/ada/notes"); len(roster.Seats) != 1 || roster.Seats[0].Fixed == "" || l.requestsTo("/groups/") != 0 {
		t.Errorf("got %+v", roster)
	}
}
