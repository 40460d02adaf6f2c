package plan

import (
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// Adoptable returns a grant for everyone whom the selected rules entitle to a
// role that they hold and the ledger does not. Entering these re-seeds a lost ledger.
func Adoptable(in Input, selected func(Rule) bool) (grants []ledger.Grant, problems []Problem) {
	p := newPass(in)
	for _, resource := range p.resources() {
		feeds := slices.DeleteFunc(slices.Clone(p.feeds[resource]), func(f *feed) bool { return !selected(*f.rule) || f.stranger })
		if len(feeds) == 0 {
			continue
		}
		reads := &part{}
		roster := p.rosterOf(resource, reads)
		addFeedReads(reads, feeds)
		if reads.pending {
			reads.problems = append(reads.problems, Problem{Origin: in.Target.Name, Resource: resource, Message: "not read yet; try again"})
		}
		if problems = append(problems, reads.problems...); reads.stopped() {
			continue
		}
		s := p.seat(resource, roster, feeds)
		s.gatherWants()
		for _, id := range slices.Sorted(maps.Keys(s.wants)) {
			w, seat := s.wants[id], s.seatOf(id)
			if _, granted := s.grants[id]; granted || w.role == access.None || seat.Role != w.role || p.accounts.untouchable(seat.Account) != "" {
				continue
			}
			grant := s.grant(seat, w)
			if grant.At, grant.Before = in.Now, access.None; s.elevating() {
				grant.Before = access.Member
			}
			grants = append(grants, grant)
		}
	}
	return grants, sortedSet(append(problems, p.result.Errors...), compareProblems)
}
