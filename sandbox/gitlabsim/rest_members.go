package gitlabsim

import (
	"net/http"
	"slices"
	"time"
)

func (s *Server) listDirect(c *call) *reply { return s.listMembers(c, c.resource.rows) }

func (s *Server) listAll(c *call) *reply {
	rows := s.everyone(c.resource)
	if state := c.params.Get("state"); state != "" && s.settings.Enterprise {
		rows = where(rows, func(m *membership) bool { return m.state() == state })
	}
	return s.listMembers(c, rows)
}

func (s *Server) listMembers(c *call, rows []*membership) *reply {
	if c.resource.Project {
		if refusal := s.throttleRoute(c, c.resource, s.settings.Limits.ProjectMembersPerMinute, time.Minute); refusal != nil {
			return refusal
		}
	}
	query, only, skipped := c.params.Get("query"), c.ids("user_ids"), c.ids("skip_users")
	return paged(c, where(rows, func(m *membership) bool {
		return (m.Level != MinimalAccess || s.assignable(c.resource, MinimalAccess)) &&
			(query == "" || c.finds(m.user, query)) &&
			(only == nil || slices.Contains(only, m.user.ID)) && !slices.Contains(skipped, m.user.ID)
	}), c.member)
}

// subject is the user in the path, or nil.
func (s *Server) subject(c *call) *account { return s.userByID(number(c.PathValue("user"))) }

func (s *Server) getDirect(c *call) *reply { return c.memberOr404(c.resource.byUser[s.subject(c)]) }

func (s *Server) getEffective(c *call) *reply {
	return c.memberOr404(s.effective(c.resource, s.subject(c)))
}

func (c *call) memberOr404(m *membership) *reply {
	if m == nil {
		return noSuchMember()
	}
	return ok(c.member(m))
}

func noSuchMember() *reply { return failure(http.StatusNotFound, "404 Not found") }

func (s *Server) deleteMember(c *call) *reply {
	r := c.resource
	m := r.byUser[s.subject(c)]
	if m == nil {
		return noSuchMember()
	}
	if refusal := s.throttleRoute(c, r, s.settings.Limits.RemovalsPerMinute, time.Minute); refusal != nil {
		return refusal
	}
	if since, err := http.ParseTime(c.Header.Get("If-Unmodified-Since")); err == nil && m.updated.Truncate(time.Second).After(since) {
		return failure(http.StatusPreconditionFailed, "412 Precondition Failed")
	}
	if r.protects(m) || m.user != c.user && !s.manages(c.user, r, m.Level) {
		return forbidden()
	}
	s.revoke(c.user, r, m.user)
	if !c.flag("skip_subresources") {
		for _, below := range r.descendants() {
			s.revoke(c.user, below, m.user)
		}
	}
	return &reply{status: http.StatusNoContent}
}
