package githubsim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Team describes a team. Only Name is required.
type Team struct {
	ID          int64  // assigned
	Slug        string // assigned
	Name        string
	Description string
	Parent      string // a slug
	Secret      bool
	Enterprise  bool // read-only, and brings its members into the organization
	// IdPSynced makes membership writes give 403, and nothing in the team says so.
	IdPSynced bool //nolint:revive // IdP is an identity provider, not an ID
}

type team struct {
	Team
	created     time.Time
	parent      *team
	children    []*team
	direct      roster
	maintainers roster
	merged      roster // a cache for everyone()
}

func (t *team) key() int64 { return t.ID }

// everyone includes the members of child teams.
func (t *team) everyone() roster {
	if len(t.children) == 0 {
		return t.direct
	}
	if t.merged == nil {
		merged := slices.Clone(t.direct)
		for _, child := range t.children {
			merged = append(merged, child.everyone()...)
		}
		slices.SortFunc(merged, func(a, b *account) int { return cmp.Compare(a.ID, b.ID) })
		t.merged = slices.Compact(merged)
	}
	return t.merged
}

func (t *team) invalidate() {
	for ; t != nil; t = t.parent {
		t.merged = nil
	}
}

// apparentRole is what the API shows: an owner always reads as a maintainer.
func (t *team) apparentRole(a *account) Role {
	if a.role == Owner || t.maintainers.has(a) {
		return Maintainer
	}
	return Member
}

func (t *team) within(ancestor *team) bool {
	return t != nil && (t == ancestor || t.parent.within(ancestor))
}

func (t *team) setParent(parent *team) {
	if old := t.parent; old != nil {
		old.children = without(old.children, t)
		old.invalidate()
	}
	if t.parent = parent; parent != nil {
		parent.children = with(parent.children, t)
		parent.invalidate()
	}
}

func (t *team) describe() Team {
	described := t.Team
	described.Parent = ""
	if t.parent != nil {
		described.Parent = t.parent.Slug
	}
	return described
}

// AddTeam creates an empty team, and returns it with its id and slug.
func (s *Server) AddTeam(t Team) Team {
	defer s.lock()()
	if s.nameTaken(t.Name, t.Enterprise, nil) {
		panic(fmt.Sprintf("githubsim: the team name %q is taken", t.Name))
	}
	return s.addTeam(nil, t, s.parentOf(t)).describe()
}

// EditTeam changes a team. A new name brings a new slug.
func (s *Server) EditTeam(slug string, edit func(*Team)) {
	defer s.lock()()
	t := s.mustTeam(slug)
	edited := t.describe()
	edit(&edited)
	parent := s.parentOf(edited)
	if parent.within(t) || s.nameTaken(edited.Name, t.Enterprise, t) {
		panic(fmt.Sprintf("githubsim: team %q cannot take that name or parent", slug))
	}
	s.editTeam(nil, t, edited, parent)
}

// DeleteTeam deletes a team and the teams below it.
func (s *Server) DeleteTeam(slug string) {
	defer s.lock()()
	s.deleteTeam(nil, s.mustTeam(slug))
}

// Team looks a team up. Here and in every method, a team's name serves as well as its slug.
func (s *Server) Team(slug string) (Team, bool) {
	defer s.lock()()
	if t := s.teamCalled(slug); t != nil {
		return t.describe(), true
	}
	return Team{}, false
}

// Teams lists the teams, oldest first.
func (s *Server) Teams() []Team {
	defer s.lock()()
	return each(s.teams, (*team).describe)
}

func (s *Server) team(slug string) *team { return s.teamsBySlug[strings.ToLower(slug)] }

func (s *Server) teamByID(id int64) *team {
	if i, found := search(s.teams, id); found {
		return s.teams[i]
	}
	return nil
}

func (s *Server) teamCalled(name string) *team {
	if t := s.team(name); t != nil {
		return t
	}
	return cmp.Or(s.teamNamed(name, false), s.teamNamed(name, true))
}

func (s *Server) teamNamed(name string, enterprise bool) *team {
	return s.teamsByName[teamName{strings.ToLower(name), enterprise}]
}

type teamName struct {
	folded     string
	enterprise bool
}

func (t *team) name() teamName { return teamName{strings.ToLower(t.Name), t.Enterprise} }

func (s *Server) nameTaken(name string, enterprise bool, except *team) bool {
	t := s.teamNamed(name, enterprise)
	return t != nil && t != except
}

func (s *Server) mustTeam(slug string) *team {
	t := s.teamCalled(slug)
	if t == nil {
		panic(fmt.Sprintf("githubsim: no team %q", slug))
	}
	return t
}

func (s *Server) parentOf(t Team) *team {
	if t.Parent == "" {
		return nil
	}
	return s.mustTeam(t.Parent)
}

func (s *Server) addTeam(by *caller, described Team, parent *team) *team {
	t := &team{Team: described, created: s.now()}
	t.ID = s.nextID()
	s.index(t)
	t.setParent(parent)
	s.teams = append(s.teams, t)
	s.record(by, Change{Op: OpCreateTeam, Team: t.Slug}, nil)
	s.announceTeam(by, "created", t, "")
	return t
}

func (s *Server) editTeam(by *caller, t *team, edited Team, parent *team) {
	before := t.describe()
	s.unindex(t)
	edited.ID, edited.Enterprise = t.ID, t.Enterprise
	t.Team = edited
	s.index(t)
	t.setParent(parent)
	if t.describe() != before {
		s.record(by, Change{Op: OpEditTeam, Team: t.Slug}, nil)
		s.announceTeam(by, "edited", t, before.Name)
	}
}

func (s *Server) deleteTeam(by *caller, t *team) {
	for _, child := range slices.Clone(t.children) {
		s.deleteTeam(by, child)
	}
	for _, a := range t.direct {
		a.teams = without(a.teams, t)
		s.dropIfUnattached(a)
	}
	for _, inv := range s.pending {
		inv.teams = without(inv.teams, t)
	}
	s.record(by, Change{Op: OpDeleteTeam, Team: t.Slug}, nil)
	s.announceTeam(by, "deleted", t, "")
	t.setParent(nil)
	s.unindex(t)
	s.teams = without(s.teams, t)
}

// index gives t a slug, numbered when another name has led to the same one.
func (s *Server) index(t *team) {
	base := slugify(t.Name)
	if t.Enterprise {
		base = "ent:" + base
	}
	t.Slug = base
	for n := 1; s.teamsBySlug[t.Slug] != nil; n++ {
		t.Slug = fmt.Sprintf("%s-%d", base, n)
	}
	s.teamsBySlug[t.Slug], s.teamsByName[t.name()] = t, t
}

func (s *Server) unindex(t *team) {
	delete(s.teamsBySlug, t.Slug)
	delete(s.teamsByName, t.name())
}

func slugify(name string) string {
	plain := strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r):
			return -1
		case r == '_', 'a' <= r && r <= 'z', '0' <= r && r <= '9':
			return r
		}
		return ' '
	}, norm.NFD.String(strings.ToLower(name)))
	return cmp.Or(strings.Join(strings.Fields(plain), "-"), "team")
}
