package plan

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
)

const (
	seeds = 40
	steps = 8
)

var groups = []string{"owners", "staff", "devs", "leads", "team_a", "team_b"}

// history is a world in which sources and targets keep changing at random.
type history struct {
	*world
	random *rand.Rand
	people []string
}

// eachStep calls check at every step of many seeded histories, and then moves on by applying.
func eachStep(t *testing.T, check func(h *history)) {
	t.Helper()
	for seed := range uint64(seeds) {
		h := newHistory(t, seed)
		for range steps {
			h.disturb()
			check(h)
			for _, hold := range h.apply().Held {
				if h.chance(50) {
					h.approve(hold)
				}
			}
		}
	}
}

func newHistory(t *testing.T, seed uint64) *history {
	h := &history{random: rand.New(rand.NewPCG(seed, 1))}
	prune := func() Prune { return []Prune{PruneAll, PruneGranted}[h.random.IntN(2)] }
	teams, labPrune := prefixRule(), prune()
	teams.Prune = prune()
	h.world = newWorld(seeded{t, seed}, ownerRule(), teams, rule("staff", "staff", access.Org, access.Member, prune()),
		rule("devs", "devs", lab, access.Developer, labPrune), rule("leads", "leads", lab, access.Owner, labPrune))
	h.people, h.Guards.MinOwners = names("p", 4+h.random.IntN(25)), 1+h.random.IntN(3)
	h.seat(lab, access.Owner, "root")
	h.seat("team/a", access.None)
	for _, group := range groups {
		h.list(group, h.some(50)...)
	}
	return h
}

// seeded names the seed in a failure.
type seeded struct {
	*testing.T
	seed uint64
}

func (s seeded) Fatalf(format string, args ...any) {
	s.Helper()
	s.T.Fatalf("seed %d: "+format, append([]any{s.seed}, args...)...)
}

func (h *history) chance(percent int) bool { return h.random.IntN(100) < percent }

func (h *history) some(percent int) []string {
	return slices.DeleteFunc(slices.Clone(h.people), func(string) bool { return !h.chance(percent) })
}

func (h *history) disturb() {
	h.Now = h.Now.Add(time.Duration(h.random.IntN(90)) * time.Second)
	for _, name := range h.some(4) {
		h.person(name).State = []access.PersonState{"", "", access.Disabled, access.Locked}[h.random.IntN(4)]
	}
	for _, name := range h.some(2) {
		h.person(name).Attributes["login"] = h.person(h.people[h.random.IntN(len(h.people))]).Username
	}
	for _, group := range groups {
		var members []string
		for _, id := range h.source.Listings[access.GroupID(group)].Members {
			members = append(members, string(id))
		}
		if h.chance(40) {
			members = h.some([]int{0, 20, 60, 90}[h.random.IntN(4)])
		}
		h.list(group, members...)
	}
	h.seat(access.Owners, access.Owner, h.some(2)...)
	h.seat(access.Owners, access.None, h.some(5)...)
	h.seat("team/a", access.Maintainer, h.some(5)...)
	h.seat(lab, []access.Role{access.None, access.Guest, access.Maintainer, access.Owner}[h.random.IntN(4)], h.some(10)...)
}

func (h *history) owners(resource access.Resource) (ids []access.AccountID) {
	for _, seat := range h.Target.Rosters[resource].Seats {
		if seat.Role == access.Owner {
			ids = append(ids, seat.ID)
		}
	}
	return ids
}

func TestApplyingAPlanLeavesAnEmptyPlan(t *testing.T) {
	eachStep(t, func(h *history) {
		first := h.apply()
		// What had to wait follows: seats for those who have just joined, the
		// team role that being an owner hid, and whatever a guard was holding.
		waited := func(next Change) bool {
			return len(first.Held) > 0 || slices.ContainsFunc(first.Changes, func(made Change) bool {
				return made.Resource == access.Org && made.AccountID == next.AccountID && made.Cell() != next.Cell()
			})
		}
		h.equal("the next plan", lines(slices.DeleteFunc(h.apply().Changes, waited)), []string{})
		h.apply()
		last := h.plan()
		h.equal("the plan after what waited", lines(last.Changes), []string{})
		h.equal("its ledger ops", len(h.plan().Ops), 0)
	})
}

func TestInputOrderDoesNotMatter(t *testing.T) {
	eachStep(t, func(h *history) {
		want := Compute(h.Input)
		h.random.Shuffle(len(h.Rules), func(i, j int) { h.Rules[i], h.Rules[j] = h.Rules[j], h.Rules[i] })
		slices.Reverse(h.source.Selections[prefixRule().Selector.Key()].Groups)
		got := Compute(h.Input)
		h.equal("report", got.Report, want.Report)
		h.equal("ops", got.Ops, want.Ops)
		h.equal("needs", got.Needs, want.Needs)
	})
}

func TestNoOwnerOutsideTheLedgerIsLowered(t *testing.T) {
	eachStep(t, func(h *history) {
		h.plan()
		standing := slices.DeleteFunc(h.owners(access.Owners), func(id access.AccountID) bool {
			_, promoted := h.Ledger.Grants[Change{Target: "hub", Elevation: true}.Cell().Place][id]
			return promoted
		})
		h.apply()
		for _, id := range standing {
			h.equal("a standing owner stays", slices.Contains(h.owners(access.Owners), id), true)
		}
	})
}

func TestOwnersNeverFallBelowTheMinimum(t *testing.T) {
	eachStep(t, func(h *history) {
		for _, change := range slices.SortedStableFunc(slices.Values(h.plan().Changes), ByUrgency) {
			h.make(change)
			if left := len(h.owners(change.Cell().Resource)); change.From == access.Owner && left < h.Guards.MinOwners {
				h.t.Fatalf("%q leaves %d owners", lines([]Change{change}), left)
			}
		}
	})
}

func TestAnUnreadableSourceYieldsNoChange(t *testing.T) {
	eachStep(t, func(h *history) {
		setError := func(message string) {
			for _, selection := range h.source.Selections {
				selection.Error = message
			}
		}
		if h.chance(50) {
			setError = func(message string) {
				for _, listing := range h.source.Listings {
					listing.Error = message
				}
			}
		}
		setError("503")
		p := h.plan()
		h.equal("changes", slices.Concat(p.Changes, p.Checks), []Change{})
		h.equal("the failure is reported", len(p.Errors) > 0, true)
		setError("")
	})
}

func TestBuildingOnAnEarlierPlanChangesNothing(t *testing.T) {
	eachStep(t, func(h *history) {
		h.apply()
		in := h.Input
		in.Earlier = h.plan()
		h.list(groups[h.random.IntN(len(groups))], h.some(50)...)
		fresh := Compute(h.Input)
		reused := Compute(in)
		h.equal("changes", reused.Changes, fresh.Changes)
		h.equal("holds", reused.Held, fresh.Held)
	})
}
