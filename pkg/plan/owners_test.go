package plan

import (
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
)

const (
	promotion = "org ada member>owner"
	demotion  = "org ada owner>member"
)

func elevated(t *testing.T, rules ...Rule) *world {
	t.Helper()
	w := newWorld(t, rules...)
	w.seat(access.Org, access.Member, "ada", "bo")
	w.list("staff", "ada", "bo")
	w.activate("ada", noon, noon.Add(time.Hour))
	w.expect(promotion)
	return w
}

func TestOwnerRulesRaiseActiveMembersOnlyAndNeverEnterStandingOwners(t *testing.T) {
	w := newWorld(t, ownerRule())
	w.seat(access.Org, access.Member, "ada")
	w.list("owners", "ada", "outsider", "root")
	p := w.expect(promotion)
	w.equal("skipped", reasons(p.Skipped), []string{"outsider: not in the organization; invite them, by hand or by a rule with role: member"})
	w.equal("kept", p.Kept[0].Account, "root")

	w.list("owners")
	w.expect(demotion)
}

func TestAPromotedOwnerWhomMembershipDropsIsDemotedThenRemoved(t *testing.T) {
	w := elevated(t, ownerRule(), rule("staff", "staff", access.Org, access.Member, PruneAll))
	w.list("staff", "bo")
	p := w.expect(demotion, "org ada member>")
	w.equal("the removal waits", p.Changes[1].Waits, true)
	w.equal("kept", reasons(p.Kept), []string{"root: an owner whom permsync did not promote"})
}

func TestTheEndOfAnOwnerGrantDependsOnTheOwnerRulesReadsAlone(t *testing.T) {
	w := elevated(t, ownerRule(), rule("staff", "staff", access.Org, access.Member, PruneAll))
	w.list("owners")
	w.list("staff").Error = "503"
	w.Target.Rosters[access.Org].Error, w.Target.Fault = "503", "503"
	w.equal("changes", lines(w.plan().Changes), []string{demotion})
	delete(w.Target.Rosters, access.Org)
	w.equal("changes", lines(w.plan().Changes), []string{demotion})
}

func TestAGrantEndsOnTimeOnceAReadShowsNoExtension(t *testing.T) {
	w := elevated(t, pimRule())
	end := noon.Add(time.Hour)
	w.equal("rereads", w.expect().Needs.Rereads, []Reread{{At: end, Source: "corp", Group: "owners"}})

	w.Now = end
	w.expect() // the listing is from before the end
	w.activate("ada", noon, end.Add(time.Hour))
	w.expect()

	w.Now = end.Add(time.Hour)
	w.list("owners", "ada") // the activation has gone, and the group lags
	w.expect(demotion)
	w.Now = w.Now.Add(time.Hour)
	w.list("owners", "ada")
	w.expect()

	w.activate("ada", w.Now, w.Now.Add(time.Hour))
	w.expect(promotion)
}

func TestWithTheSourceDownAGrantEndsOnlyIfTheRuleSaysSo(t *testing.T) {
	w := elevated(t, pimRule())
	w.list("owners").Error = "503"
	w.Rules[0].ExpireOffline = true
	w.expect()
	w.Now, w.Rules[0].ExpireOffline = noon.Add(time.Hour), false
	w.expect()
	w.Rules[0].ExpireOffline = true
	w.expect(demotion)

	w.activate("ada", noon, noon.Add(time.Hour)) // a stale replica
	w.expect()
}

func TestRequireActivationIgnoresPermanentMembers(t *testing.T) {
	strict := pimRule()
	strict.RequireActivation = true
	w := elevated(t, strict)
	w.list("owners", "ada", "bo").Activations = map[access.PersonID]access.Activation{"bo": {}}
	w.expect(demotion)
}

func TestAnEndedGrantReturnsOnlyAfterSixtyUnbrokenSeconds(t *testing.T) {
	w := elevated(t, ownerRule())
	w.list("owners")
	w.expect(demotion)
	for _, listed := range [][]string{{"ada"}, {"ada"}, {}, {"ada"}, {"ada"}} {
		w.Now = w.Now.Add(59 * time.Second)
		w.list("owners", listed...)
		w.expect()
	}
	w.Now = w.Now.Add(time.Second)
	w.list("owners", "ada")
	w.expect(promotion)
}

func TestAnOwnerWhoLeftIsCheckedAndNotWrittenTo(t *testing.T) {
	w := elevated(t, ownerRule())
	w.seat(access.Owners, access.None, "ada")
	w.seat(access.Org, access.None, "ada")
	w.equal("checks", lines(w.expect().Checks), []string{demotion})
	w.equal("grants", len(w.Ledger.Grants), 0)
}

func TestAnOwnerGrantToAnotherAccountIsHeld(t *testing.T) {
	w := elevated(t, ownerRule())
	w.person("ada").Attributes["login"] = "bo"
	p := w.apply()
	w.equal("changes", lines(p.Changes), []string{demotion})

	w.approve(w.expectHeld(AccountChanged, 1))
	w.expect("org bo member>owner")
	w.expect()
}

func TestClaimingSomeoneElsesAccountNeitherGrantsNorProlongsNorBlocks(t *testing.T) {
	w := newWorld(t, ownerRule(), rule("staff", "staff", access.Org, access.Member, PruneGranted))
	w.seat(access.Org, access.Member, "ada")
	w.list("owners")
	w.list("staff", "ada")
	w.expect()

	w.Now = w.Now.Add(time.Minute)
	w.person("eve").Attributes["login"] = "ada"
	w.list("owners", "eve")
	w.expectHeld(AccountChanged, 1)
	w.list("owners", "eve", "ada")
	w.expect(promotion)
	w.list("owners", "eve")
	w.expect(demotion)
}

func TestAKnownEndFiresEvenIfTheRuleIsGone(t *testing.T) {
	w := elevated(t, pimRule())
	w.Rules = nil
	w.equal("rereads", len(w.plan().Needs.Rereads), 1)
	w.expectHeld(Orphaned, 1)
	w.Now = noon.Add(time.Hour)
	w.expect(demotion)
}

func TestAdoptableListsEntitledOwnersOutsideTheLedger(t *testing.T) {
	w := newWorld(t, ownerRule())
	w.seat(access.Owners, access.Owner, "ada")
	w.seat(access.Org, access.Member, "bo")
	w.list("owners", "ada", "bo")
	grants, problems := Adoptable(w.Input, func(Rule) bool { return true })
	w.equal("problems", problems, []Problem{})
	w.equal("grants", len(grants), 1)
	w.equal("grant", []string{grants[0].Login, string(grants[0].Before)}, []string{"ada", "member"})
}

func TestADoubtedRemovalFromTheOrganizationDemotesNobody(t *testing.T) {
	w := elevated(t, ownerRule(), rule("staff", "staff", access.Org, access.Member, PruneAll))
	w.list("staff")
	w.doubted = []access.PersonID{"ada", "bo"}
	w.equal("changes before the second opinion", lines(Compute(w.Input).Changes), []string{})
	w.approve(w.expectHeld(EmptySource, 3))
	w.apply()
	w.apply()
	w.equal("members", len(w.Target.Rosters[access.Org].Seats), 1)
	w.equal("grants", len(w.Ledger.Grants), 0)
}

func TestAMaintainersGrantOutlastsTheirTimeAsAnOwner(t *testing.T) {
	const team access.Resource = "team/core"
	w := newWorld(t, rule("leads", "leads", team, access.Maintainer, PruneGranted))
	w.seat(team, access.Member, "ada")
	w.list("leads", "ada")
	w.expect("team/core ada member>maintainer")

	w.seat(access.Owners, access.Owner, "ada")
	w.list("leads")
	w.expect()
	w.seat(access.Owners, access.None, "ada")
	w.expect("team/core ada maintainer>member")
}
