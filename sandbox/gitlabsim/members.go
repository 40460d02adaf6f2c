package gitlabsim

import (
	"fmt"
	"slices"
	"time"
)

// Level is an access level.
type Level int

// The access levels.
const (
	NoAccess        Level = 0
	MinimalAccess   Level = 5
	Guest           Level = 10
	Planner         Level = 15
	Reporter        Level = 20
	SecurityManager Level = 25
	Developer       Level = 30
	Maintainer      Level = 40
	Owner           Level = 50
)

var levelNames = map[Level]string{
	MinimalAccess: "Minimal Access", Guest: "Guest", Planner: "Planner", Reporter: "Reporter",
	SecurityManager: "Security Manager", Developer: "Developer", Maintainer: "Maintainer", Owner: "Owner",
}

// String is the name that hooks and messages use.
func (l Level) String() string {
	if name, known := levelNames[l]; known {
		return name
	}
	return fmt.Sprintf("level %d", int(l))
}

// Membership is what a direct member holds.
type Membership struct {
	Level      Level
	ExpiresAt  string // YYYY-MM-DD
	CustomRole int64  // a member_role id
	Awaiting   bool   // listed, but without access yet
}

type membership struct {
	Membership
	user, creator    *account
	created, updated time.Time
}

type promotion struct {
	resource *resource
	user     *account
	wanted   Membership
}

// SetMember gives username a direct level in a group or project.
func (s *Server) SetMember(fullPath, username string, level Level) {
	s.EditMember(fullPath, username, func(m *Membership) { m.Level = level })
}

// EditMember changes a direct membership, or makes one.
func (s *Server) EditMember(fullPath, username string, edit func(*Membership)) {
	defer s.lock()()
	r, a := s.mustResource(fullPath), s.ensureUser(username)
	held := r.held(a)
	edit(&held)
	s.grant(nil, r, a, held)
}

// RemoveMember ends one direct membership, and leaves those below it.
func (s *Server) RemoveMember(fullPath, username string) {
	defer s.lock()()
	s.revoke(nil, s.mustResource(fullPath), s.mustUser(username))
}

// Member is username's direct membership. Its Level is NoAccess if there is none.
func (s *Server) Member(fullPath, username string) Membership {
	defer s.lock()()
	return s.mustResource(fullPath).held(s.user(username))
}

// Level is username's direct level.
func (s *Server) Level(fullPath, username string) Level { return s.Member(fullPath, username).Level }

// EffectiveLevel also counts what is inherited and shared, and ignores what has expired or is awaiting approval.
func (s *Server) EffectiveLevel(fullPath, username string) Level {
	defer s.lock()()
	return s.access(s.mustResource(fullPath), s.user(username))
}

// Members gives the direct levels by username.
func (s *Server) Members(fullPath string) map[string]Level {
	defer s.lock()()
	levels := map[string]Level{}
	for _, m := range s.mustResource(fullPath).rows {
		levels[m.user.Username] = m.Level
	}
	return levels
}

// SweepExpired is the background job that deletes expired memberships. Until it runs, they stay in the direct lists.
func (s *Server) SweepExpired() {
	defer s.lock()()
	for _, r := range slices.Concat(s.groups.all, s.projects.all) {
		for _, m := range where(r.rows, func(m *membership) bool { return s.lapsed(m.ExpiresAt) }) {
			s.revoke(nil, r, m.user)
		}
	}
}

// Queued is the number of promotions that wait for an administrator.
func (s *Server) Queued() int {
	defer s.lock()()
	return len(s.queued)
}

// ApproveQueued applies the promotions that wait for an administrator.
func (s *Server) ApproveQueued() {
	defer s.lock()()
	for _, p := range s.queued {
		s.grant(nil, p.resource, p.user, p.wanted)
	}
	s.queued = nil
}

func (r *resource) held(a *account) Membership {
	if m := r.byUser[a]; m != nil {
		return m.Membership
	}
	return Membership{}
}

// grant takes nil for by when the change is made by hand, as revoke does.
func (s *Server) grant(by *account, r *resource, a *account, wanted Membership) *membership {
	m, op := r.byUser[a], OpUpdate
	if m == nil {
		m, op = &membership{user: a, creator: by, created: s.now()}, OpAdd
		r.rows, r.byUser[a] = append(r.rows, m), m
	} else if m.Membership == wanted {
		return m
	}
	m.Membership, m.updated = wanted, s.now()
	s.record(by, op, r, a, wanted.Level)
	s.announceMember(op, r, m)
	return m
}

func (s *Server) revoke(by *account, r *resource, a *account) {
	m := r.byUser[a]
	if m == nil {
		return
	}
	delete(r.byUser, a)
	r.rows = slices.DeleteFunc(r.rows, func(row *membership) bool { return row == m })
	s.record(by, OpRemove, r, a, m.Level)
	s.announceMember(OpRemove, r, m)
}

func where[T any](items []T, keep func(T) bool) []T {
	var kept []T
	for _, item := range items {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}
