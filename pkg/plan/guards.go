package plan

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// On the 300 changes of a real organization's history these limits hold three,
// where a plain 25% would hold 29.
const (
	massRemovalCount   = 10
	massRemovalPercent = 20
	massRemovalTarget  = 100

	// releaseLife is how long an approved change may wait to be made.
	releaseLife = 7 * access.Day
)

// RecentWindow is how far back [Input.Recent] reaches.
const RecentWindow = 10 * time.Minute

// stop is a guard's objection. Changes with the same guard and scope are held as one.
type stop struct {
	guard  Guard
	scope  string
	reason string
	// onRelease is what an approval teaches the ledger.
	onRelease []ledger.Op
}

// guard moves from the plan's changes to its holds whatever a guard objects to.
func (p *pass) guard() {
	plan := p.result
	if p.LedgerFault != "" {
		p.holdEverything()
		return
	}
	planned := map[string]bool{}
	var live, dry []Change
	for _, change := range plan.Changes {
		planned[change.Key()] = true
		if fact, ok := p.Ledger.Fact(ledger.Released, p.Target.Name, change.Key()); ok && fact.Holds(p.Now) {
			release(&change, fact)
		}
		if change.DryRun {
			dry = append(dry, change)
		} else {
			live = append(live, change)
		}
	}
	plan.Changes = plan.Changes[:0]
	// A rehearsal must not hold real changes up, so each is judged alone.
	for _, changes := range [][]Change{live, dry} {
		changes = p.hold(changes)
		changes = p.hold(p.markMassRemoval(changes))
		changes = p.hold(p.markLastOwner(changes))
		plan.Changes = append(plan.Changes, changes...)
	}
	p.forgetApprovals(planned)
}

func (p *pass) holdEverything() {
	plan := p.result
	all := p.newHold(LedgerUnavailable, p.LedgerFault, plan.Changes)
	plan.Held, plan.Changes, plan.Checks, plan.Ops, plan.Lapsed = []Hold{all}, []Change{}, nil, nil, nil
}

func (p *pass) newHold(guard Guard, reason string, changes []Change) Hold {
	keys := make([]string, len(changes))
	for i, change := range changes {
		keys[i] = change.Key()
	}
	slices.Sort(keys)
	id := "h-" + string(access.DigestOf(guard, p.Target.Name, keys))[:12]
	return Hold{ID: id, Guard: guard, Target: p.Target.Name, Reason: reason, Changes: changes}
}

// hold takes out the changes that have a stop, but for those just approved.
func (p *pass) hold(changes []Change) (free []Change) {
	stopped := map[string][]Change{}
	for _, change := range changes {
		if change.stop == nil {
			free = append(free, change)
			continue
		}
		key := string(change.stop.guard) + " " + change.stop.scope
		stopped[key] = append(stopped[key], change)
	}
	for _, key := range slices.Sorted(maps.Keys(stopped)) {
		objection := stopped[key][0].stop
		hold := p.newHold(objection.guard, objection.reason, stopped[key])
		approval, approved := p.Ledger.Fact(ledger.Approved, p.Target.Name, hold.ID)
		if !approved || !approval.Holds(p.Now) || !hold.Guard.Approvable() {
			p.result.Held = append(p.result.Held, hold)
			continue
		}
		// The approval is spent here. Each change carries its own release from now
		// on, since the hold's id would not survive the first of them being made.
		p.result.Ops = append(append(p.result.Ops, ledger.Op{Drop: true, Fact: &approval}), objection.onRelease...)
		for _, change := range hold.Changes {
			fact := ledger.Fact{Kind: ledger.Released, Scope: p.Target.Name, Key: change.Key(), Value: hold.ID, Until: p.Now.Add(releaseLife)}
			p.remember(fact)
			release(&change, fact)
			free = append(free, change)
		}
	}
	slices.SortFunc(free, ByPlace)
	return free
}

func release(change *Change, fact ledger.Fact) {
	change.stop, change.Released = nil, true
	change.Effect = append(slices.Clip(change.Effect), ledger.Op{Drop: true, Fact: &fact})
}

// forgetApprovals drops those whose changes are no longer wanted, so that they
// cannot release the same changes on some later day.
func (p *pass) forgetApprovals(planned map[string]bool) {
	complete := !p.result.Pending && len(p.result.Errors) == 0
	for _, kind := range []ledger.FactKind{ledger.Approved, ledger.Released} {
		facts := p.Ledger.FactsOn(kind, p.Target.Name)
		for _, key := range slices.Sorted(maps.Keys(facts)) {
			if fact := facts[key]; complete && !planned[key] || !fact.Holds(p.Now) {
				p.result.Ops = append(p.result.Ops, ledger.Op{Drop: true, Fact: &fact})
			}
		}
	}
}

// Counted reports whether the change counts towards a mass removal.
func (c Change) Counted() bool { return c.Lowers() && !c.Elevation && !c.overdue && !c.Released }

func (p *pass) markMassRemoval(changes []Change) []Change {
	// Sets, so that someone who keeps being put back by hand counts once.
	losers := map[access.Resource]map[access.AccountID]bool{}
	for resource, recent := range p.Recent {
		losers[resource] = maps.Clone(recent)
	}
	planned := map[access.Resource]int{}
	for _, change := range changes {
		if change.Counted() {
			if losers[change.Resource] == nil {
				losers[change.Resource] = map[access.AccountID]bool{}
			}
			losers[change.Resource][change.AccountID] = true
			planned[change.Resource]++
		}
	}
	total := 0
	for _, accounts := range losers {
		total += len(accounts)
	}
	stops := map[access.Resource]*stop{}
	for resource := range planned {
		count := len(losers[resource])
		size := p.result.parts[resource].seats + count - planned[resource]
		if total > massRemovalTarget {
			stops[resource] = &stop{guard: MassRemoval, reason: fmt.Sprintf(
				"%d removals on %s, where the limit is %d", total, p.Target.Name, massRemovalTarget)}
		} else if count > massRemovalCount && count*100 > size*massRemovalPercent {
			stops[resource] = &stop{guard: MassRemoval, scope: string(resource), reason: fmt.Sprintf(
				"%d of the %d members of %s would lose access", count, size, resource)}
		}
	}
	for i, change := range changes {
		if change.Counted() {
			changes[i].stop = stops[change.Resource]
		}
	}
	return changes
}

// markLastOwner lets as many owners go as can be spared. An owner who is only
// planned does not count: that write may fail.
func (p *pass) markLastOwner(changes []Change) []Change {
	gone := map[access.Resource]int{}
	for i, change := range changes {
		if !change.costsOwner {
			continue
		}
		resource := change.Cell().Resource
		if gone[resource]++; p.result.parts[resource].owners-gone[resource] < p.Guards.MinOwners {
			changes[i].stop = &stop{guard: LastOwner, scope: string(change.Resource), reason: fmt.Sprintf(
				"%s must keep %d active owner(s); make someone else an owner", change.Resource, p.Guards.MinOwners)}
		}
	}
	// A promoted owner cannot be removed before being demoted.
	for i, removal := range changes {
		if removal.Waits && removal.Lowers() {
			changes[i].stop = demotionStop(changes, removal.AccountID)
		}
	}
	return changes
}

func demotionStop(changes []Change, account access.AccountID) *stop {
	for _, change := range changes {
		if change.Elevation && change.AccountID == account {
			return change.stop
		}
	}
	return nil
}
