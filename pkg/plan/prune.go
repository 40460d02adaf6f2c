package plan

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

func (s *seating) pruneConflict() *Problem {
	var first *Rule
	for _, f := range s.feeds {
		if f.rule.Prune == "" {
			continue
		}
		if first = cmp.Or(first, f.rule); first.Prune != f.rule.Prune {
			return &Problem{Origin: s.Target.Name, Rule: f.rule.Name, Resource: s.resource, Message: fmt.Sprintf(
				"rules %s and %s both feed %s and disagree on prune; give them the same", first.Name, f.rule.Name, s.resource)}
		}
	}
	return nil
}

// prunesAll reports whether the sources are the only truth about the resource.
func (s *seating) prunesAll() bool {
	return !s.elevating() && slices.ContainsFunc(s.feeds, (*feed).readable) &&
		slices.ContainsFunc(s.feeds, func(f *feed) bool { return f.rule.Prune == PruneAll && !f.muted })
}

// prune deals with a seat that is higher than the rules justify.
func (s *seating) prune(seat access.Seat, justified access.Role) {
	grant, granted := s.grants[seat.ID]
	switch {
	case s.prunesAll():
		s.takeAway(seat, justified)
	case !granted:
		// Listing every standing owner, or a team that no rule feeds, would be noise.
		if !s.elevating() && len(s.feeds) > 0 {
			s.keep(seat, "not in the ledger")
		}
	case seat.Role.Rank() > grant.Role.Rank() && !s.masked(seat):
		s.checkFor(seat.Role, grant, seat)
		s.keep(seat, "not in the ledger")
	case seat.Role.Rank() <= grant.Before.Rank():
		s.check(grant, seat)
	case s.masked(seat) && grant.Before != access.None:
		s.keep(seat, "an owner, whose role in a team can be lowered only once they are not")
	case !slices.ContainsFunc(s.feeds, func(f *feed) bool { return f.muted && f.rule.Name == grant.Rule }):
		s.takeAway(seat, higher(justified, grant.Before))
	}
}

// takeAway lowers or removes a seat, unless something stands in the way.
func (s *seating) takeAway(seat access.Seat, to access.Role) {
	if seat.ID == s.Target.Self && s.resource.Kind() == access.KindTeam {
		return // it is put in every team that it creates, which is not worth a line each
	}
	inherited := s.inherited(seat.ID)
	if to != access.None && inherited.Rank() > to.Rank() {
		if to = inherited; to.Rank() >= seat.Role.Rank() {
			s.keep(seat, fmt.Sprintf("a lower role is not possible here: they inherit %s from a group above", inherited))
			return
		}
	}
	change := s.change(seat, to)
	if reason := s.unremovable(seat, &change); reason != "" {
		s.keep(seat, reason)
		return
	}
	grant, granted := s.grants[seat.ID]
	s.explainLoss(&change, grant)
	if granted && to.Rank() <= grant.Before.Rank() {
		change.Effect = s.closing(grant)
	} else if granted {
		change.Effect = s.lowering(grant, to)
	}
	if seat.Role == access.Owner && s.resource.Kind() != access.KindProject {
		change.minOwners = s.Guards.MinOwners
		change.costsOwner = !seat.Inactive && inherited != access.Owner
	}
	if rule := s.rule(grant.Rule); s.offline && rule != nil {
		change.DryRun = rule.DryRun
	}
	change.overdue = s.overdue(grant)
	switch objection, doubted := s.doubted[seat.ID]; {
	case change.overdue || s.leaving[seat.ID] && !doubted:
		s.part.changes = append(s.part.changes, change) // no listing is being trusted
	case !doubted || s.wants[seat.ID].keep == access.None:
		s.trustListings(change, grant)
	case objection != nil:
		change.stop = objection // only the removal calls for the demotion, so they are held as one
		s.part.changes = append(s.part.changes, change)
	}
}

func (s *seating) unremovable(seat access.Seat, change *Change) string {
	if reason := s.immovable(seat, *change); reason != "" {
		return reason
	}
	_, member := s.seatIn(access.Org, seat.ID)
	if s.resource.Kind() == access.KindTeam && !member {
		s.part.needs.Members = true
		return "in the team but not yet seen in the organization"
	}
	if s.resource != access.Org {
		return ""
	}
	change.Invitation = !member
	if _, change.Waits = s.seatIn(access.Owners, seat.ID); change.Waits {
		if _, promoted := s.Ledger.Grants[s.place(access.Owners)][seat.ID]; !promoted {
			return "an owner whom permsync did not promote"
		}
	}
	return ""
}

// explainLoss says whose role is being taken, by which rule, and why.
func (s *seating) explainLoss(change *Change, grant ledger.Grant) {
	change.Rule, change.Source, change.Person = grant.Rule, grant.Source, grant.Person
	change.PersonName, change.PersonEmail, change.Activation = grant.Name, grant.Email, grant.Activation
	for _, f := range s.feeds {
		if change.Rule == "" {
			change.Rule, change.Source = f.rule.Name, f.rule.Source
		}
		if change.Person != "" {
			break
		}
		if people := s.accounts.peopleBehind(f.rule.Source, change.AccountID); len(people) > 0 {
			change.Rule, change.Source, change.Person = f.rule.Name, f.rule.Source, people[0]
		}
	}
	change.Reason = s.whyLost(*change, grant)
	if change.Invitation {
		change.Reason += "; cancels our invitation"
	}
	if change.To == access.None && s.resource.Kind() == access.KindGroup {
		change.Reason += "; memberships below this group are left alone"
	}
	if inherited := s.inherited(change.AccountID); inherited != access.None {
		change.Reason += fmt.Sprintf("; inherits %s from a group above", inherited)
	}
}

func (s *seating) whyLost(change Change, grant ledger.Grant) string {
	holder := ledger.Holder{Source: change.Source, Person: change.Person}
	var person *access.Person
	if source := s.Sources[holder.Source]; source != nil {
		person = source.People[holder.Person]
	}
	pin, pinned := s.accounts.pinOf(holder)
	f := s.feedOf(change.Rule)
	switch w := s.wants[change.AccountID]; {
	case s.leaving[change.AccountID]:
		return "is being removed from the organization"
	case s.overdue(grant):
		return "activation ended at " + cmp.Or(s.expired[grant.Holder], grant.Activation).End.UTC().Format(time.RFC3339)
	case w.feed != nil:
		return "only " + w.why
	case f == nil:
		return "the rule or group behind the grant is gone"
	case person != nil && person.State == access.Disabled:
		return "disabled in " + holder.Source
	case pinned && pin.Account.ID != change.AccountID:
		return "the person now uses the account " + pin.Account.Login
	case f.rule.Roles != nil || f.rule.ServiceAccounts != nil:
		return "no role in " + holder.Source + " gives this access"
	case f.within != nil && f.listing.has(holder.Person):
		return "not in group " + f.rule.Within.Group
	case f.listing.has(holder.Person) && f.rule.RequireActivation:
		return "has no PIM activation"
	}
	return "not in " + f.label()
}

func (s *seating) feedOf(rule string) *feed {
	if i := slices.IndexFunc(s.feeds, func(f *feed) bool { return f.rule.Name == rule && f.readable() }); i >= 0 {
		return s.feeds[i]
	}
	return nil
}

func (s *seating) countOwners() {
	if s.roster == nil {
		return
	}
	owners := map[access.AccountID]bool{}
	for _, seats := range []access.Seats{s.roster.Seats, s.roster.Inherited} {
		for _, seat := range seats {
			if seat.Role == access.Owner && !seat.Inactive && seat.Fixed == "" {
				owners[seat.ID] = true
			}
		}
	}
	s.part.owners = len(owners)
}
