package githubsim

import (
	"cmp"
	"net/http"
)

func (s *Server) listTeamMembers(c *call) *reply {
	t, role := c.team, Role(cmp.Or(c.query.Get("role"), "all"))
	if !oneOf(role, "all", Member, Maintainer) {
		return invalid("TeamMember", "invalid", "role", "")
	}
	listed := t.everyone()
	if role != "all" {
		listed = where(listed, func(a *account) bool { return t.apparentRole(a) == role })
	}
	return paged(c, c.site.numericTeam(t)+"/members", listed, func(a *account) teamMemberJSON {
		member := teamMemberJSON{userJSON: c.site.user(a)}
		if s.settings.TeamMemberDetail {
			member.Role, member.Inherited = t.apparentRole(a), new(!t.direct.has(a))
		}
		return member
	})
}

func (s *Server) listTeamInvitations(c *call) *reply {
	if c.team.Enterprise {
		return enterpriseTeamUnsupported()
	}
	return paged(c, c.site.numericTeam(c.team)+"/invitations", s.invitationsTo(c.team), c.site.invitation)
}

func (s *Server) invitationsTo(t *team) []*invitation {
	return where(s.pending, func(inv *invitation) bool { return inv.includes(t) })
}

func (s *Server) checkTeamMember(c *call) *reply { return presence(c.team.everyone(), s.subject(c)) }

func (s *Server) getTeamMembership(c *call) *reply {
	t, a := c.team, s.subject(c)
	switch {
	case a == nil:
		return notFound()
	case t.direct.has(a), t.everyone().has(a):
		return ok(c.site.teamMembership(t, a, "active", t.apparentRole(a)))
	case a.invitation != nil && a.invitation.includes(t):
		return ok(c.site.teamMembership(t, a, "pending", a.invitation.teamRoles[t]))
	}
	return notFound()
}

func (s *Server) putTeamMembership(c *call) *reply {
	var body struct {
		Role Role `json:"role"`
	}
	if refusal := cmp.Or(c.decode(&body), c.refuseMembershipWrite()); refusal != nil {
		return refusal
	}
	t, a, role := c.team, s.subject(c), cmp.Or(body.Role, Member)
	if refusal := s.prepareForTeam(c, a, role); refusal != nil {
		return refusal
	}
	if a.role != "" {
		s.seat(c.caller, t, a, role)
	} else if inv := a.invitation; !inv.includes(t) || inv.teamRoles[t] != role {
		inv.addTeam(t, role)
		s.record(c.caller, Change{Op: OpInviteToTeam, Team: t.Slug, Role: role}, a)
	}
	return s.getTeamMembership(c)
}

// prepareForTeam leaves a in the organization or invited to it, or else refuses.
func (s *Server) prepareForTeam(c *call, a *account, role Role) *reply {
	switch {
	case a == nil:
		return notFound()
	case !oneOf(role, Member, Maintainer):
		return invalid("TeamMember", "invalid", "role", "")
	case a.Type != typeUser:
		return notAUser()
	case a.Blocked:
		return failure(http.StatusForbidden, "Blocked")
	case a.role != "":
		return nil
	case !c.isOwner(), s.settings.ManagedUsers:
		return invalid("TeamMember", "unaffiliated", "user", "User isn't a member of this organization. Please invite them first.")
	case a.invitation != nil:
		return nil
	}
	return s.bringIn(c, a, Member)
}

func (s *Server) deleteTeamMembership(c *call) *reply {
	if refusal := c.refuseMembershipWrite(); refusal != nil {
		return refusal
	}
	t, a := c.team, s.subject(c)
	switch {
	case a == nil:
		return notFound()
	case s.vacate(c.caller, t, a):
		s.record(c.caller, Change{Op: OpRemoveTeamMember, Team: t.Slug}, a)
	case a.invitation != nil && a.invitation.includes(t):
		a.invitation.teams = without(a.invitation.teams, t)
		s.record(c.caller, Change{Op: OpUninviteFromTeam, Team: t.Slug}, a)
	}
	return noContent()
}

func (c *call) refuseMembershipWrite() *reply {
	if c.team.IdPSynced {
		return failure(http.StatusForbidden, "You cannot create or update members for an external group backed team.")
	}
	return c.refuseTeamWrite()
}
