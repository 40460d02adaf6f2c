package plan

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// returnAfter is how long someone whose grant has ended must be listed again,
// without a break, before that is believed. A lagging replica does not last so long.
const returnAfter = 60 * time.Second

// inTime reports whether a listed person's entitlement is current.
func (s *seating) inTime(w *want) bool {
	f, holder := w.feed, w.holder()
	w.activation = s.activationOf(*w)
	var end time.Time
	if w.activation != nil {
		end = w.activation.End
	}
	switch {
	case end.IsZero() && f.rule.RequireActivation:
		s.skip(*w, "has no PIM activation, which the rule requires")
		return false
	case end.IsZero():
	case !f.listing.At.Before(end):
		// This read began after the end, so it would have shown an extension.
		s.expired[holder] = w.activation
		return false
	default:
		s.reread(f, end)
		if !s.Now.Before(end) {
			w.role = access.None
		}
	}
	if ending, ended := s.endings[holder]; ended && w.keep.Rank() > ending.Above.Rank() && !returned(ending, *w) {
		s.skip(*w, "their grant has ended; it returns with a new activation, or after they have been seen absent and then listed for 60 s")
		return false
	}
	return true
}

// activationOf falls back on the ledger, since an activation leaves PIM's list
// at its end while the group may go on showing the person.
func (s *seating) activationOf(w want) *access.Activation {
	if !w.feed.rule.Selector.PIM {
		return nil
	}
	if activation, ok := w.feed.listing.Activations[w.person.ID]; ok {
		return &activation
	}
	if w.pin == nil {
		return nil
	}
	grant := s.grants[w.pin.Account.ID]
	if grant.Holder != w.holder() || grant.Rule != w.feed.rule.Name {
		return nil
	}
	if w.feed.rule.RequireActivation && w.feed.listing.At.Before(grant.Until()) {
		return nil // deactivated early
	}
	return grant.Activation
}

func returned(ending ledger.Ending, w want) bool {
	if !ending.ListedSince.IsZero() && w.feed.listing.At.Sub(ending.ListedSince) >= returnAfter {
		return true
	}
	now, old := w.activation, ending.Activation
	switch {
	case now == nil || now.End.IsZero():
		return false
	case old == nil || old.End.IsZero():
		return now.Start.After(ending.GrantedAt)
	}
	return now.Start.After(old.Start) || now.End.After(old.End)
}

// watchEndings follows the people whose grant has ended in and out of the listings.
func (s *seating) watchEndings() {
	stored := s.Ledger.Endings[s.place(s.resource)]
	s.endings = maps.Clone(stored)
	for _, holder := range slices.SortedFunc(maps.Keys(stored), compareHolders) {
		ending := stored[holder]
		switch f := s.feedListing(holder, ending.Above); {
		case f == nil:
			ending.SeenAbsent, ending.ListedSince = true, time.Time{}
		case ending.SeenAbsent:
			if ending.ListedSince.IsZero() {
				ending.ListedSince = f.listing.At
			}
			if due := ending.ListedSince.Add(returnAfter); f.listing.At.Before(due) {
				s.reread(f, due)
			}
		}
		if ending != stored[holder] {
			s.endings[holder] = ending
			s.part.ops = append(s.part.ops, ledger.Op{Ending: &ending})
		}
	}
}

func compareHolders(a, b ledger.Holder) int {
	return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Person, b.Person))
}

// feedListing returns a feed that lists the person as someone who could be entitled to a higher role.
func (s *seating) feedListing(holder ledger.Holder, above access.Role) *feed {
	for _, f := range s.feeds {
		if !f.readable() || !s.ends(f) || f.rule.Source != holder.Source || !f.lists(holder.Person) {
			continue
		}
		person := s.Sources[holder.Source].People[holder.Person]
		if role, _ := f.roleFor(person, ""); role.Rank() > above.Rank() && person.State != access.Disabled {
			return f
		}
	}
	return nil
}

func (s *seating) reread(f *feed, at time.Time) {
	s.part.needs.Rereads = append(s.part.needs.Rereads, Reread{At: at, Source: f.rule.Source, Group: f.group.ID})
}

// awaitEnds asks for a new plan when a grant ends that no listing speaks for.
func (s *seating) awaitEnds() {
	for _, grant := range s.grants {
		if s.Now.Before(grant.Until()) && s.feedOf(grant.Rule) == nil {
			s.part.needs.Rereads = append(s.part.needs.Rereads, Reread{At: grant.Until()})
		}
	}
}

// closing returns the ops that take a grant out of the ledger.
func (s *seating) closing(grant ledger.Grant) []ledger.Op {
	return append([]ledger.Op{{Drop: true, Grant: &grant}}, s.ending(grant)...)
}

// lowering returns the ops that leave a lower role of a grant, under the rule that gives it.
func (s *seating) lowering(grant ledger.Grant, to access.Role) []ledger.Op {
	rest := grant
	rest.Role = to
	if w := s.wants[grant.AccountID]; w.role != access.None {
		rest.Holder, rest.Rule, rest.Activation = w.holder(), w.feed.rule.Name, w.activation
	}
	return append([]ledger.Op{{Grant: &rest}}, s.ending(grant)...)
}

func (s *seating) ending(grant ledger.Grant) []ledger.Op {
	// Someone who is still entitled, under another account say, has had no ending.
	left := s.entitled[grant.Holder]
	if !s.elevating() && grant.Activation == nil || left.Rank() >= grant.Role.Rank() {
		return nil
	}
	return []ledger.Op{{Ending: &ledger.Ending{
		Place: grant.Place, Holder: grant.Holder, GrantedAt: grant.At, Above: left,
		Activation: cmp.Or(s.expired[grant.Holder], grant.Activation),
		SeenAbsent: !s.offline && s.feedListing(grant.Holder, left) == nil,
	}}}
}

// resuming returns the ops by which a new grant lifts its holder's ending. That
// still stands against a higher role, while a group that gives one lists them.
func (s *seating) resuming(w want) []ledger.Op {
	ending, ended := s.endings[w.holder()]
	if !ended || !s.ends(w.feed) || w.role.Rank() <= ending.Above.Rank() {
		return nil
	}
	ending.Above = w.role
	return []ledger.Op{{Drop: s.feedListing(ending.Holder, w.role) == nil, Ending: &ending}}
}

func (s *seating) overdue(grant ledger.Grant) bool {
	return s.expired[grant.Holder] != nil || !grant.Until().IsZero() && !s.Now.Before(grant.Until())
}

// expireOffline is all that happens while a feed cannot be read: grants end on
// time if their rule asks for that, or is gone and cannot extend them.
func (s *seating) expireOffline(reads *part) *part {
	s.offline = true
	if !s.timed || s.roster == nil {
		return reads
	}
	s.gatherWants()
	s.part = reads
	s.awaitEnds()
	s.endOverdue(func(rule *Rule) bool { return rule.ExpireOffline })
	return reads
}

// endOverdue ends the grants whose time has come, if their rule allows it or is gone.
func (s *seating) endOverdue(allows func(*Rule) bool) {
	s.countOwners()
	for _, id := range slices.Sorted(maps.Keys(s.grants)) {
		grant, seat := s.grants[id], s.seatOf(id)
		rule, to := s.rule(grant.Rule), higher(s.wants[id].keep, grant.Before)
		if s.overdue(grant) && (rule == nil || allows(rule)) && to.Rank() < seat.Role.Rank() && seat.Role == grant.Role {
			s.takeAway(seat, to)
		}
	}
}
