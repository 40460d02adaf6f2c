package breakglass

import (
	"cmp"
	"errors"
	"fmt"
	"net/mail"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

const (
	maxNameLength      = 255
	maxEmailLength     = 254
	maxAddressLength   = 64
	maxUserAgentLength = 500
	maxProblemLength   = 1000
)

var (
	// Keycloak stores usernames in lower case, and Key Vault ignores case.
	validID    = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,63}$`)
	validRealm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$`)
)

func invalid(format string, args ...any) error { return bus.Errorf(bus.CodeInvalid, format, args...) }

func clip(text string, characters int) string { return fmt.Sprintf("%.*s", characters, text) }

func checkCaller(caller protocol.Actor) error {
	if strings.TrimSpace(caller.Name) == "" {
		return invalid("the request names no caller; the trail needs one")
	}
	return nil
}

// checkText allows the control characters in allowed, and no others.
func checkText(what, text string, limit int, allowed string) error {
	switch {
	case strings.TrimSpace(text) == "":
		return invalid("the %s is missing; give one", what)
	case utf8.RuneCountInString(text) > limit:
		return invalid("the %s is longer than %d characters; shorten it", what, limit)
	case strings.ContainsFunc(text, func(c rune) bool { return unicode.IsControl(c) && !strings.ContainsRune(allowed, c) }):
		return invalid("the %s holds a line break or control character; remove it", what)
	}
	return nil
}

// normalEmail returns the address as Keycloak stores it.
func normalEmail(text string) (string, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "" {
		return "", invalid("the admin's email address is missing; give one")
	}
	if parsed, err := mail.ParseAddress(text); err != nil || parsed.Address != text || len(text) > maxEmailLength || strings.HasSuffix(text, ".invalid") {
		return "", invalid("%.80q is not one address that can receive mail; write it like julia@example.com", text)
	}
	return text, nil
}

func normalTenant(request protocol.NewTenant, adopt bool) (protocol.NewTenant, error) {
	request.Name = cmp.Or(strings.TrimSpace(request.Name), request.Tenant)
	request.Realm = cmp.Or(request.Realm, request.Tenant)
	switch {
	case !validID.MatchString(request.Tenant):
		return request, invalid("%.80q cannot be a tenant's id; use up to 64 lower-case letters, digits, - and _, starting with a letter or digit", request.Tenant)
	case !validRealm.MatchString(request.Realm):
		return request, invalid("%.120q cannot be a realm's name; use up to 100 letters, digits, dots, - and _", request.Realm)
	case strings.EqualFold(request.Realm, "master"):
		return request, invalid("the master realm governs every other, so it cannot be a tenant's; name another realm")
	}
	var err error
	if !adopt || request.AdminEmail != "" {
		request.AdminEmail, err = normalEmail(request.AdminEmail)
	}
	return request, errors.Join(err, checkText("name", request.Name, maxNameLength, ""), checkCaller(request.Caller))
}
