package config

import (
	"net/netip"

	"github.com/permsync/permsync/pkg/secrets"
)

// Console says who may use the pages and the API.
type Console struct {
	Tokens         []ConsoleToken `yaml:"tokens"`          // Bearer tokens for the API.
	PublicURL      string         `yaml:"public_url"`      // Where browsers reach the console.
	TrustedProxies []netip.Prefix `yaml:"trusted_proxies"` // Addresses or networks whose `X-Forwarded-For` is believed.
	InsecureHTTP   bool           `yaml:"insecure_http"`   // Allow plain `http://` to a host other than loopback.
}

// ConsoleToken is a bearer token and what it may do.
type ConsoleToken struct {
	Name   string      `yaml:"name" required:"true"`                                                       // Names the caller in the audit trail.
	Token  secrets.Ref `yaml:"token" required:"true"`                                                      // The token.
	Role   ConsoleRole `yaml:"role" required:"true" enum:"readonly,operator,manager,owner,platform-admin"` // What it may do.
	Tenant string      `yaml:"tenant"`                                                                     // The tenant that it may see. Default: `default`. A `platform-admin` takes none.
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

func (c *Console) finish(at place) {
	at.key("public_url").checkBaseURL(&c.PublicURL, c.InsecureHTTP)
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

func (t *ConsoleToken) finish(at place) {
	switch {
	case t.Role == ConsolePlatformAdmin:
		at.forbid("a platform-admin sees every tenant", "tenant")
	case t.Tenant == "":
		t.Tenant = DefaultTenant
	default:
		at.key("tenant").checkName(t.Tenant)
	}
}
