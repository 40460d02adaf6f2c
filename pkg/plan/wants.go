package plan

import (
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// want is what the feeds of a resource say about one account.
type want struct {
	// role is what the account should be given, and keep what it may hold on to.
	role, keep access.Role
	// The rest describes the best reason for the role.
	feed       *feed
	person     *access.Person
	pin        *ledger.Pin
	activation *access.Activation
	why        string
}

func (w want) holder() ledger.Holder {
	return ledger.Holder{Source: w.feed.rule.Source, Person: w.person.ID}
}

// outranks prefers the higher role, and then the one that lasts longer.
func (w want) outranks(other want) bool {
	switch {
	case other.feed == nil:
		return true
	case w.role != other.role:
		return w.role.Rank() > other.role.Rank()
	case other.activation == nil || other.activation.End.IsZero():
		return false
	}
	return w.activation == nil || w.activation.End.IsZero() || w.activation.End.After(other.activation.End)
}

func higher(a, b access.Role) access.Role {
	if b.Rank() > a.Rank() {
		return b
	}
	return a
}

func lower(a, b access.Role) access.Role {
	if b.Rank() < a.Rank() {
		return b
	}
	return a
}

// roleFor returns the role that the feed gives a member, and why.
func (f *feed) roleFor(person *access.Person, listed string) (role access.Role, why string) {
	rule := f.rule
	if rule.Roles == nil && rule.ServiceAccounts == nil {
		return rule.Role, listed
	}
	if person.Machine {
		role, why = rule.ServiceAccounts[person.Username], "service account "+person.Username
	}
	for _, key := range slices.Sorted(slices.Values(f.listing.Roles[person.ID])) {
		if mapped := rule.Roles[key]; mapped.Rank() > role.Rank() {
			role, why = mapped, "role "+key
		}
	}
	return role, why
}

func (s *seating) gatherWants() {
	s.watchEndings()
	for _, f := range s.feeds {
		if !f.readable() {
			continue
		}
		people, listed := s.Sources[f.rule.Source].People, "in "+f.label()
		for _, id := range f.listing.Members {
			person := people[id]
			if person.State == access.Disabled || f.within != nil && !f.within.has(id) {
				continue
			}
			if role, why := f.roleFor(person, listed); role != access.None {
				s.addWant(want{role: role, keep: role, feed: f, person: person, why: why})
			}
		}
	}
}

func (s *seating) addWant(w want) {
	m := s.accounts.of(w.feed.rule.Source, w.person)
	w.pin = m.pin
	if s.ends(w.feed) {
		if !s.inTime(&w) {
			return
		}
		s.entitled[w.holder()] = higher(s.entitled[w.holder()], w.keep)
	}
	switch {
	case m.lookUp != nil:
		s.part.needs.Claims, s.part.pending = append(s.part.needs.Claims, *m.lookUp), true
	case m.failure != "":
		s.part.problems = append(s.part.problems, Problem{Origin: s.Target.Name, Rule: w.feed.rule.Name, Message: m.failure})
	case m.unmatched != "":
		s.skip(w, m.unmatched)
	}
	if m.pin == nil {
		return
	}
	id := m.pin.Account.ID
	if w.person.State == access.Locked && s.seatOf(id).Role.Rank() < w.role.Rank() {
		s.skip(w, "locked in "+w.feed.rule.Source+", so keeps their access and gains none")
	}
	if !m.found() || w.feed.muted || w.person.State == access.Locked {
		w.role = access.None
	}
	if s.elevating() && s.suspect(w) {
		return
	}
	best := s.wants[id]
	keep := higher(best.keep, w.keep)
	if w.outranks(best) {
		best = w
	}
	best.keep = keep
	s.wants[id] = best
}

// suspect sets aside an owner grant that needs approval. Until then it neither
// gives the role nor prolongs someone else's grant of it.
func (s *seating) suspect(w want) bool {
	id := w.pin.Account.ID
	if grant, granted := s.grants[id]; granted && grant.Holder == w.holder() || !granted && s.seatOf(id).Role == access.Owner {
		return false
	}
	if s.accounts.suspicion(*w.pin) == "" {
		return false
	}
	if _, taken := s.suspects[id]; !taken && w.role != access.None {
		s.suspects[id] = w
	}
	return true
}

func (s *seating) holdSuspects() {
	for _, id := range slices.Sorted(maps.Keys(s.suspects)) {
		w, seat := s.suspects[id], s.seatOf(id)
		if s.wants[id].role != access.None || seat.Role == access.Owner {
			continue
		}
		seat.Account = s.account(w.pin.Account)
		if change, ok := s.raise(seat, w); ok {
			vouched := *w.pin
			vouched.Former, vouched.Vouched = 0, true
			change.stop = &stop{
				guard: AccountChanged, scope: change.Key(), onRelease: []ledger.Op{{Pin: &vouched}},
				reason: w.person.Label() + " " + s.accounts.suspicion(*w.pin),
			}
			s.part.changes = append(s.part.changes, change)
		}
	}
}
