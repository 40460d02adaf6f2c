package config

import (
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

// Console says who may use the pages and the API.
type Console struct {
	Tokens          []ConsoleToken `yaml:"tokens"`                                 // Bearer tokens for the API. Each also signs a browser in.
	OIDC            *OIDC          `yaml:"oidc"`                                   // Sign-in through Entra ID, Zitadel, Keycloak or another OpenID provider.
	SessionDuration time.Duration  `yaml:"session_duration" default:"8h" min:"1m"` // How long a browser stays signed in.
	PublicURL       string         `yaml:"public_url"`                             // Where browsers reach the console.
	TrustedProxies  []netip.Prefix `yaml:"trusted_proxies"`                        // Addresses or networks whose `X-Forwarded-For` is believed.
	InsecureHTTP    bool           `yaml:"insecure_http"`                          // Allow plain `http://` to a host other than loopback.
}

// ConsoleToken is a bearer token and what it may do.
type ConsoleToken struct {
	Name   string      `yaml:"name" required:"true"`                                                       // Names the caller in the audit trail.
	Token  secrets.Ref `yaml:"token" required:"true"`                                                      // The token.
	Role   ConsoleRole `yaml:"role" required:"true" enum:"readonly,operator,manager,owner,platform-admin"` // What it may do.
	Tenant string      `yaml:"tenant"`                                                                     // The tenant that it may see. Default: `default`. A `platform-admin` takes none.
}

// OIDC is an OpenID provider and the roles that its claims give.
type OIDC struct {
	Issuer       string      `yaml:"issuer" required:"true"`        // The provider's issuer URL, exactly as its tokens spell it.
	ClientID     string      `yaml:"client_id" required:"true"`     // A confidential client whose redirect URI is `public_url` plus `/login/callback`.
	ClientSecret secrets.Ref `yaml:"client_secret" required:"true"` // Its secret. Changing it signs everyone out.
	Scopes       []string    `yaml:"scopes"`                        // Scopes to ask for beside `openid`, `profile` and `email`.
	Claim        string      `yaml:"claim" default:"roles"`         // The ID token's claim that `roles` match. Dots lead into a nested one, as in `realm_access.roles`.
	Roles        []ClaimRole `yaml:"roles" required:"true"`         // Who gets which role. The highest match wins, and with none the sign-in is refused.
	TLS          *TLS        `yaml:"tls"`                           // Private authorities and client certificates.
	InsecureHTTP bool        `yaml:"insecure_http"`                 // Allow plain `http://` to a host other than loopback.
}

// ClaimRole gives a role to everyone whose claim holds a value.
type ClaimRole struct {
	Value  string      `yaml:"value" required:"true"`                                                      // The value to look for, in exact letter case.
	Claim  string      `yaml:"claim"`                                                                      // Another claim to look in, such as `groups`.
	Role   ConsoleRole `yaml:"role" required:"true" enum:"readonly,operator,manager,owner,platform-admin"` // What they may do.
	Tenant string      `yaml:"tenant"`                                                                     // The tenant that they may see. Default: `default`. A `platform-admin` takes none.
}

// ConsoleRole is what a caller may do in the console.
type ConsoleRole string

// The console's roles, lowest first.
const (
	ConsoleReadOnly      ConsoleRole = "readonly"
	ConsoleOperator      ConsoleRole = "operator"
	ConsoleManager       ConsoleRole = "manager"
	ConsoleOwner         ConsoleRole = "owner"
	ConsolePlatformAdmin ConsoleRole = "platform-admin"
)

var consoleRoles = []ConsoleRole{ConsoleReadOnly, ConsoleOperator, ConsoleManager, ConsoleOwner, ConsolePlatformAdmin}

// Covers reports whether r may do all that other may.
func (r ConsoleRole) Covers(other ConsoleRole) bool {
	return slices.Index(consoleRoles, r) >= slices.Index(consoleRoles, other)
}

func (c *Console) finish(at place) {
	at.key("public_url").checkBaseURL(&c.PublicURL, c.InsecureHTTP)
	if address, err := url.Parse(c.PublicURL); err == nil && address.Host != "" && address.Path != "" {
		at.key("public_url").errorf("has a path; give the console a host name or a port of its own")
	}
	names, refs := map[string]bool{}, map[secrets.Ref]bool{}
	for i, token := range c.Tokens {
		item := at.key("tokens").index(i)
		if names[token.Name] {
			item.key("name").errorf("another token is named %s; the trail tells callers apart by name, so rename one", quote(token.Name))
		}
		if refs[token.Token] {
			item.key("token").errorf("is also the secret of an earlier token; give each its own")
		}
		names[token.Name], refs[token.Token] = true, true
	}
}

func (t *ConsoleToken) finish(at place) { at.finishTenantOf(t.Role, &t.Tenant) }

func (r *ClaimRole) finish(at place) { at.finishTenantOf(r.Role, &r.Tenant) }

func (p place) finishTenantOf(role ConsoleRole, tenant *string) {
	switch {
	case role == ConsolePlatformAdmin:
		p.forbid("a platform-admin sees every tenant", "tenant")
	case *tenant == "":
		*tenant = DefaultTenant
	default:
		p.key("tenant").checkName(*tenant)
	}
}

func (o *OIDC) finish(at place) {
	at.key("issuer").checkURL(o.Issuer, o.InsecureHTTP)
	for i := range o.Roles {
		if o.Roles[i].Claim == "" {
			o.Roles[i].Claim = o.Claim
		}
	}
}
