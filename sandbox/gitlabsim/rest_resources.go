package gitlabsim

import "time"

func (s *Server) getResource(c *call) *reply {
	if refusal := s.throttleRoute(c, nil, s.settings.Limits.ResourceReadsPerMinute, time.Minute); refusal != nil {
		return refusal
	}
	if c.resource.Project {
		return ok(c.project(c.resource))
	}
	return ok(c.group(c.resource))
}

func (s *Server) listGroups(c *call) *reply {
	if refusal := s.throttleRoute(c, nil, s.settings.Limits.GroupListsPerMinute, time.Minute); refusal != nil {
		return refusal
	}
	return paged(c, s.browse(c, s.groups.all, false), c.group)
}

func (s *Server) listSubgroups(c *call) *reply {
	return paged(c, s.browse(c, c.resource.children, false), c.group)
}

func (s *Server) listProjects(c *call) *reply {
	if c.flag("include_subgroups") {
		return paged(c, s.browse(c, c.resource.descendants(), true), c.project)
	}
	return paged(c, s.browse(c, c.resource.children, true), c.project)
}

func (s *Server) browse(c *call, among []*resource, projects bool) []*resource {
	return where(among, func(r *resource) bool {
		return r.Project == projects && s.sees(c.user, r) && mentions(r.Path, c.params.Get("search"))
	})
}
