package githubsim

import (
	"fmt"
	"slices"
	"time"
)

const (
	invitationLife = 7 * 24 * time.Hour
	expiredReason  = "Invitation expired. User did not accept this invite for 7 days"
)

// Invitation is a pending or failed invitation to the organization.
type Invitation struct {
	ID           int64
	Login        string // "" when sent to an e-mail address
	Email        string
	Role         Role // Member if left out
	Inviter      string
	Teams        []string // slugs
	SCIM         bool
	CreatedAt    time.Time
	FailedAt     time.Time
	FailedReason string
}

type invitation struct {
	id               int64
	invitee, inviter *account
	email            string
	role             Role
	scim             bool
	teams            []*team
	teamRoles        map[*team]Role
	created, failed  time.Time
	reason           string
}

func (inv *invitation) key() int64 { return inv.id }

func (inv *invitation) addTeam(t *team, role Role) {
	if inv.teamRoles == nil {
		inv.teamRoles = map[*team]Role{}
	}
	inv.teams, inv.teamRoles[t] = with(inv.teams, t), role
}

func (inv *invitation) includes(t *team) bool { return slices.Contains(inv.teams, t) }

func (inv *invitation) describe() Invitation {
	described := Invitation{
		ID: inv.id, Email: inv.email, Role: inv.role, Inviter: inv.inviter.Login, SCIM: inv.scim,
		CreatedAt: inv.created, FailedAt: inv.failed, FailedReason: inv.reason,
	}
	if inv.invitee != nil {
		described.Login = inv.invitee.Login
	}
	for _, t := range inv.teams {
		described.Teams = append(described.Teams, t.Slug)
	}
	return described
}

// Invite sends an invitation from Inviter to Login or Email, with Role and Teams. The other fields are assigned.
func (s *Server) Invite(i Invitation) Invitation {
	defer s.lock()()
	inv := &invitation{email: i.Email, role: i.Role, scim: i.SCIM, inviter: s.sender(nil)}
	if inv.role == "" {
		inv.role = Member
	}
	if i.Inviter != "" {
		inv.inviter = s.ensureAccount(i.Inviter)
	}
	if i.Login != "" {
		inv.invitee = s.ensureAccount(i.Login)
		if inv.invitee.role != "" || inv.invitee.invitation != nil {
			panic(fmt.Sprintf("githubsim: %q is already a member or invited", i.Login))
		}
	}
	for _, slug := range i.Teams {
		inv.addTeam(s.mustTeam(slug), Member)
	}
	s.invite(nil, inv)
	return inv.describe()
}

// Invitations lists the pending invitations, oldest first.
func (s *Server) Invitations() []Invitation {
	defer s.lock()()
	return each(s.pending, (*invitation).describe)
}

// FailedInvitations lists the failed invitations, oldest first.
func (s *Server) FailedInvitations() []Invitation {
	defer s.lock()()
	return each(s.failed, (*invitation).describe)
}

// AcceptInvitation makes login a member, and reports whether they had an invitation.
func (s *Server) AcceptInvitation(login string) bool { return s.settle(login, s.accept) }

// AcceptInvitations accepts every invitation that names an account, and returns how many there were.
func (s *Server) AcceptInvitations() int {
	defer s.lock()()
	named := where(s.pending, func(inv *invitation) bool { return inv.invitee != nil })
	for _, inv := range named {
		s.accept(inv)
	}
	return len(named)
}

// DeclineInvitation refuses login's invitation, and reports whether they had one.
func (s *Server) DeclineInvitation(login string) bool {
	return s.settle(login, func(inv *invitation) {
		s.withdraw(inv)
		if s.settings.DeclinedIsFailed {
			s.fail(inv, s.now(), "Invitation declined")
		}
	})
}

// ExpireInvitation fails login's invitation now, as the clock does after 7 days, and reports whether they had one.
func (s *Server) ExpireInvitation(login string) bool {
	return s.settle(login, func(inv *invitation) { s.fail(inv, s.now(), expiredReason) })
}

// CancelInvitation withdraws login's invitation, and reports whether they had one.
func (s *Server) CancelInvitation(login string) bool { return s.settle(login, s.withdraw) }

func (s *Server) settle(login string, outcome func(*invitation)) bool {
	defer s.lock()()
	a := s.account(login)
	if a == nil || a.invitation == nil {
		return false
	}
	outcome(a.invitation)
	return true
}

func (s *Server) invite(by *caller, inv *invitation) {
	inv.id, inv.created = s.nextID(), s.now()
	s.pending = append(s.pending, inv)
	if inv.invitee != nil {
		inv.invitee.invitation = inv
	}
	if !inv.scim {
		s.invitedAt = append(s.invitedAt, inv.created)
	}
	s.record(by, Change{Op: OpInvite, Login: inv.email, Role: inv.role}, inv.invitee)
	s.announceInvitation(by, inv)
}

func (s *Server) accept(inv *invitation) {
	if inv.role == BillingManager {
		s.withdraw(inv)
		inv.invitee.billing = true
		return
	}
	s.admit(nil, inv.invitee, inv.role)
}

func (s *Server) withdraw(inv *invitation) {
	s.pending = without(s.pending, inv)
	if inv.invitee != nil {
		inv.invitee.invitation = nil
	}
}

func (s *Server) cancel(by *caller, inv *invitation) {
	s.withdraw(inv)
	s.record(by, Change{Op: OpCancelInvitation, Login: inv.email, Role: inv.role}, inv.invitee)
}

func (s *Server) fail(inv *invitation, at time.Time, reason string) {
	s.withdraw(inv)
	inv.failed, inv.reason = at, reason
	s.failed = with(s.failed, inv)
}

func (s *Server) expireInvitations() {
	for len(s.pending) > 0 {
		oldest := s.pending[0]
		end := oldest.created.Add(invitationLife)
		if s.now().Before(end) {
			return
		}
		s.fail(oldest, end, expiredReason)
	}
}

func (s *Server) invitedToday() int {
	for len(s.invitedAt) > 0 && s.now().Sub(s.invitedAt[0]) >= 24*time.Hour {
		s.invitedAt = s.invitedAt[1:]
	}
	return len(s.invitedAt)
}
