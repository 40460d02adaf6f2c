package pages

import (
	"strings"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

func tenantsPage(c *web.Call) page {
	return page{template: "tenants", Title: "Keycloak tenants", Section: "tenants", Refresh: leisurely, Data: load(c, protocol.ListTenants, bus.Nothing{})}
}

func (s *site) tenants(c *web.Call) error { return s.render(c, tenantsPage(c)) }

func (s *site) createTenant(c *web.Call) error {
	tenant, err := c.CreateTenant(web.TenantForm{
		ID: c.Text("id"), Name: c.Text("name"), Realm: c.Text("realm"), AdminEmail: c.Text("admin_email"), Adopt: c.Text("adopt") != "",
	})
	if err != nil {
		return s.render(c, tenantsPage(c).refused(err))
	}
	return conclude(c, tenantPath(tenant.ID, "/security"), nil, "The realm is set up, and its break-glass account is proven to work.")
}

func securityPage(c *web.Call) page {
	data := struct {
		Tenant               panel[protocol.Tenant]
		Warnings             panel[[]protocol.SecurityWarning]
		Realmless            bool
		MaxTicket, MaxReason int
	}{MaxTicket: protocol.MaxTicketLength, MaxReason: protocol.MaxReasonLength}
	together(
		func() { data.Tenant = load(c, protocol.GetTenant, c.About()) },
		func() { data.Warnings = load(c, protocol.SecurityWarnings, c.About()) },
	)
	data.Realmless = bus.CodeOf(data.Tenant.Err) == bus.CodeNotFound
	return page{template: "security", Title: "Realm security", Section: "security", Refresh: leisurely, Data: data}
}

func (s *site) security(c *web.Call) error { return s.render(c, securityPage(c)) }

// grantEmergencyAccess answers with the page itself and no redirect, since the
// password may be kept nowhere in between.
func (s *site) grantEmergencyAccess(c *web.Call) error {
	access, err := web.Ask(c, protocol.GrantEmergencyAccess, protocol.EmergencyRequest{
		TenantRequest: c.About(), SupportTicketID: c.Text("ticket"), Reason: c.Text("reason"),
	})
	if err != nil {
		return s.render(c, securityPage(c).refused(err))
	}
	return s.render(c, page{template: "credentials", Title: "Emergency access", Section: "security", Data: access})
}

func concludeSecurity(c *web.Call, err error, success string) error {
	return conclude(c, tenantPath(c.Tenant, "/security"), err, success)
}

func endEmergencyAccess(c *web.Call) error {
	_, err := web.Ask(c, protocol.EndEmergencyAccess, c.About())
	return concludeSecurity(c, err, "Emergency access has ended. The account is disabled, signed out and has a new password.")
}

func rotate(c *web.Call) error {
	_, err := web.Ask(c, protocol.RotateBreakglass, c.About())
	return concludeSecurity(c, err, "The break-glass account has a new password.")
}

func remind(c *web.Call) error {
	addresses, err := web.Ask(c, protocol.RemindToVerify, c.About())
	if len(addresses) == 0 {
		return concludeSecurity(c, err, "Nobody has an address left to verify.")
	}
	return concludeSecurity(c, err, "Sent a new link to "+strings.Join(addresses, ", ")+".")
}

func invite(c *web.Call) error {
	_, err := web.Ask(c, protocol.InviteAdmin, protocol.InvitationRequest{TenantRequest: c.About(), Email: c.Text("email")})
	return concludeSecurity(c, err, "Invited "+c.Text("email")+".")
}

func setSSOOnly(c *web.Call) error {
	said, known := map[string]string{"true": "Password login is closed.", "false": "Password login is open again."}[c.Text("enabled")]
	if !known {
		return bus.Errorf(bus.CodeInvalid, "enabled must be true or false")
	}
	_, err := web.Ask(c, protocol.SetSSOOnly, protocol.SSOOnlyRequest{TenantRequest: c.About(), Enabled: c.Text("enabled") == "true", Provider: c.Text("provider")})
	return concludeSecurity(c, err, said)
}
