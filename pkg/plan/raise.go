package plan

import (
	"fmt"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// maxInvitations is how often one person is invited before we leave them be.
const maxInvitations = 3

// raise returns the change that gives the wanted role, or notes why there is none.
func (s *seating) raise(seat access.Seat, w want) (Change, bool) {
	if s.elevating() && !s.mayPromote() {
		return Change{}, false
	}
	change := s.change(seat, w.role)
	if obstacle := s.obstacle(seat, change); obstacle != "" {
		s.skip(w, obstacle)
		return Change{}, false
	}
	change.Rule, change.Source, change.Reason = w.feed.rule.Name, w.feed.rule.Source, w.why+describe(w.activation)
	change.Person, change.PersonName, change.PersonEmail = w.person.ID, w.person.Name, w.person.Email
	change.Activation, change.Waits = w.activation, s.roster == nil

	grant := s.grant(seat, w)
	if old, granted := s.grants[seat.ID]; granted && seat.Role.Rank() <= old.Role.Rank() {
		grant.Before, grant.Invitations = lower(old.Before, seat.Role), old.Invitations
	}
	change.Effect = append([]ledger.Op{{Grant: &grant}}, s.resuming(w)...)
	return change, true
}

func (s *seating) grant(seat access.Seat, w want) ledger.Grant {
	return ledger.Grant{
		Cell: ledger.Cell{Place: s.place(s.resource), AccountID: seat.ID}, Holder: w.holder(),
		Login: seat.Login, Role: w.role, Before: seat.Role,
		Rule: w.feed.rule.Name, Name: w.person.Name, Email: w.person.Email, Activation: w.activation,
	}
}

func describe(activation *access.Activation) string {
	if activation == nil || activation.End.IsZero() {
		return ""
	}
	text := " until " + activation.End.UTC().Format(time.RFC3339)
	if activation.Ticket != "" {
		text += ", ticket " + activation.Ticket
	}
	if activation.Justification != "" {
		text += ": " + activation.Justification
	}
	return text
}

// mayPromote reports whether it is known who is a member, and stays one.
func (s *seating) mayPromote() bool {
	reads := &part{}
	s.require(access.Org, reads)
	if org := s.result.parts[access.Org]; org != nil && org.pending {
		reads.pending = true
	}
	s.part.pending = s.part.pending || reads.pending
	s.part.problems = append(s.part.problems, reads.problems...)
	return !s.part.stopped()
}

func (s *seating) obstacle(seat access.Seat, change Change) string {
	if reason := s.immovable(seat, change); reason != "" {
		return reason
	}
	if inherited := s.inherited(seat.ID); inherited.Rank() > change.To.Rank() {
		return fmt.Sprintf("%s is not possible here: they inherit %s from a group above", change.To, inherited)
	}
	if !s.elevating() && s.resource.Kind() != access.KindTeam {
		return ""
	}
	// The write would invite an outsider, which only a membership rule may do.
	if _, member := s.seatIn(access.Org, seat.ID); member {
		return ""
	}
	_, invited := s.invitation(seat.Account)
	s.part.needs.Members = s.part.needs.Members || invited || s.elevating()
	if invited {
		return "not in the organization until they accept their invitation"
	}
	return "not in the organization; invite them, by hand or by a rule with role: member"
}

func (s *seating) immovable(seat access.Seat, change Change) string {
	if reason := s.accounts.untouchable(seat.Account); reason != "" {
		return reason
	}
	if seat.Fixed != "" || change.Urgent() {
		return seat.Fixed // an owner's removal is always worth another try
	}
	return s.blocked(change.Key())
}

func (s *seating) invitation(account access.Account) (access.Invitation, bool) {
	if s.invited == nil {
		s.invited = map[string]access.Invitation{}
		for _, invitation := range s.Target.Rosters[access.Org].Invited {
			s.invited[access.Fold(invitation.Login)] = invitation
		}
	}
	invitation, ok := s.invited[access.Fold(account.Login)]
	return invitation, ok
}

// decideOutsider handles the life of an invitation to the organization.
func (s *seating) decideOutsider(seat access.Seat, w want) {
	grant, granted := s.grants[seat.ID]
	invitation, invited := s.invitation(seat.Account)
	// Until we give up, one that is back after a lapse was only missed, under a new login say.
	gaveUp := grant.Lapsed && grant.Invitations >= maxInvitations
	ours := invited && granted && grant.Invitations > 0 && !gaveUp && invitation.Role == grant.Role
	switch {
	case w.keep != access.None && (invited || w.role == access.None):
	case w.keep != access.None:
		s.invite(seat, w, grant)
	case ours:
		seat.Role = invitation.Role
		s.takeAway(seat, access.None)
	case invited:
		s.part.ops = append(s.part.ops, s.closing(grant)...)
	default:
		s.check(grant, seat)
	}
}

func (s *seating) invite(seat access.Seat, w want, earlier ledger.Grant) {
	if earlier.Invitations > 0 && !earlier.Lapsed {
		earlier.Lapsed = true
		lapse := s.change(seat, earlier.Role)
		lapse.Rule, lapse.Source, lapse.Person, lapse.Invitation = earlier.Rule, earlier.Source, earlier.Person, true
		lapse.Reason = fmt.Sprintf("invitation %d of %d expired or was declined", earlier.Invitations, maxInvitations)
		s.part.lapsed, s.part.ops = append(s.part.lapsed, lapse), append(s.part.ops, ledger.Op{Grant: &earlier})
	}
	if earlier.Invitations >= maxInvitations {
		s.skip(w, fmt.Sprintf("%d invitations expired or were declined; invite them by hand, or run `permsync ledger forget %s`", earlier.Invitations, seat.Login))
		return
	}
	if reason := s.blocked(string(access.ScopeInvitations)); reason != "" {
		s.skip(w, reason)
		return
	}
	if change, ok := s.raise(seat, w); ok {
		change.Invitation, change.reinvite = true, earlier.Invitations > 0
		if change.reinvite {
			change.Reason += "; the last invitation expired or was declined"
		}
		s.part.changes = append(s.part.changes, change)
	}
}
