// Package auth finds out who is calling: by a bearer token, by a session
// cookie, or by sending the browser to an OpenID provider.
package auth

import "github.com/permsync/permsync/pkg/config"

// Identity is a caller and their roles. The zero value is nobody.
type Identity struct {
	// Name is the token's name, or what the provider calls the person.
	Name string `json:"name"`
	// Subject is the provider's id of the person.
	Subject string `json:"subject,omitempty"`
	Admin   bool   `json:"platform_admin"`
	// Roles maps each tenant to the role held in it.
	Roles map[string]config.ConsoleRole `json:"roles"`
}

// SignedIn reports whether the identity is anybody's.
func (i Identity) SignedIn() bool { return i.Admin || len(i.Roles) > 0 }

// RoleIn returns the role held in a tenant, or "".
func (i Identity) RoleIn(tenant string) config.ConsoleRole {
	if i.Admin {
		return config.ConsolePlatformAdmin
	}
	return i.Roles[tenant]
}

// TrailName names the caller in the audit trail. People can often choose their
// own names, so the provider's id goes with it.
func (i Identity) TrailName() string {
	if i.Subject == "" || i.Subject == i.Name {
		return i.Name
	}
	return i.Name + " (" + i.Subject + ")"
}

func newIdentity(name string) Identity {
	return Identity{Name: name, Roles: map[string]config.ConsoleRole{}}
}

func (i *Identity) give(role config.ConsoleRole, tenant string) {
	if role == config.ConsolePlatformAdmin {
		i.Admin = true
	} else if role.Covers(i.Roles[tenant]) {
		i.Roles[tenant] = role
	}
}

func holderOf(token config.ConsoleToken) Identity {
	who := newIdentity(token.Name)
	who.give(token.Role, token.Tenant)
	return who
}
