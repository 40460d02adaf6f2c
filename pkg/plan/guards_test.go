package plan

import (
	"testing"

	"github.com/permsync/permsync/pkg/access"
)

func staffed(t *testing.T, size int) (*world, []string) {
	t.Helper()
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll))
	people := names("p", size)
	w.seat(lab, access.Developer, people...)
	w.list("devs", people...)
	w.expect()
	return w, people
}

func TestMassRemovalLimits(t *testing.T) {
	for _, c := range []struct {
		size, removed int
		held          bool
	}{{11, 10, false}, {12, 11, true}, {55, 11, false}, {54, 11, true}, {1000, 100, false}, {1000, 101, true}} {
		w, people := staffed(t, c.size)
		w.list("devs", people[c.removed:]...)
		if p := w.plan(); len(p.Held) > 0 != c.held || len(p.Changes) == 0 != c.held {
			t.Errorf("%d of %d: %d holds and %d changes", c.removed, c.size, len(p.Held), len(p.Changes))
		}
	}
}

func TestRecentRemovalsCountTowardsAMassRemoval(t *testing.T) {
	w, people := staffed(t, 20)
	w.list("devs", people[1:]...)
	recent := map[access.AccountID]bool{w.plan().Changes[0].AccountID: true}
	for gone := range access.AccountID(9) {
		recent[9000+gone] = true
	}
	w.Recent = map[access.Resource]map[access.AccountID]bool{lab: recent}
	w.equal("holds, with someone who was put back counted once", len(w.plan().Held), 0)
	recent[9999] = true
	w.expectHeld(MassRemoval, 1)
}

func TestAnApprovalReleasesExactlyWhatWasShownOnce(t *testing.T) {
	w, people := staffed(t, 40)
	w.list("devs", people[30:]...)
	w.approve(w.expectHeld(MassRemoval, 30))
	w.list("devs", people[31:]...)
	hold := w.expectHeld(MassRemoval, 31)

	w.approve(hold)
	w.make(w.plan().Changes[0]) // and then a crash
	w.equal("the rest", len(w.apply().Changes), 30)

	w.seat(lab, access.Developer, people...)
	w.equal("the same hold again", w.expectHeld(MassRemoval, 31).ID, hold.ID)
}

func TestAHoldLeavesTheRestOfThePlanRunning(t *testing.T) {
	w, people := staffed(t, 20)
	w.list("devs", people[0], "new")
	p := w.apply()
	w.equal("changes", lines(p.Changes), []string{"group/acme new >developer"})
	w.equal("held", len(p.Held[0].Changes), 19)
}

func TestAnEmptyListingRemovesOnlyWhomASecondCallConfirms(t *testing.T) {
	w, _ := staffed(t, 2)
	w.seat(lab, access.Developer, "stranger")
	w.list("devs")
	w.doubted = []access.PersonID{"p1"}
	p := w.apply()
	w.equal("changes", lines(p.Changes), []string{"group/acme p0 developer>"})
	w.equal("held", lines(p.Held[0].Changes), []string{"group/acme p1 developer>", "group/acme stranger developer>"})
	w.approve(p.Held[0])
	w.equal("released", len(w.apply().Changes), 2)
}

func TestOnEmptyHoldTakesNoSecondOpinion(t *testing.T) {
	w := elevated(t, ownerRule())
	w.Guards.HoldOnEmpty = true
	w.list("owners")
	w.expectHeld(EmptySource, 1)
}

func TestTheLastOwnerStaysUntilAnotherAppears(t *testing.T) {
	w := elevated(t, ownerRule(), rule("staff", "staff", access.Org, access.Member, PruneAll))
	w.seat(access.Owners, access.None, "root")
	w.list("staff", "bo", "root")
	w.approve(w.expectHeld(LastOwner, 2))
	w.expectHeld(LastOwner, 2)
	w.seat(access.Owners, access.Owner, "bo")
	w.expect(demotion, "org ada member>")
}

func TestBlockedOwnersAndBotsDoNotCountAsOwners(t *testing.T) {
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll))
	roster := w.seat(lab, access.Owner, "ada")
	roster.Seats = roster.Seats.Set(access.Seat{Account: w.account("bot"), Role: access.Owner, Fixed: "a token bot"})
	roster.Inherited = access.Seats{{Account: w.account("blocked"), Role: access.Owner, Inactive: true}}
	w.list("devs", "ada")
	w.expectHeld(LastOwner, 1)
	roster.Inherited[0].Inactive = false
	w.expect("group/acme ada owner>developer")
}

func TestANewGroupCannotTakeOverAnExistingTeam(t *testing.T) {
	w := newWorld(t, prefixRule())
	w.seat("team/admins", access.Member, "ada")
	w.seat("team/docs", access.Member, "ada", "eve")
	w.list("team_docs", "ada")
	w.expect("team/docs eve member>")

	w.list("team_fresh", "eve")
	w.expect("team/fresh  >", "team/fresh eve >member")
	w.list("team_admins", "ada") // harmless so far, and no reason to trust it
	w.expect()
	w.list("team_admins", "eve")
	w.approve(w.expectHeld(TeamTakeover, 2))
	w.expect("team/admins eve >member", "team/admins ada member>")
	w.list("team_admins", "eve", "ada")
	w.expect("team/admins ada >member")
}

func TestGrantsOfAGoneRuleOrGroupAreHeld(t *testing.T) {
	for name, vanish := range map[string]func(*world){
		"rule":  func(w *world) { w.Rules = nil },
		"group": func(w *world) { w.source.Selections[w.Rules[0].Selector.Key()].Groups[0].Gone = true },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll))
			w.seat(lab, access.Developer, "standing")
			w.list("devs", "ada", "standing")
			w.apply()
			vanish(w)
			w.approve(w.expectHeld(Orphaned, 1))
			w.expect("group/acme ada developer>")
		})
	}
}

func TestARenamedRuleTakesOverItsGrants(t *testing.T) {
	w := elevated(t, ownerRule())
	w.Rules[0].Name = "renamed"
	w.expect()
	w.list("owners")
	w.expect(demotion)
}

func TestWithoutTheLedgerEverythingIsHeld(t *testing.T) {
	w, _ := staffed(t, 1)
	w.list("devs", "new")
	w.LedgerFault = "damaged"
	w.approve(w.expectHeld(LedgerUnavailable, 2))
	w.expectHeld(LedgerUnavailable, 2)
}
