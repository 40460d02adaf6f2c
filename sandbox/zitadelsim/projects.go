package zitadelsim

import (
	"cmp"
	"slices"
)

// Org is an organization.
type Org struct {
	ID     string // made up when empty
	Name   string
	Domain string
}

// Project owns role keys.
type Project struct {
	ID    string // made up when empty
	OrgID string // the package's OrgID when empty
	Name  string
	Roles []string
}

// loan is what Zitadel calls a project grant: a project lent to another organization.
type loan struct {
	projectID, orgID string
	roles            []string
}

// AddOrg creates an organization and returns its id. The service user has no rights on it.
func (s *Server) AddOrg(o Org) string {
	defer s.lock()()
	o.ID = s.newID(o.ID)
	o.Domain = cmp.Or(o.Domain, "org"+o.ID+".example")
	s.orgs.insert(o.ID, o, s.clock.Now())
	return o.ID
}

// AddProject creates a project and returns its id.
func (s *Server) AddProject(p Project) string {
	defer s.lock()()
	p.ID, p.OrgID, p.Roles = s.newID(p.ID), s.orgs.must(cmp.Or(p.OrgID, OrgID)).ID, slices.Clone(p.Roles)
	s.projects.insert(p.ID, p, s.clock.Now())
	return p.ID
}

// Projects returns every project, oldest first.
func (s *Server) Projects() []Project {
	defer s.lock()()
	return s.projects.values()
}

// RemoveProject removes a project with its grants.
func (s *Server) RemoveProject(id string) {
	defer s.lock()()
	p := s.projects.must(id)
	s.emit("project.removed", "project", id, p.OrgID, nil)
	s.cascade(func(g *Grant) bool { return g.ProjectID == id })
	for _, l := range s.loans.where(func(l *loan) bool { return l.projectID == id }) {
		s.loans.remove(l.id)
	}
	s.projects.remove(id)
}

// RemoveRole takes a role out of a project and out of every grant. The grants stay.
func (s *Server) RemoveRole(projectID, role string) {
	defer s.lock()()
	without := func(roles []string) []string {
		return slices.DeleteFunc(slices.Clone(roles), func(r string) bool { return r == role })
	}
	p := s.projects.must(projectID)
	p.Roles = without(p.Roles)
	s.projects.update(p.ID, p, s.clock.Now())
	s.emit("project.role.removed", "project", p.ID, p.OrgID, message{"key": role})
	for _, r := range s.grants.where(func(g *Grant) bool { return g.ProjectID == p.ID && slices.Contains(g.Roles, role) }) {
		g := r.value
		g.Roles = without(g.Roles)
		s.changeGrant(g, "cascade.changed", message{"roleKeys": g.Roles})
	}
}

// LendProject lets another organization assign some of a project's roles, and returns the project grant's id.
func (s *Server) LendProject(projectID, orgID string, roles ...string) string {
	defer s.lock()()
	id := s.newID("")
	s.loans.insert(id, loan{s.projects.must(projectID).ID, s.orgs.must(orgID).ID, slices.Clone(roles)}, s.clock.Now())
	return id
}

// RecallProject ends a loan, and with it the grants that the borrower made.
func (s *Server) RecallProject(projectGrantID string) {
	defer s.lock()()
	p := s.projects.must(s.loans.must(projectGrantID).projectID)
	s.emit("project.grant.removed", "project", p.ID, p.OrgID, message{"grantId": projectGrantID})
	s.cascade(func(g *Grant) bool { return g.loanID == projectGrantID })
	s.loans.remove(projectGrantID)
}

// ownProject finds the project in the path, which must belong to the request's organization.
func (c *call) ownProject() (*row[Project], *status) {
	id := c.PathValue("id")
	if !c.access.org(c.orgID) && !slices.Contains(c.access.Projects, id) {
		return nil, denied()
	}
	if p := c.projects.byID[id]; p != nil && p.value.OrgID == c.orgID {
		return p, nil
	}
	return nil, nil
}

func projectV1(p *row[Project]) message {
	return message{"id": p.id, "name": p.value.Name, "state": "PROJECT_STATE_ACTIVE", "details": p.details(p.value.OrgID)}
}

func (s *Server) getProject(c *call) (message, *status) {
	p, refusal := c.ownProject()
	if p == nil {
		return nil, cmp.Or(refusal, notFound("Errors.Project.NotFound"))
	}
	return message{"project": projectV1(p)}, nil
}

func (s *Server) listProjects(c *call) (message, *status) {
	if !c.managesInOrg() {
		return nil, denied()
	}
	keep := allOf(c.body.list("queries"), filters[Project]{
		"nameQuery": textFilter("name", func(p *Project) string { return p.Name }),
	})
	rows := c.projects.where(func(p *Project) bool { return p.OrgID == c.orgID && c.access.grant(p.OrgID, p.ID) && keep(p) })
	return listV1(c, rows, projectV1)
}

func (s *Server) listRoles(c *call) (message, *status) {
	p, refusal := c.ownProject()
	if refusal != nil {
		return nil, refusal
	}
	var roles []string
	if p != nil {
		roles = p.value.Roles
	}
	return listV1(c, roles, func(role string) message {
		return message{"key": role, "displayName": role, "details": p.details(c.orgID)}
	})
}

// listProjectGrants looks like the list of who holds roles, but names only borrowing organizations.
func (s *Server) listProjectGrants(c *call) (message, *status) {
	p, refusal := c.ownProject()
	if refusal != nil {
		return nil, refusal
	}
	rows := c.loans.where(func(l *loan) bool { return p != nil && l.projectID == p.id })
	return listV1(c, rows, func(l *row[loan]) message {
		return message{
			"grantId": l.id, "grantedOrgId": l.value.orgID, "grantedOrgName": c.orgs.must(l.value.orgID).Name,
			"grantedRoleKeys": l.value.roles, "state": "PROJECT_GRANT_STATE_ACTIVE", "projectId": p.id,
			"projectName": p.value.Name, "projectOwnerId": c.orgID, "details": l.details(c.orgID),
		}
	})
}

func (s *Server) myOrg(c *call) (message, *status) {
	o := c.orgs.byID[c.orgID]
	if o == nil || !c.managesInOrg() {
		return nil, denied()
	}
	return message{"org": message{
		"id": o.id, "name": o.value.Name, "primaryDomain": o.value.Domain, "state": "ORG_STATE_ACTIVE", "details": o.details(o.id),
	}}, nil
}
