package plan

import (
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/permsync/permsync/pkg/access"
)

const maxClaimLength = 255

// Both patterns keep a value to one segment of a URL's path.
var (
	loginPattern    = regexp.MustCompile(`^[A-Za-z0-9_-]{1,39}$`)
	usernamePattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]*$`)
)

// claimOf returns what the person says their account is, or why that is unusable.
func (m Matching) claimOf(person *access.Person) (claim access.Claim, unusable string) {
	if len(m.Links) > 0 {
		for _, key := range []string{string(person.ID), person.Username, person.Email} {
			if link, ok := m.Links[access.Fold(key)]; ok && key != "" {
				return link, ""
			}
		}
	}
	typed := person.Attributes[m.From]
	value := strings.TrimFunc(typed, func(c rune) bool { return unicode.IsSpace(c) || unicode.Is(unicode.Cf, c) })
	if value == "" {
		return claim, "has no " + m.From + " to find their account by; set it in the source, or name their account under links"
	}
	if len(value) > maxClaimLength {
		return claim, fmt.Sprintf("their %s is longer than %d characters; correct it in the source", m.From, maxClaimLength)
	}
	value, valid := tidy(m.By, value)
	if !valid {
		return claim, fmt.Sprintf("their %s, %q, is not a valid %s; correct it in the source", m.From, typed, m.By)
	}
	return access.Claim{By: m.By, Value: value}, ""
}

func tidy(by, value string) (tidied string, valid bool) {
	switch by {
	case "login":
		// Folding comes last, or it would turn a Kelvin sign into a k.
		return access.Fold(handle(value)), loginPattern.MatchString(handle(value))
	case "username":
		return access.Fold(handle(value)), usernamePattern.MatchString(handle(value))
	case "id":
		id, err := strconv.ParseInt(value, 10, 64)
		return strconv.FormatInt(id, 10), err == nil && id > 0
	case "email":
		return access.Fold(value), strings.Count(value, "@") == 1 && !strings.ContainsFunc(value, unicode.IsSpace)
	}
	return value, !strings.ContainsFunc(value, unicode.IsControl)
}

// handle takes the name out of "@name" or the address of a profile page. Any
// other address, such as a repository's, comes back with its slashes.
func handle(value string) string {
	if !strings.Contains(value, "/") {
		return strings.TrimPrefix(value, "@")
	}
	address := value
	if !strings.Contains(address, "://") {
		address = "https://" + address
	}
	profile, err := url.Parse(address)
	if err != nil || !strings.Contains(strings.Trim(profile.Host, "."), ".") {
		return value
	}
	return strings.Trim(profile.Path, "/")
}
