package githubsim

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Permission is a level of the organization permission "members".
type Permission string

// The levels, lowest first.
const (
	NoAccess Permission = "none"
	Read     Permission = "read"
	Write    Permission = "write"
)

func (p Permission) covers(need Permission) bool { return p == Write || p == need || need == NoAccess }

// Token is a personal access token. It acts as Login, so that of a non-member sees only the public members.
type Token struct {
	Value     string // generated if left out
	Login     string
	Scopes    []string   // of a classic token; admin:org and read:user if nil
	Members   Permission // makes the token fine-grained
	ExpiresAt time.Time
	NoSSO     bool // not authorized for the organization's single sign-on
}

type credentialKind int

const (
	anonymous credentialKind = iota
	classicToken
	fineGrainedToken
	installationToken
	appJWT
)

type caller struct {
	kind    credentialKind
	user    *account // an App's bot for its tokens; nil if anonymous
	members Permission
	scopes  []string
	expires time.Time
	noSSO   bool
}

// AddToken issues a token and returns its value.
func (s *Server) AddToken(t Token) string {
	defer s.lock()()
	c := &caller{kind: fineGrainedToken, user: s.ensureAccount(t.Login), members: t.Members, expires: t.ExpiresAt, noSSO: t.NoSSO}
	prefix := "github_pat_"
	if t.Members == "" {
		if t.Scopes == nil {
			t.Scopes = []string{"admin:org", "read:user"}
		}
		prefix, c.kind, c.scopes, c.members = "ghp_", classicToken, slices.Clone(t.Scopes), NoAccess
		if c.hasScope("admin:org") {
			c.members = Write
		} else if c.hasScope("read:org", "write:org") {
			c.members = Read
		}
	}
	value := cmp.Or(t.Value, prefix+rand.Text())
	s.credentials[value] = c
	return value
}

// OwnerToken makes login an owner, and returns a classic token of theirs that can do everything.
func (s *Server) OwnerToken(login string) string {
	s.AddOwner(login)
	return s.AddToken(Token{Login: login})
}

// RevokeToken makes a personal or installation token answer 401.
func (s *Server) RevokeToken(value string) {
	defer s.lock()()
	delete(s.credentials, value)
}

func (c *caller) hasScope(anyOf ...string) bool {
	return slices.ContainsFunc(c.scopes, func(scope string) bool { return slices.Contains(anyOf, scope) })
}

func (c *caller) isMember() bool {
	return c.kind == installationToken || c.user != nil && c.user.role != ""
}

func (c *caller) isOwner() bool {
	return c.kind == installationToken || c.user != nil && c.user.role == Owner
}

// seesMembers is false for callers who get only the public members, and no warning.
func (c *caller) seesMembers() bool { return c.isMember() && c.members.covers(Read) }

func (c *caller) seesTeam(t *team) bool {
	return c.seesMembers() && (c.isOwner() || !t.Secret || t.direct.has(c.user))
}

func (c *caller) maintains(t *team) bool { return c.isOwner() || t.maintainers.has(c.user) }

func (s *Server) authenticate(c *call) *reply {
	header := c.Header.Get("Authorization")
	scheme, value, _ := strings.Cut(header, " ")
	known := s.credentials[value]
	switch {
	case s.lockedOut():
		return failure(http.StatusForbidden, "Maximum number of login attempts exceeded. Please try again later.")
	case header == "":
		c.caller = &caller{members: NoAccess}
		return nil
	case !strings.EqualFold(scheme, "bearer") && !strings.EqualFold(scheme, "token"):
		return s.badCredentials()
	case known == nil && strings.HasPrefix(value, "eyJ"):
		return s.authenticateApp(c, value)
	case known == nil, s.accountsByID[known.user.ID] == nil, !known.expires.IsZero() && !s.now().Before(known.expires):
		return s.badCredentials()
	case known.kind == installationToken && !s.app.suspendedAt.IsZero():
		return failure(http.StatusForbidden, suspendedMessage)
	}
	c.caller = known
	if known.kind == classicToken {
		c.header.Set("X-OAuth-Scopes", strings.Join(known.scopes, ", "))
	}
	if known.kind != installationToken && !known.expires.IsZero() {
		c.header.Set("GitHub-Authentication-Token-Expiration", known.expires.UTC().Format("2006-01-02 15:04:05 MST"))
	}
	return nil
}

func (s *Server) badCredentials() *reply {
	s.meter(meterKey{name: "logins"}).Spend(s.now(), time.Minute, 1, 0)
	return failure(http.StatusUnauthorized, "Bad credentials")
}

func (s *Server) lockedOut() bool {
	limit, m := s.settings.Limits.BadLoginsPerMinute, s.meter(meterKey{name: "logins"})
	return limit > 0 && m.Used >= limit && s.now().Before(m.Reset)
}

// require refuses a token that lacks the permission, whoever it belongs to.
func (c *call) require(need Permission) *reply {
	if c.members.covers(need) {
		return nil
	}
	switch c.kind {
	case anonymous:
		return failure(http.StatusUnauthorized, "Requires authentication")
	case classicToken:
		scope := map[Permission]string{Read: "read:org", Write: "admin:org"}[need]
		c.header.Set("X-Accepted-OAuth-Scopes", scope)
		return failure(http.StatusForbidden, "You need at least "+scope+" scope to do this.")
	}
	c.header.Set("X-Accepted-GitHub-Permissions", "members="+string(need))
	return c.inaccessible()
}

func (c *caller) inaccessible() *reply { return failure(http.StatusForbidden, c.inaccessibleMessage()) }

func (c *caller) inaccessibleMessage() string {
	if c.kind == installationToken {
		return "Resource not accessible by integration"
	}
	return "Resource not accessible by personal access token"
}
