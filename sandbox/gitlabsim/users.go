package gitlabsim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// State is the state of an account.
type State string

// The states. Only Active has access; non-administrators cannot find Blocked, LDAPBlocked or Banned accounts.
const (
	Active          State = "active"
	Blocked         State = "blocked"
	LDAPBlocked     State = "ldap_blocked"
	Banned          State = "banned"
	Deactivated     State = "deactivated"
	PendingApproval State = "blocked_pending_approval"
)

// User is an account. Only Username is required.
type User struct {
	ID       int64
	Username string
	Name     string // the username if left out
	State    State  // Active if left out

	Email           string // the primary address, which only administrators see
	Unconfirmed     bool
	PublicEmail     string
	SecondaryEmails []string // confirmed
	Identities      []Identity

	Admin            bool
	Bot              bool   // a token's bot: its membership cannot be changed, nor another added
	ServiceAccountOf string // the path of the group that owns this service account
}

// Identity is a linked sign-in.
type Identity struct {
	Provider  string `json:"provider"`
	ExternUID string `json:"extern_uid"`
}

type account struct {
	User
	created time.Time
}

// AddUser creates an account, and returns it with its id.
func (s *Server) AddUser(u User) User {
	defer s.lock()()
	return s.addUser(u).User
}

// User looks an account up by username, in any letter case.
func (s *Server) User(username string) (User, bool) {
	defer s.lock()()
	if a := s.user(username); a != nil {
		return a.User, true
	}
	return User{}, false
}

// EditUser changes an account. Its id stays.
func (s *Server) EditUser(username string, edit func(*User)) {
	defer s.lock()()
	a := s.mustUser(username)
	edited, oldName := a.User, a.Username
	edit(&edited)
	if other := s.user(edited.Username); other != nil && other != a {
		panic(fmt.Sprintf("gitlabsim: the username %q is taken", edited.Username))
	}
	delete(s.usersByName, strings.ToLower(oldName))
	edited.ID = a.ID
	a.User = edited
	s.usersByName[strings.ToLower(a.Username)] = a
	if a.Username != oldName {
		s.announceUser("user_rename", a, oldName)
	}
}

// RenameUser changes a username, and frees the old one for anybody.
func (s *Server) RenameUser(username, newUsername string) {
	s.EditUser(username, func(u *User) { u.Username = newUsername })
}

// BlockUser blocks an account. Its memberships stay listed.
func (s *Server) BlockUser(username string) {
	s.EditUser(username, func(u *User) { u.State = Blocked })
}

// DeleteUser ends an account, with its memberships and tokens.
func (s *Server) DeleteUser(username string) {
	defer s.lock()()
	s.deleteUser(s.mustUser(username))
}

func (s *Server) deleteUser(a *account) {
	for _, r := range slices.Concat(s.groups.all, s.projects.all) {
		s.revoke(nil, r, a)
	}
	s.users = slices.DeleteFunc(s.users, func(other *account) bool { return other == a })
	s.queued = slices.DeleteFunc(s.queued, func(p promotion) bool { return p.user == a })
	delete(s.usersByName, strings.ToLower(a.Username))
	s.announceUser("user_destroy", a, "")
}

func (s *Server) addUser(u User) *account {
	if u.Username == "" || s.user(u.Username) != nil || s.userByID(u.ID) != nil {
		panic(fmt.Sprintf("gitlabsim: the username %q or the id %d is not free", u.Username, u.ID))
	}
	if u.ID == 0 {
		u.ID = s.nextID()
	}
	u.Name, u.State = cmp.Or(u.Name, u.Username), cmp.Or(u.State, Active)
	a := &account{User: u, created: s.now()}
	i, _ := s.findUser(u.ID)
	s.users = slices.Insert(s.users, i, a)
	s.usersByName[strings.ToLower(u.Username)] = a
	s.announceUser("user_create", a, "")
	return a
}

func (s *Server) findUser(id int64) (int, bool) {
	return slices.BinarySearchFunc(s.users, id, func(a *account, id int64) int { return cmp.Compare(a.ID, id) })
}

func (s *Server) userByID(id int64) *account {
	if i, found := s.findUser(id); found {
		return s.users[i]
	}
	return nil
}

func (s *Server) user(username string) *account { return s.usersByName[strings.ToLower(username)] }

func (s *Server) ensureUser(username string) *account {
	if a := s.user(username); a != nil {
		return a
	}
	return s.addUser(User{Username: username})
}

func (s *Server) mustUser(username string) *account {
	a := s.user(username)
	if a == nil {
		panic(fmt.Sprintf("gitlabsim: no user %q", username))
	}
	return a
}
