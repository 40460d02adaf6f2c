package zitadelsim

import (
	"cmp"
	"fmt"
	"slices"
)

// Grant gives one user roles on one project. Its roles need not be among the project's.
type Grant struct {
	ID        string // made up when empty
	UserID    string
	ProjectID string
	OrgID     string // who made it: the project's organization when empty, else one that borrowed the project
	Roles     []string
	Inactive  bool
	loanID    string
}

// AddGrant creates a grant and returns its id.
func (s *Server) AddGrant(g Grant) string {
	defer s.lock()()
	s.users.must(g.UserID)
	owner := s.projects.must(g.ProjectID).OrgID
	g.ID, g.OrgID, g.Roles, g.loanID = s.newID(g.ID), cmp.Or(g.OrgID, owner), slices.Clone(g.Roles), ""
	if g.OrgID != owner {
		loans := s.loans.where(func(l *loan) bool { return l.projectID == g.ProjectID && l.orgID == g.OrgID })
		if len(loans) == 0 {
			panic(fmt.Sprintf("zitadelsim: organization %q has not borrowed project %q; call LendProject first", g.OrgID, g.ProjectID))
		}
		g.loanID = loans[0].id
	}
	s.grants.insert(g.ID, g, s.clock.Now())
	s.emitGrant(g, "added", message{"userId": g.UserID, "projectId": g.ProjectID, "roleKeys": g.Roles, "grantId": g.loanID})
	return g.ID
}

// SetRoles replaces a grant's roles.
func (s *Server) SetRoles(grantID string, roles ...string) {
	defer s.lock()()
	g := s.grants.must(grantID)
	g.Roles = slices.Clone(roles)
	payload := message{"roleKeys": g.Roles}
	if !s.quirks.AnonymousEvents {
		payload["userId"] = g.UserID
	}
	s.changeGrant(g, "changed", payload)
}

// DeactivateGrant makes a grant inactive. It stays listed with its roles, and its event names no user.
func (s *Server) DeactivateGrant(id string) { s.setInactive(id, true, "deactivated") }

// ReactivateGrant undoes DeactivateGrant.
func (s *Server) ReactivateGrant(id string) { s.setInactive(id, false, "reactivated") }

func (s *Server) setInactive(id string, inactive bool, event string) {
	defer s.lock()()
	g := s.grants.must(id)
	g.Inactive = inactive
	s.changeGrant(g, event, nil)
}

// RemoveGrant removes a grant.
func (s *Server) RemoveGrant(id string) {
	defer s.lock()()
	g := s.grants.must(id)
	s.grants.remove(id)
	var payload message
	if !s.quirks.AnonymousEvents {
		payload = message{"userId": g.UserID, "projectId": g.ProjectID, "grantId": g.loanID}
	}
	s.emitGrant(g, "removed", payload)
}

// Grants returns every grant, oldest first and without any lag.
func (s *Server) Grants() []Grant {
	defer s.lock()()
	return s.grants.values()
}

func (s *Server) changeGrant(g Grant, event string, payload message) {
	s.grants.update(g.ID, g, s.clock.Now())
	s.emitGrant(g, event, payload)
}

func (s *Server) cascade(affected func(*Grant) bool) {
	for _, g := range s.grants.where(affected) {
		s.grants.remove(g.id)
		s.emitGrant(g.value, "cascade.removed", nil)
	}
}

func (s *Server) emitGrant(g Grant, event string, payload message) {
	s.emit("user.grant."+event, "usergrant", g.ID, g.OrgID, payload)
}

func (g *Grant) state() string {
	if g.Inactive {
		return "STATE_INACTIVE"
	}
	return "STATE_ACTIVE"
}
