package plan

import (
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

const lab access.Resource = "group/acme"

func TestTheHighestRoleFromAnyRuleWins(t *testing.T) {
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll), rule("leads", "leads", lab, access.Maintainer, PruneAll))
	w.seat(lab, access.None)
	w.list("devs", "ada", "bo")
	w.list("leads", "ada", "cy")
	w.expect("group/acme ada >maintainer", "group/acme bo >developer", "group/acme cy >maintainer")

	w.list("leads", "cy")
	w.expect("group/acme ada maintainer>developer")
	w.expect()
}

func TestPruneGrantedUndoesOnlyWhatTheLedgerHolds(t *testing.T) {
	w := newWorld(t, rule("oncall", "oncall", lab, access.Maintainer, PruneGranted))
	w.seat(lab, access.Reporter, "ada", "dee")
	w.seat(lab, access.Maintainer, "cy")
	w.list("oncall", "ada", "bo", "cy", "stays")
	w.expect("group/acme bo >maintainer", "group/acme stays >maintainer", "group/acme ada reporter>maintainer")

	w.list("oncall", "stays")
	p := w.expect("group/acme ada maintainer>reporter", "group/acme bo maintainer>")
	w.equal("kept", reasons(p.Kept), []string{"cy: not in the ledger", "dee: not in the ledger"})
	w.equal("grants left", len(w.Ledger.Grants.Rows()), 1)
}

func TestARoleRaisedByHandPastOurGrantIsNoLongerOurs(t *testing.T) {
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneGranted))
	w.seat(lab, access.None)
	w.list("devs", "ada", "bo")
	w.apply()
	w.seat(lab, access.Maintainer, "ada")
	w.list("devs", "bo")
	w.equal("kept", reasons(w.expect().Kept), []string{"ada: not in the ledger"})
}

func TestMappedRolesAndServiceAccounts(t *testing.T) {
	mapped := rule("platform", "project", lab, access.None, PruneAll)
	mapped.Roles = map[string]access.Role{"viewer": access.Guest, "dev": access.Developer}
	mapped.ServiceAccounts = map[string]access.Role{"ci": access.Maintainer, "bo": access.Owner}
	w := newWorld(t, mapped)
	w.seat(lab, access.None)
	w.list("project", "ada", "bo", "ci").Roles = map[access.PersonID][]string{"ada": {"viewer", "dev"}, "bo": {"unmapped"}}
	w.person("ci").Machine = true
	w.expect("group/acme ada >developer", "group/acme ci >maintainer")
}

func TestDisabledPeopleLoseAccessAndLockedOnesKeepButGainNone(t *testing.T) {
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll))
	w.seat(lab, access.Developer, "gone", "locked")
	w.seat(lab, access.Guest, "low")
	w.seat(lab, access.Maintainer, "high")
	w.list("devs", "gone", "locked", "low", "high", "new")
	w.person("gone").State = access.Disabled
	for _, name := range []string{"locked", "low", "high", "new"} {
		w.person(name).State = access.Locked
	}
	p := w.expect("group/acme high maintainer>developer", "group/acme gone developer>")
	w.equal("reason", strings.HasPrefix(p.Changes[1].Reason, "disabled in corp"), true)
}

func TestUntouchableAccountsAreKept(t *testing.T) {
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll))
	roster := w.seat(lab, access.Maintainer, "ada", "self", "Glass", "bot")
	roster.Seats = roster.Seats.Set(access.Seat{Account: w.account("bot"), Role: access.Maintainer, Fixed: "a token bot"})
	w.Target.Self, w.Target.Protect = w.account("self").ID, []string{"glass"}
	w.list("devs", "ada")
	p := w.expect("group/acme ada maintainer>developer")
	w.equal("kept", reasons(p.Kept), []string{"Glass: protected", "bot: a token bot", "self: permsync acts as this account"})
}

func TestNoRoleIsSetBelowAnInheritedOne(t *testing.T) {
	w := newWorld(t, rule("view", "view", lab, access.Reporter, PruneAll))
	w.seat(lab, access.Maintainer, "bo").Inherited = access.Seats{
		{Account: w.account("ada"), Role: access.Developer}, {Account: w.account("bo"), Role: access.Developer},
	}.Sorted()
	w.list("view", "ada", "bo")
	w.expect("group/acme bo maintainer>developer")
	p := w.expect()
	w.equal("skipped", reasons(p.Skipped), []string{"ada: reporter is not possible here: they inherit developer from a group above"})
}

func TestTeamsTakeActiveMembersOnly(t *testing.T) {
	w := newWorld(t, rule("pay", "pay", "team/Pay Ments", access.Member, PruneAll))
	w.seat(access.Org, access.Member, "ada").Invited = []access.Invitation{{Login: "BO", Role: access.Member}}
	w.list("pay", "ada", "bo", "cy")
	p := w.expect("team/pay-ments  >", "team/pay-ments ada >member")
	w.equal("skipped", reasons(p.Skipped), []string{"bo: not in the organization until they accept their invitation", "cy: not in the organization; invite them, by hand or by a rule with role: member"})
}

func TestRemovalFromTheOrganizationTakesTeamSeatsWithIt(t *testing.T) {
	w := newWorld(t, rule("staff", "staff", access.Org, access.Member, PruneAll), prefixRule())
	w.seat("team/a", access.Member, "ada", "bo")
	w.seat("team/b", access.Member, "bo")
	w.list("staff", "bo")
	w.list("team_a", "bo")
	w.list("team_b", "ada", "bo")
	w.expect("org ada member>")
	w.expect()
}

func TestAnOwnerReadsAsAMaintainerWithoutBeingLowered(t *testing.T) {
	w := newWorld(t, rule("pay", "pay", "team/pay", access.Member, PruneAll))
	w.seat("team/pay", access.Maintainer, "root", "bo")
	w.list("pay", "root", "bo")
	w.expect("team/pay bo maintainer>member")
}

func TestKeepMaintainersLowersNobodyAndStillRemoves(t *testing.T) {
	keeping := rule("pay", "pay", "team/pay", access.Member, PruneAll)
	keeping.KeepMaintainers = true
	w := newWorld(t, keeping)
	w.seat("team/pay", access.Maintainer, "ada", "bo")
	w.list("pay", "ada")
	w.expect("team/pay bo maintainer>")
}

func TestADryRunRuleChangesNothingBesideALiveOne(t *testing.T) {
	leads := rule("leads", "leads", lab, access.Maintainer, PruneAll)
	leads.DryRun = true
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll), leads)
	w.seat(lab, access.Maintainer, "cy")
	w.list("devs", "ada")
	w.list("leads", "ada", "cy")
	w.apply()
	p := w.expect("group/acme ada developer>maintainer")
	w.equal("dry run", p.Changes[0].DryRun, true)
	w.equal("seats", len(w.Target.Rosters[lab].Seats), 2)
}

func TestWithinLimitsARuleToAnotherGroup(t *testing.T) {
	limited := rule("pay", "pay", "team/pay", access.Member, PruneAll)
	limited.Within = &access.Selector{Group: "staff"}
	w := newWorld(t, limited)
	w.seat("team/pay", access.Member, "ada", "bo")
	w.list("pay", "ada", "bo")
	w.list("staff", "ada")
	w.equal("reason", w.expect("team/pay bo member>").Changes[0].Reason, "not in group staff")
}

func TestAFailedReadStopsOnlyWhatDependsOnIt(t *testing.T) {
	for name, fail := range map[string]func(*world){
		"listing":   func(w *world) { w.list("a").Error = "503" },
		"selection": func(w *world) { w.source.Selections[w.Rules[0].Selector.Key()].Error = "503" },
		"roster":    func(w *world) { w.Target.Rosters["group/a"].Error = "503" },
		"mapping":   func(w *world) { w.Rules[0].Fault = "invalid" },
		"look-up": func(w *world) {
			w.Target.Matches[access.Claim{By: "login", Value: "new"}] = access.Match{Error: "503"}
		},
		"staleness": func(w *world) {
			w.source.MaxAge, w.source.Listings["a"].Confirmed = time.Minute, noon.Add(-61*time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, rule("a", "a", "group/a", access.Guest, PruneAll), rule("b", "b", "group/b", access.Guest, PruneAll))
			w.seat("group/a", access.Guest, "old")
			w.seat("group/b", access.Guest, "old")
			w.list("a", "new")
			w.list("b", "old", "bo")
			fail(w)
			w.equal("errors", len(w.expect("group/b bo >guest").Errors), 1)
		})
	}
}

func TestAPinOutlivesARenameAndAnUnusableAttribute(t *testing.T) {
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll))
	roster := w.seat(lab, access.Developer, "ada")
	w.list("devs", "ada")
	w.expect()

	// She renames, and a stranger takes her old login.
	roster.Seats[0].Login = "ada2"
	w.accounts["ada2"], w.accounts["ada"] = w.accounts["ada"], 99
	w.expect()
	w.person("ada").Attributes["login"] = " @ADA "
	w.expect()
	w.person("ada").Attributes["login"] = "../admin"
	w.equal("skipped", len(w.expect().Skipped), 1)

	w.list("devs", "bo")
	w.expect("group/acme bo >developer", "group/acme ada2 developer>")
}

func TestTypedValuesAreTidiedAndThenValidated(t *testing.T) {
	for typed, want := range map[string]string{
		"Ada": "ada", "  @ada\t": "ada", "\u200bada\u00a0": "ada", "https://github.com/Ada/": "ada", "github.com/ada?tab=stars": "ada", "1234": "1234",
		"": "", "ada lovelace": "", "ada/../root": "", "../ada": "", "https://github.com/ada/repo": "", "ada?x": "", "a%2Fb": "", "@@ada": "",
		"acme/ada": "", "ada\nroot": "", "\u212Aim": "", strings.Repeat("a", 40): "",
	} {
		claim, _ := Matching{From: "x", By: "login"}.claimOf(&access.Person{Attributes: map[string]string{"x": typed}})
		if claim.Value != want {
			t.Errorf("%q gives %q, want %q", typed, claim.Value, want)
		}
	}
}

func TestInvitationsAreRepeatedABoundedNumberOfTimes(t *testing.T) {
	w := newWorld(t, rule("staff", "staff", access.Org, access.Member, PruneGranted))
	w.list("staff", "ada")
	for sent := 1; sent <= maxInvitations; sent++ {
		p := w.plan()
		w.equal("invitation", lines(p.Changes), []string{"org ada >member"})
		w.equal("lapses", len(p.Lapsed), min(sent-1, 1))
		grant := *p.Changes[0].Effect[0].Grant
		grant.Invitations++
		w.Ledger.Apply(ledger.Op{Grant: &grant})
	}
	w.equal("lapses", len(w.expect().Lapsed), 1)
	p := w.expect()
	w.equal("lapses", len(p.Lapsed), 0)
	w.equal("skipped", len(p.Skipped), 1)
}

func TestExplainShowsWhereTheChainBreaks(t *testing.T) {
	w := newWorld(t, ownerRule(), rule("pay", "pay", "team/pay", access.Member, PruneGranted))
	w.seat("team/pay", access.None)
	w.list("owners")
	w.list("pay", "ada")
	w.plan()
	explanations := Explain(w.Input, "@ADA")
	w.equal("chains", explanations[0].Chains, []Chain{
		{Rule: "pay", Resource: "team/pay", Steps: []Step{
			{true, "in group pay"}, {true, "membership gives member"}, {true, "their login is matched to account ada (2)"}, {false, "not in the organization; invite them, by hand or by a rule with role: member"},
		}},
		{Rule: "jit", Resource: access.Owners, Steps: []Step{{false, "not in group owners"}}},
	})
	w.equal("a standing owner", Explain(w.Input, "root")[0].Person == nil, true)
}

func TestAnInvitationThatOnlySeemedToLapseIsStillCancelled(t *testing.T) {
	w := newWorld(t, rule("staff", "staff", access.Org, access.Member, PruneGranted))
	w.list("staff", "ada", "root")
	effect := w.plan().Changes[0].Effect
	effect[0].Grant.Invitations = 1
	w.Ledger.Apply(effect...)

	// She renames. The list has her new login before a look at her account tells it.
	w.Target.Rosters[access.Org].Invited = []access.Invitation{{Login: "ada2", Role: access.Member}}
	w.plan()
	w.Target.Logins = map[access.AccountID]string{w.account("ada").ID: "ada2"}
	w.expect()

	w.list("staff", "root")
	w.expect("org ada2 member>")
}

func TestGrantsOnAGoneTeamDoNotWaitForATeamThatHasItsName(t *testing.T) {
	w := newWorld(t, rule("core", "core", "team/core", access.Member, PruneGranted))
	w.seat(access.Org, access.Member, "ada")
	w.seat("team/core", access.None)
	w.list("core", "ada")
	w.expect("team/core ada >member")

	delete(w.Target.Rosters, "team/core")
	w.Target.Catalog = access.Catalog{"team/core": "team/core-1"}
	w.seat("team/core-1", access.Member, "ada")
	w.equal("pending", w.expect().Pending, false)
}
