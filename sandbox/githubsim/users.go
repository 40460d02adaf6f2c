package githubsim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	typeUser         = "User"
	typeBot          = "Bot"
	typeOrganization = "Organization"
)

// User is an account anywhere on GitHub. Only Login is required.
type User struct {
	ID    int64
	Login string
	Type  string // User (the default), Bot or Organization

	Name, Email, Company, Blog, Location, Bio, Twitter string
	Hireable, SiteAdmin                                bool
	PublicRepos, PublicGists, Followers, Following     int
	CreatedAt                                          time.Time
	VerifiedEmails                                     []string // in the organization's verified domains

	PublicMember bool // outsiders can see the membership
	NoTwoFactor  bool
	Blocked      bool // inviting them or adding them to a team gives 403 "Blocked"
	Uninvitable  bool // inviting them gives 422 "The request could not be processed."
	Hidden       bool // a managed user's profile: 404 to callers outside the organization
}

type account struct {
	User
	role       Role // "" outside the organization
	direct     bool // a member in their own right, not only through an enterprise team
	billing    bool
	teams      []*team
	invitation *invitation // the pending one
}

func (a *account) key() int64 { return a.ID }

// AddUser creates an account outside the organization, and returns it with its id.
func (s *Server) AddUser(u User) User {
	defer s.lock()()
	return s.addAccount(u).User
}

// User looks an account up by login, in any letter case.
func (s *Server) User(login string) (User, bool) {
	defer s.lock()()
	if a := s.account(login); a != nil {
		return a.User, true
	}
	return User{}, false
}

// EditUser changes an account. Its id stays.
func (s *Server) EditUser(login string, edit func(*User)) {
	defer s.lock()()
	a := s.mustAccount(login)
	edited := a.User
	edit(&edited)
	if other := s.account(edited.Login); other != nil && other != a {
		panic(fmt.Sprintf("githubsim: the login %q is taken", edited.Login))
	}
	delete(s.accounts, strings.ToLower(a.Login))
	edited.ID = a.ID
	a.User = edited
	s.accounts[strings.ToLower(a.Login)] = a
	s.public.set(a, a.role != "" && a.PublicMember)
}

// RenameUser changes a login, and frees the old one for anybody.
func (s *Server) RenameUser(login, newLogin string) {
	s.EditUser(login, func(u *User) { u.Login = newLogin })
}

// BlockUser makes inviting login, or adding them to a team, fail with 403 "Blocked".
func (s *Server) BlockUser(login string) {
	defer s.lock()()
	s.ensureAccount(login).Blocked = true
}

// DeleteUser ends an account, with its memberships, invitation and tokens.
func (s *Server) DeleteUser(login string) {
	defer s.lock()()
	a := s.mustAccount(login)
	s.expel(nil, a)
	if a.invitation != nil {
		s.withdraw(a.invitation)
	}
	delete(s.accounts, strings.ToLower(a.Login))
	delete(s.accountsByID, a.ID)
}

func (s *Server) addAccount(u User) *account {
	if u.Login == "" || s.account(u.Login) != nil || s.accountsByID[u.ID] != nil {
		panic(fmt.Sprintf("githubsim: the login %q or the id %d is not free", u.Login, u.ID))
	}
	if u.ID == 0 {
		u.ID = s.nextID()
	}
	if u.CreatedAt.IsZero() {
		u.CreatedAt = s.now()
	}
	u.Type = cmp.Or(u.Type, typeUser)
	a := &account{User: u}
	s.accounts[strings.ToLower(u.Login)], s.accountsByID[u.ID] = a, a
	return a
}

func (s *Server) account(login string) *account { return s.accounts[strings.ToLower(login)] }

func (s *Server) ensureAccount(login string) *account {
	if a := s.account(login); a != nil {
		return a
	}
	return s.addAccount(User{Login: login})
}

func (s *Server) mustAccount(login string) *account {
	a := s.account(login)
	if a == nil {
		panic(fmt.Sprintf("githubsim: no user %q", login))
	}
	return a
}

// Identity is a person known to the organization's SAML provider.
type Identity struct {
	Login        string // "" until a member claims the identity
	NameID       string // "" leaves samlIdentity null
	SCIMUsername string // "" leaves scimIdentity null
	Emails       []string
	Groups       []string
}

type identity struct {
	Identity
	id   int64
	user *account
}

func (i *identity) key() int64 { return i.id }

// AddIdentity adds an external identity, and turns SAML on.
func (s *Server) AddIdentity(i Identity) {
	defer s.lock()()
	added := &identity{Identity: i, id: s.nextID()}
	if i.Login != "" {
		added.user = s.ensureAccount(i.Login)
	}
	s.identities = append(s.identities, added)
	s.settings.SAML = true
}

// RemoveIdentity revokes the identities with this SAML name id.
func (s *Server) RemoveIdentity(nameID string) {
	defer s.lock()()
	s.identities = slices.DeleteFunc(s.identities, func(i *identity) bool { return i.NameID == nameID })
}
