package githubsim

import (
	"slices"
	"strings"
	"time"
)

// Op is a kind of change.
type Op string

// The changes that the API can make. What follows from one, such as leaving teams with the organization, is not logged.
const (
	OpAddMember         Op = "add-member"
	OpSetRole           Op = "set-role"
	OpRemoveMember      Op = "remove-member"
	OpInvite            Op = "invite"
	OpSetInvitationRole Op = "set-invitation-role"
	OpCancelInvitation  Op = "cancel-invitation"
	OpClearFailed       Op = "clear-failed-invitation"
	OpCreateTeam        Op = "create-team"
	OpEditTeam          Op = "edit-team"
	OpDeleteTeam        Op = "delete-team"
	OpAddTeamMember     Op = "add-team-member"
	OpSetTeamRole       Op = "set-team-role"
	OpRemoveTeamMember  Op = "remove-team-member"
	OpInviteToTeam      Op = "invite-to-team"
	OpUninviteFromTeam  Op = "uninvite-from-team"
)

// Change is a write through the API that had an effect.
type Change struct {
	At    time.Time
	Actor string
	Op    Op
	Team  string // a slug
	Login string // or the address of an e-mail invitation
	Role  Role
}

// String gives the operation, team, login and role, as in "add-team-member platform ada member".
func (c Change) String() string {
	parts := []string{string(c.Op), c.Team, c.Login, string(c.Role)}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}

// Changes lists what the API has changed since the last reset, in order.
func (s *Server) Changes() []Change {
	defer s.lock()()
	return slices.Clone(s.changes)
}

// ResetChanges empties the change log.
func (s *Server) ResetChanges() {
	defer s.lock()()
	s.changes = nil
}

func (s *Server) record(by *caller, c Change, subject *account) {
	if by == nil {
		return
	}
	c.At, c.Actor = s.now(), by.user.Login
	if subject != nil {
		c.Login = subject.Login
	}
	s.changes = append(s.changes, c)
}
