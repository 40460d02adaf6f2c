package githubsim

import (
	"cmp"
	"net/http"
	"net/url"
)

func (s *Server) getViewer(c *call) *reply {
	switch c.kind {
	case anonymous:
		return failure(http.StatusUnauthorized, "Requires authentication")
	case installationToken:
		return c.inaccessible()
	}
	return ok(c.site.profile(c.user, true))
}

func (s *Server) getUser(c *call) *reply {
	a := cmp.Or(s.subject(c), s.accountsByID[c.pathID("id")])
	if a == nil || a.Hidden && !c.seesMembers() {
		return notFound()
	}
	return ok(c.site.profile(a, c.kind != anonymous))
}

// subject is the account named in the path, or nil.
func (s *Server) subject(c *call) *account { return s.account(c.PathValue("login")) }

func (s *Server) getOrg(c *call) *reply {
	org := c.site.fullOrg(s.accountsByID[OrgID])
	if c.isOwner() && c.kind != installationToken {
		org.Plan = &planJSON{Name: "team", FilledSeats: s.filledSeats(), Seats: s.settings.Seats}
	}
	return ok(org)
}

func (s *Server) filledSeats() int { return len(s.members) + len(s.pending) }

func (s *Server) listMembers(c *call) *reply {
	role, filter := Role(c.query.Get("role")), cmp.Or(c.query.Get("filter"), "all")
	switch {
	case !oneOf(role, "all", Owner, Member):
		return invalid("User", "invalid", "role", "")
	case !oneOf(filter, "all", "2fa_disabled", "2fa_insecure"):
		return invalid("User", "invalid", "filter", "")
	case filter != "all" && !c.isOwner():
		return invalid("User", "invalid", "filter", "Only owners can use this filter.")
	}
	listed := s.members
	if holders := s.byRole[role]; holders != nil {
		listed = *holders
	}
	if !c.seesMembers() {
		listed = where(s.public, listed.has)
	}
	if filter != "all" {
		listed = where(listed, func(a *account) bool { return filter == "2fa_disabled" && a.NoTwoFactor })
	}
	return paged(c, c.site.numericOrg()+"/members", listed, c.site.user)
}

func (s *Server) listPublicMembers(c *call) *reply {
	return paged(c, c.site.numericOrg()+"/public_members", s.public, c.site.user)
}

func (s *Server) checkMember(c *call) *reply {
	if !c.seesMembers() {
		c.header.Set("Location", c.site.numericOrg()+"/public_members/"+url.PathEscape(c.PathValue("login")))
		return &reply{status: http.StatusFound}
	}
	return presence(s.members, s.subject(c))
}

func (s *Server) checkPublicMember(c *call) *reply { return presence(s.public, s.subject(c)) }

func presence(r roster, a *account) *reply {
	if a == nil || !r.has(a) {
		return notFound()
	}
	return noContent()
}

func (s *Server) getOwnMembership(c *call) *reply {
	if c.kind == installationToken {
		return c.inaccessible()
	}
	return membershipOf(c, c.user)
}

func (s *Server) getMembership(c *call) *reply {
	if !c.isMember() {
		return failure(http.StatusForbidden, "You must be a member of "+s.org+" to see membership information for "+c.PathValue("login")+".")
	}
	return membershipOf(c, s.subject(c))
}

func membershipOf(c *call, a *account) *reply {
	switch {
	case a == nil:
		return notFound()
	case a.role != "":
		return ok(c.site.membership(a, "active", a.role))
	case a.invitation != nil:
		return ok(c.site.membership(a, "pending", a.invitation.role))
	case a.billing:
		return ok(c.site.membership(a, "active", BillingManager))
	}
	return notFound()
}

func (s *Server) putMembership(c *call) *reply {
	var body struct {
		Role Role `json:"role"`
	}
	if refusal := c.decode(&body); refusal != nil {
		return refusal
	}
	a, role := s.subject(c), cmp.Or(body.Role, Member)
	switch {
	case !c.isOwner():
		return failure(http.StatusForbidden, "You must be an admin to add or update an organization membership.")
	case a == nil:
		return notFound()
	case !oneOf(role, Owner, Member):
		return invalid("OrganizationMembership", "invalid", "role", "")
	case a == c.user && role != Owner:
		return failure(http.StatusForbidden, "You cannot demote yourself. Admins must be demoted by another admin.")
	case role != Owner && s.isLastOwner(a):
		return s.lastOwner()
	case a.role != "":
		s.admit(c.caller, a, role)
	case a.invitation == nil:
		if refusal := s.bringIn(c, a, role); refusal != nil {
			return refusal
		}
	case a.invitation.role != role && !s.settings.PendingRoleIsFixed:
		a.invitation.role = role
		s.record(c.caller, Change{Op: OpSetInvitationRole, Role: role}, a)
	}
	return membershipOf(c, a)
}

// bringIn invites a stranger, or admits them at once where there are no invitations.
func (s *Server) bringIn(c *call, a *account, role Role) *reply {
	if refusal := s.refuseNewcomer(a); refusal != nil {
		return refusal
	}
	if s.admitsAtOnce() {
		s.admit(c.caller, a, role)
	} else {
		s.invite(c.caller, &invitation{invitee: a, inviter: c.user, role: role})
	}
	return nil
}

func (s *Server) admitsAtOnce() bool { return s.settings.EnterpriseServer || s.settings.ManagedUsers }

func (s *Server) lastOwner() *reply {
	return failure(cmp.Or(s.settings.LastOwnerStatus, http.StatusForbidden), "An organization must keep at least one owner.")
}

func (s *Server) deleteMembership(c *call) *reply {
	a := s.subject(c)
	switch {
	case !c.isOwner():
		return mayNotRemove()
	case a == nil, a.role == "" && !a.billing && a.invitation == nil:
		return notFound()
	case a.role == "" && a.invitation != nil:
		s.cancel(c.caller, a.invitation)
		return noContent()
	}
	return s.deleteMember(c)
}

func (s *Server) deleteMember(c *call) *reply {
	a := s.subject(c)
	switch {
	case !c.isOwner():
		return mayNotRemove()
	case a == nil:
		return notFound()
	case s.isLastOwner(a):
		return s.lastOwner()
	case a.role != "" && !a.direct:
		return failure(http.StatusForbidden, "This user is a member through an enterprise team and cannot be removed here.")
	}
	s.expel(c.caller, a)
	return noContent()
}

func mayNotRemove() *reply {
	return failure(http.StatusForbidden, "You must be an admin to remove an organization membership.")
}
