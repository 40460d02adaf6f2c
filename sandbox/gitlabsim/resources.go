package gitlabsim

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Groups and projects are numbered apart from firstID on, so one number can mean either.
const firstID = 12

// Resource is a group or a project.
type Resource struct {
	ID      int64
	Path    string // in full
	Name    string
	Project bool

	Public         bool // otherwise 404 to those who are not members
	Archived       bool // refuses additions, and allows removals
	LockMembership bool // of a group: additions to its projects give 405
}

type resource struct {
	Resource
	parent   *resource
	children []*resource
	holder   *account      // whose personal namespace holds the project
	rows     []*membership // oldest first
	byUser   map[*account]*membership
	shares   []share
}

type share struct {
	with  *resource
	limit Level
}

type catalog struct {
	all    []*resource // by id
	byPath map[string]*resource
}

func (c *catalog) find(idOrPath string) *resource {
	if id, err := strconv.Atoi(idOrPath); err == nil {
		if i := id - firstID; i >= 0 && i < len(c.all) {
			return c.all[i]
		}
		return nil
	}
	return c.byPath[strings.ToLower(idOrPath)]
}

// AddGroup creates the group at a full path, and any above it that are missing. One that exists is returned as it is.
func (s *Server) AddGroup(fullPath string) Resource {
	defer s.lock()()
	return s.ensure(&s.groups, fullPath).Resource
}

// AddProject is AddGroup for a project.
func (s *Server) AddProject(fullPath string) Resource {
	defer s.lock()()
	return s.ensure(&s.projects, fullPath).Resource
}

// AddPersonalProject creates username/name, whose owner cannot be changed or removed.
func (s *Server) AddPersonalProject(username, name string) Resource {
	defer s.lock()()
	holder := s.ensureUser(username)
	r := s.projects.add(holder.Username+"/"+name, true)
	r.holder = holder
	s.grant(nil, r, holder, Membership{Level: Owner})
	return r.Resource
}

// Resource looks up the group, or else the project, at a full path.
func (s *Server) Resource(fullPath string) (Resource, bool) {
	defer s.lock()()
	if r := s.resource(fullPath); r != nil {
		return r.Resource, true
	}
	return Resource{}, false
}

// EditResource changes the name or the switches of a group or project.
func (s *Server) EditResource(fullPath string, edit func(*Resource)) {
	defer s.lock()()
	r := s.mustResource(fullPath)
	edited := r.Resource
	edit(&edited)
	edited.ID, edited.Path, edited.Project = r.ID, r.Path, r.Project
	r.Resource = edited
}

// MoveProject gives a project a new path. The old one redirects reads, and answers writes with 405.
func (s *Server) MoveProject(fullPath, newPath string) {
	defer s.lock()()
	r := s.mustResource(fullPath)
	if !r.Project || s.resource(newPath) != nil {
		panic(fmt.Sprintf("gitlabsim: cannot move %q to %q", fullPath, newPath))
	}
	if r.parent != nil {
		r.parent.children = slices.DeleteFunc(r.parent.children, func(child *resource) bool { return child == r })
	}
	delete(s.projects.byPath, strings.ToLower(r.Path))
	s.movedProjects[strings.ToLower(r.Path)] = r
	r.Path, r.parent, r.holder = newPath, nil, nil
	s.projects.byPath[strings.ToLower(newPath)] = r
	s.attach(r)
}

// Share invites a group into a group or project. Its direct members get their level there, up to limit.
func (s *Server) Share(fullPath, group string, limit Level) {
	defer s.lock()()
	r := s.mustResource(fullPath)
	r.shares = append(r.shares, share{s.mustResource(group), limit})
}

func (c *catalog) add(fullPath string, project bool) *resource {
	r := &resource{byUser: map[*account]*membership{}}
	r.Resource = Resource{ID: int64(firstID + len(c.all)), Path: fullPath, Name: path.Base(fullPath), Project: project}
	c.all, c.byPath[strings.ToLower(fullPath)] = append(c.all, r), r
	return r
}

func (s *Server) ensure(c *catalog, fullPath string) *resource {
	if r := c.byPath[strings.ToLower(fullPath)]; r != nil {
		return r
	}
	if dir := path.Dir(fullPath); dir != "." && dir != "/" {
		s.ensure(&s.groups, dir) // first, so that a parent has the lower id
	}
	r := c.add(fullPath, c == &s.projects)
	s.attach(r)
	return r
}

func (s *Server) attach(r *resource) {
	if dir := path.Dir(r.Path); dir != "." && dir != "/" {
		r.parent = s.ensure(&s.groups, dir)
		r.parent.children = append(r.parent.children, r)
	}
}

func (s *Server) resource(fullPath string) *resource {
	folded := strings.ToLower(fullPath)
	return cmp.Or(s.groups.byPath[folded], s.projects.byPath[folded])
}

func (s *Server) mustResource(fullPath string) *resource {
	r := s.resource(fullPath)
	if r == nil {
		panic(fmt.Sprintf("gitlabsim: no group or project %q", fullPath))
	}
	return r
}

func (r *resource) descendants() []*resource {
	below := slices.Clone(r.children)
	for _, child := range r.children {
		below = append(below, child.descendants()...)
	}
	return below
}

// lineage is r and the groups above it, nearest first.
func (r *resource) lineage() []*resource {
	var line []*resource
	for ; r != nil; r = r.parent {
		line = append(line, r)
	}
	return line
}
