package keycloaksim

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

type user struct {
	ID              string              `json:"id"`
	Username        string              `json:"username"`
	Enabled         bool                `json:"enabled"`
	Email           string              `json:"email,omitempty"`
	EmailVerified   bool                `json:"emailVerified"`
	FirstName       string              `json:"firstName,omitempty"`
	LastName        string              `json:"lastName,omitempty"`
	RequiredActions []string            `json:"requiredActions"`
	Attributes      map[string][]string `json:"attributes,omitempty"`

	credentials []*credential
	passwords   []string // the latest last
	links       []link
	roles       []*role
	groups      []*group
	notBefore   int64
}

type link struct {
	Provider string `json:"identityProvider"`
}

// userChange is a user as it is sent.
type userChange struct {
	user
	Credentials []struct{ Type, Value string } `json:"credentials"`
}

var userRoutes = map[string]handler{
	"GET /users":         listUsers,
	"POST /users":        createUser,
	"GET /users/count":   func(c *call) { c.ok(len(c.users)) },
	"GET /users/profile": func(c *call) { c.ok(c.profile) },
	"PUT /users/profile": updateProfile,

	"GET /users/{user}":    withUser(func(c *call, u *user) { c.ok(u) }),
	"PUT /users/{user}":    withUser(updateUser),
	"DELETE /users/{user}": withUser(deleteUser),

	"PUT /users/{user}/reset-password":        withUser(resetPassword),
	"PUT /users/{user}/execute-actions-email": withUser(mailActions),
	"GET /users/{user}/credentials":           withUser(func(c *call, u *user) { page(c, u.credentials) }),
	"DELETE /users/{user}/credentials/{id}":   withUser(deleteCredential),

	"GET /users/{user}/federated-identity":            withUser(func(c *call, u *user) { page(c, u.links) }),
	"POST /users/{user}/federated-identity/{alias}":   withUser(func(c *call, u *user) { u.links = append(u.links, link{c.PathValue("alias")}); c.done() }),
	"DELETE /users/{user}/federated-identity/{alias}": withUser(func(c *call, u *user) { u.links = without(u.links, link{c.PathValue("alias")}); c.done() }),

	"POST /users/{user}/logout":              withUser(logout),
	"POST /users/{user}/impersonation":       withUser(impersonate),
	"GET /users/{user}/consents":             withUser(listConsents),
	"DELETE /users/{user}/consents/{client}": withUser(revokeConsent),
	"DELETE /sessions/{id}":                  deleteSession,
}

func withUser(handle func(*call, *user)) handler {
	return func(c *call) {
		if u := find(c.users, func(u *user) bool { return u.ID == c.PathValue("user") }); u != nil {
			handle(c, u)
		} else {
			c.notFound("User not found")
		}
	}
}

func (r *realm) userByLogin(login string) *user {
	login = strings.ToLower(login)
	return find(r.users, func(u *user) bool { return u.Username == login || login != "" && u.Email == login })
}

func listUsers(c *call) {
	matches := func(field, value string) bool {
		wanted := strings.ToLower(c.FormValue(field))
		return wanted == "" || value == wanted || c.FormValue("exact") != "true" && strings.Contains(value, wanted)
	}
	page(c, filter(c.users, func(u *user) bool { return matches("username", u.Username) && matches("email", u.Email) }))
}

func createUser(c *call) {
	change := userChange{user: user{RequiredActions: []string{}}}
	if c.read(&change) {
		if change.ID = newID(); c.apply(&change) {
			c.users = append(c.users, &change.user)
			c.created(change.ID)
		}
	}
}

func updateUser(c *call, u *user) {
	change := userChange{user: *u}
	change.RequiredActions, change.Attributes = slices.Clone(u.RequiredActions), maps.Clone(u.Attributes)
	switch {
	case !c.read(&change):
	case change.Username != u.Username && !c.is("editUsernameAllowed"):
		c.refuseField("username", "error-user-attribute-read-only")
	case c.apply(&change):
		*u = change.user
		c.done()
	}
}

// apply checks the whole of a user, however little of it was sent, and answers if it is refused.
func (c *call) apply(change *userChange) bool {
	u := &change.user
	u.Username, u.Email = strings.ToLower(u.Username), strings.ToLower(u.Email)
	if c.is("registrationEmailAsUsername") {
		u.Username = u.Email
	}
	if field, problem := c.profile.check(u); problem != "" {
		c.refuseField(field, problem)
		return false
	}
	for field, login := range map[string]string{"username": u.Username, "email": u.Email} {
		if other := c.userByLogin(login); other != nil && other.ID != u.ID {
			c.refuse(http.StatusConflict, "User exists with same "+field)
			return false
		}
	}
	for _, given := range change.Credentials {
		if given.Type == passwordType {
			c.setPassword(u, given.Value)
		} else {
			u.credentials = append(u.credentials, &credential{ID: newID(), Type: given.Type})
		}
	}
	return true
}

func (c *call) refuseField(field, problem string) {
	c.reply(http.StatusBadRequest, object{"field": field, "errorMessage": problem, "params": []string{field}})
}

func deleteUser(c *call, u *user) {
	c.users = without(c.users, u)
	c.sessions = filter(c.sessions, func(s *session) bool { return s.user != u })
	c.done()
}
