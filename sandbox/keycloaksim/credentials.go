package keycloaksim

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
)

const passwordType = "password"

type credential struct {
	ID    string `json:"id"`
	Type  string `json:"type"`
	SetAt int64  `json:"createdDate"`
}

func (u *user) hasPassword(password string) bool {
	return len(u.passwords) > 0 && u.passwords[len(u.passwords)-1] == password
}

// setPassword keeps the credential's id, and moves its date.
func (r *realm) setPassword(u *user, password string) {
	current := find(u.credentials, func(c *credential) bool { return c.Type == passwordType })
	if current == nil {
		current = &credential{ID: newID(), Type: passwordType}
		u.credentials = append(u.credentials, current)
	}
	current.SetAt = max(r.clock.Now().UnixMilli(), current.SetAt+1) // real hashing takes over a millisecond
	u.passwords = append(u.passwords, password)
	u.RequiredActions = without(u.RequiredActions, updatePassword)
}

// policy returns the number in a clause of the password policy, such as length(12), or 0.
func (r *realm) policy(clause string) int {
	match := regexp.MustCompile(`\b` + clause + `\((\d+)\)`).FindStringSubmatch(r.text("passwordPolicy"))
	if match == nil {
		return 0
	}
	n, _ := strconv.Atoi(match[1])
	return n
}

func resetPassword(c *call, u *user) {
	var in struct{ Value string }
	switch {
	case !c.read(&in):
	case len(in.Value) < max(1, c.policy("length")):
		c.reply(http.StatusBadRequest, object{"error": "invalidPasswordMinLengthMessage", "error_description": "Invalid password: too short."})
	case slices.Contains(u.passwords[max(0, len(u.passwords)-c.policy("passwordHistory")):], in.Value):
		c.reply(http.StatusBadRequest, object{"error": "invalidPasswordHistoryMessage", "error_description": "Invalid password: used before."})
	default:
		c.setPassword(u, in.Value)
		c.done()
	}
}

func deleteCredential(c *call, u *user) {
	gone := find(u.credentials, func(cr *credential) bool { return cr.ID == c.PathValue("id") })
	if gone == nil {
		c.notFound("Credential not found")
		return
	}
	if u.credentials = without(u.credentials, gone); gone.Type == passwordType {
		u.passwords = nil
	}
	c.done()
}
