package keycloaksim

import (
	"slices"
	"strings"
)

// profile says which attributes a user must have.
type profile struct {
	Attributes []attribute `json:"attributes"`
}

type attribute struct {
	Name     string       `json:"name"`
	Required *requirement `json:"required,omitempty"`
}

type requirement struct {
	Roles []string `json:"roles"`
}

func stockProfile() profile {
	ofUsers := &requirement{Roles: []string{"user"}}
	return profile{[]attribute{{"username", nil}, {"email", ofUsers}, {"firstName", ofUsers}, {"lastName", ofUsers}}}
}

func updateProfile(c *call) {
	var p profile
	if c.read(&p) {
		c.profile = p
		c.ok(p)
	}
}

func (u *user) attribute(name string) string {
	if value, ok := map[string]string{"username": u.Username, "email": u.Email, "firstName": u.FirstName, "lastName": u.LastName}[name]; ok {
		return value
	}
	return strings.Join(u.Attributes[name], "")
}

// missing names an attribute that the user lacks, of those required where an "admin" or a "user" acts.
func (p profile) missing(u *user, actor string) string {
	for _, a := range p.Attributes {
		if a.Required != nil && slices.Contains(a.Required.Roles, actor) && u.attribute(a.Name) == "" {
			return a.Name
		}
	}
	return ""
}

// check is what the admin API asks of a user. A login asks for more.
func (p profile) check(u *user) (field, problem string) {
	local, _, hasAt := strings.Cut(u.Email, "@")
	switch {
	case len(u.Username) < 3 || len(u.Username) > 255:
		return "username", "error-invalid-length"
	case strings.ContainsAny(u.Username, " <>&\"'$%!#?§,;:*~/\\|^=[]{}()`"):
		return "username", "error-username-invalid-character"
	case u.Email != "" && (!hasAt || len(local) > 64):
		return "email", "error-invalid-email"
	case p.missing(u, "admin") != "":
		return p.missing(u, "admin"), "error-user-attribute-required"
	}
	return "", ""
}
