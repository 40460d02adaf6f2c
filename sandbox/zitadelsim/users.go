package zitadelsim

import (
	"cmp"
	"maps"
	"strings"
)

// State is a user's state. It has no effect on the user's grants.
type State string

// The states of a user who has not been removed.
const (
	Active   State = "ACTIVE"
	Inactive State = "INACTIVE"
	Locked   State = "LOCKED"
	Initial  State = "INITIAL"
)

// User is a person or, with Machine, a service account.
type User struct {
	ID            string // made up when empty
	OrgID         string // the package's OrgID when empty
	Username      string
	Machine       bool
	State         State // Active when empty
	FirstName     string
	LastName      string
	DisplayName   string // first and last name when empty
	Email         string
	EmailVerified bool
	Metadata      map[string]string
}

// AddUser creates a user and returns its id.
func (s *Server) AddUser(u User) string {
	defer s.lock()()
	u.ID, u.OrgID = s.newID(u.ID), s.orgs.must(cmp.Or(u.OrgID, OrgID)).ID
	u.State, u.Metadata = cmp.Or(u.State, Active), maps.Clone(u.Metadata)
	s.users.insert(u.ID, u, s.clock.Now())
	if u.Machine {
		s.emitUser(u, "machine.added")
	} else {
		s.emitUser(u, "human.added")
	}
	return u.ID
}

// UpdateUser edits a user and sends an event for each thing that changed. Metadata is never nil in edit.
func (s *Server) UpdateUser(id string, edit func(*User)) {
	defer s.lock()()
	old := s.users.must(id)
	u := old
	u.Metadata = map[string]string{}
	maps.Copy(u.Metadata, old.Metadata)
	edit(&u)
	u.ID, u.OrgID = old.ID, old.OrgID
	s.users.update(id, u, s.clock.Now())
	for _, event := range userEvents(old, u) {
		s.emitUser(u, event)
	}
}

// SetUserState locks, deactivates or restores a user.
func (s *Server) SetUserState(id string, state State) {
	s.UpdateUser(id, func(u *User) { u.State = state })
}

func userEvents(old, u User) []string {
	var events []string
	when := func(happened bool, event string) {
		if happened {
			events = append(events, event)
		}
	}
	when(old.State != Locked && u.State == Locked, "locked")
	when(old.State == Locked && u.State == Active, "unlocked")
	when(old.State != Inactive && u.State == Inactive, "deactivated")
	when(old.State == Inactive && u.State == Active, "reactivated")
	when(old.Username != u.Username, "username.changed")
	when(old.Email != u.Email, "human.email.changed")
	when(!old.EmailVerified && u.EmailVerified, "human.email.verified")
	for key, value := range u.Metadata {
		when(old.Metadata[key] != value, "metadata.set")
	}
	for key := range old.Metadata {
		_, kept := u.Metadata[key]
		when(!kept, "metadata.removed")
	}
	return events
}

// RemoveUser removes a user with their grants.
func (s *Server) RemoveUser(id string) {
	defer s.lock()()
	s.emitUser(s.users.must(id), "removed")
	s.cascade(func(g *Grant) bool { return g.UserID == id })
	s.users.remove(id)
}

// Users returns every user, oldest first and without any lag. The first is the service user.
func (s *Server) Users() []User {
	defer s.lock()()
	return s.users.values()
}

func (s *Server) emitUser(u User, event string) { s.emit("user."+event, "user", u.ID, u.OrgID, nil) }

func (u User) displayName() string {
	return cmp.Or(u.DisplayName, strings.TrimSpace(u.FirstName+" "+u.LastName), u.Username)
}

func (u User) kind() string {
	if u.Machine {
		return "TYPE_MACHINE"
	}
	return "TYPE_HUMAN"
}

func (t *tables) loginName(u User) string { return u.Username + "@" + t.orgs.must(u.OrgID).Domain }
