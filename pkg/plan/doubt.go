package plan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// trustListings admits a removal that rests on someone not being listed, as far
// as the listings can bear it: a group may be gone, empty, or not yet known.
func (s *seating) trustListings(change Change, grant ledger.Grant) {
	if slices.ContainsFunc(s.undecided, func(rule *Rule) bool { return rule.mayFeed(s.resource) }) {
		s.part.pending = s.part.pending || s.result.Pending
		s.part.problems = append(s.part.problems, s.result.Errors...)
		return
	}
	if change.stop = s.orphaned(grant); change.stop == nil {
		var waiting bool
		if change.stop, waiting = s.emptySource(change, grant); waiting {
			s.part.unconfirmed, s.part.pending = append(s.part.unconfirmed, change), true
			return
		}
	}
	s.part.changes = append(s.part.changes, change)
}

func (s *seating) orphaned(grant ledger.Grant) *stop {
	rule := grant.Rule
	if gone := slices.IndexFunc(s.feeds, func(f *feed) bool { return f.group.Gone }); rule == "" && gone >= 0 {
		rule = s.feeds[gone].rule.Name // it may have been what justified the seat
	} else if rule == "" || s.feedOf(rule) != nil {
		return nil
	}
	forget := "--rule " + rule
	if s.rule(rule) != nil {
		forget += " --resource " + string(s.shownAs()) // its other grants still stand
	}
	return &stop{guard: Orphaned, scope: forget, reason: fmt.Sprintf(
		"rule %s, or its group, no longer accounts for these roles; approve to undo them, or run `permsync ledger forget %s` to leave them", rule, forget)}
}

// emptySource holds a removal that an empty listing may have caused, unless the
// source has confirmed the absence of everyone behind the account.
func (s *seating) emptySource(change Change, grant ledger.Grant) (held *stop, waiting bool) {
	for _, f := range s.feeds {
		if !f.readable() || grant.Rule != "" && grant.Rule != f.rule.Name {
			continue
		}
		for _, listing := range []*Listing{f.listing, f.within} {
			if listing == nil || len(listing.Members) > 0 {
				continue
			}
			doubt, asking := s.secondOpinion(f.rule.Source, listing, change.AccountID, grant)
			if doubt != "" {
				return &stop{guard: EmptySource, scope: string(s.resource), reason: f.label() + " lists nobody, and " + doubt}, false
			}
			waiting = waiting || asking
		}
	}
	return nil, waiting
}

func (s *seating) secondOpinion(source string, listing *Listing, account access.AccountID, grant ledger.Grant) (doubt string, asking bool) {
	if s.Guards.HoldOnEmpty {
		return "on_empty is hold", false
	}
	people := s.accounts.peopleBehind(source, account)
	if grant.Source == source && !slices.Contains(people, grant.Person) {
		people = append(people, grant.Person)
	}
	if len(people) == 0 {
		return "no person is known behind the account to ask about", false
	}
	for _, person := range people {
		switch absent, asked := listing.Absent[person]; {
		case !asked:
			s.askAbout(source, listing.Group, person)
			asking = true
		case !absent:
			return cmp.Or(listing.Doubt, "a second call does not confirm it"), false
		}
	}
	return "", asking
}

func (s *seating) askAbout(source string, group access.GroupID, person access.PersonID) {
	needs := &s.part.needs
	i := slices.IndexFunc(needs.Absences, func(need AbsenceNeed) bool { return need.Source == source && need.Group == group })
	if i < 0 {
		i = len(needs.Absences)
		needs.Absences = append(needs.Absences, AbsenceNeed{Source: source, AbsenceQuery: access.AbsenceQuery{Group: group}})
	}
	needs.Absences[i].People = append(needs.Absences[i].People, person)
}
