package web

import "github.com/permsync/permsync/pkg/protocol"

// TenantForm describes a Keycloak tenant to set up.
type TenantForm struct {
	ID         string `json:"id"`
	Name       string `json:"name"`
	Realm      string `json:"realm"`
	AdminEmail string `json:"admin_email"`
	// Adopt protects a realm that exists, instead of making one.
	Adopt bool `json:"adopt"`
}

// CreateTenant makes or adopts a realm.
func (c *Call) CreateTenant(form TenantForm) (protocol.Tenant, error) {
	request := protocol.NewTenant{TenantRequest: c.About(), Name: form.Name, Realm: form.Realm, AdminEmail: form.AdminEmail}
	request.Tenant = form.ID
	if form.Adopt {
		return Ask(c, protocol.AdoptTenant, request)
	}
	return Ask(c, protocol.CreateTenant, request)
}
