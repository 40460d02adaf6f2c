package githubsim

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

const invitationResource = "OrganizationInvitation"

// invitationRole spells a role as invitations do.
func invitationRole(role Role) string {
	if role == Member {
		return "direct_member"
	}
	return string(role)
}

func (inv *invitation) source() string {
	if inv.scim {
		return "scim"
	}
	return "member"
}

func (s *Server) listInvitations(c *call) *reply {
	role, source := cmp.Or(c.query.Get("role"), "all"), cmp.Or(c.query.Get("invitation_source"), "all")
	listed := s.pending
	if role != "all" || source != "all" {
		listed = where(listed, func(inv *invitation) bool {
			return oneOf(role, "all", invitationRole(inv.role)) && oneOf(source, "all", inv.source())
		})
	}
	return paged(c, c.site.numericOrg()+"/invitations", listed, c.site.invitation)
}

func (s *Server) listFailedInvitations(c *call) *reply {
	return paged(c, c.site.numericOrg()+"/failed_invitations", s.failed, c.site.invitation)
}

func (s *Server) listInvitationTeams(c *call) *reply {
	i, found := search(s.pending, c.pathID("id"))
	if !found {
		return notFound()
	}
	return paged(c, fmt.Sprintf("%s/invitations/%d/teams", c.site.numericOrg(), s.pending[i].id), s.pending[i].teams, c.site.team)
}

func (s *Server) postInvitation(c *call) *reply {
	var body struct {
		InviteeID int64   `json:"invitee_id"`
		Email     string  `json:"email"`
		Role      string  `json:"role"`
		TeamIDs   []int64 `json:"team_ids"`
	}
	if refusal := c.decode(&body); refusal != nil {
		return refusal
	}
	roles := map[string]Role{"": Member, "direct_member": Member, "reinstate": Member, "admin": Owner, "billing_manager": BillingManager}
	inv := &invitation{invitee: s.accountsByID[body.InviteeID], inviter: c.user, email: body.Email, role: roles[body.Role]}
	switch {
	case s.settings.ManagedUsers:
		return invalid(invitationResource, "unprocessable", "data", "Managed users cannot be invited.")
	case inv.role == "":
		return invalid(invitationResource, "invalid", "role", "")
	case (body.InviteeID == 0) == (body.Email == ""):
		return invalid(invitationResource, "missing_field", "data", "Give either invitee_id or email.")
	case body.InviteeID != 0 && inv.invitee == nil:
		return notFound()
	case inv.invitee != nil && inv.invitee.role != "":
		return invalid(invitationResource, "unprocessable", "data", "Invitee is already a part of this organization")
	case s.alreadyInvited(inv):
		return invalid(invitationResource, "already_exists", "data", "Invitee has already been invited")
	}
	for _, id := range body.TeamIDs {
		t := s.teamByID(id)
		if t == nil || t.Enterprise || t.IdPSynced {
			return invalid(invitationResource, "invalid", "team_ids", "")
		}
		inv.addTeam(t, Member)
	}
	if refusal := s.refuseNewcomer(cmp.Or(inv.invitee, &account{User: User{Type: typeUser}})); refusal != nil {
		return refusal
	}
	s.invite(c.caller, inv)
	return created(c.site.invitation(inv))
}

func (s *Server) alreadyInvited(inv *invitation) bool {
	if inv.invitee != nil {
		return inv.invitee.invitation != nil
	}
	return slices.ContainsFunc(s.pending, func(other *invitation) bool { return strings.EqualFold(other.email, inv.email) })
}

func (s *Server) refuseNewcomer(a *account) *reply {
	failedBefore := func(inv *invitation) bool { return inv.invitee == a }
	switch {
	case a.Type != typeUser:
		return notAUser()
	case a.Blocked:
		return failure(http.StatusForbidden, "Blocked")
	case a.Uninvitable, s.settings.FailedBlocksReinvite && slices.ContainsFunc(s.failed, failedBefore):
		return failure(http.StatusUnprocessableEntity, "The request could not be processed.")
	case s.settings.Seats > 0 && s.filledSeats() >= s.settings.Seats:
		return failure(http.StatusUnprocessableEntity, "You must purchase at least one more seat to add this user as a member.",
			detailJSON{Resource: invitationResource, Code: "no_seat", Field: "user"})
	case !s.admitsAtOnce() && s.settings.DailyInvitations > 0 && s.invitedToday() >= s.settings.DailyInvitations:
		return invalid(invitationResource, "unprocessable", "data", "Over invitation rate limit")
	}
	return nil
}

func notAUser() *reply {
	return failure(http.StatusUnprocessableEntity, "Members must be users, not organizations.")
}

func (s *Server) deleteInvitation(c *call) *reply {
	if i, found := search(s.pending, c.pathID("id")); found {
		s.cancel(c.caller, s.pending[i])
		return noContent()
	}
	if i, found := search(s.failed, c.pathID("id")); found {
		inv := s.failed[i]
		s.failed = without(s.failed, inv)
		s.record(c.caller, Change{Op: OpClearFailed, Login: inv.email}, inv.invitee)
		return noContent()
	}
	return notFound()
}
