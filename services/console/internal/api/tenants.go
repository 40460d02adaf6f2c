package api

import (
	"cmp"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

func listTenants(c *web.Call) (list[protocol.Tenant], error) {
	tenants, err := web.Ask(c, protocol.ListTenants, bus.Nothing{})
	return listOf(tenants, ""), err
}

func getTenant(c *web.Call) (protocol.Tenant, error) {
	return web.Ask(c, protocol.GetTenant, c.About())
}

func createTenant(c *web.Call) (protocol.Tenant, error) {
	body, err := web.Decode[web.TenantForm](c)
	if err != nil {
		return protocol.Tenant{}, err
	}
	return c.CreateTenant(body)
}

func forgetTenant(c *web.Call) (bus.Nothing, error) {
	return web.Ask(c, protocol.ForgetTenant, c.About())
}

func rotate(c *web.Call) (protocol.Tenant, error) {
	return web.Ask(c, protocol.RotateBreakglass, c.About())
}

func grantEmergencyAccess(c *web.Call) (protocol.EmergencyAccess, error) {
	// The ticket is also taken in the spelling that the answer uses.
	body, err := web.Decode[struct {
		Ticket      string `json:"supportTicketId"`
		SnakeTicket string `json:"support_ticket_id"`
		Reason      string `json:"reason"`
	}](c)
	if err != nil {
		return protocol.EmergencyAccess{}, err
	}
	return web.Ask(c, protocol.GrantEmergencyAccess, protocol.EmergencyRequest{
		TenantRequest: c.About(), SupportTicketID: cmp.Or(body.Ticket, body.SnakeTicket), Reason: body.Reason,
	})
}

func endEmergencyAccess(c *web.Call) (protocol.Tenant, error) {
	return web.Ask(c, protocol.EndEmergencyAccess, c.About())
}

func listWarnings(c *web.Call) (list[protocol.SecurityWarning], error) {
	warnings, err := web.Ask(c, protocol.SecurityWarnings, c.About())
	return listOf(warnings, ""), err
}

type ssoOnly struct {
	Enabled  *bool  `json:"enabled"`
	Provider string `json:"provider,omitempty"`
}

func getSSOOnly(c *web.Call) (ssoOnly, error) {
	tenant, err := getTenant(c)
	return ssoOnly{Enabled: &tenant.SSOOnly}, err
}

func setSSOOnly(c *web.Call) (ssoOnly, error) {
	body, err := web.Decode[ssoOnly](c)
	if err != nil {
		return body, err
	}
	if body.Enabled == nil {
		return body, bus.Errorf(bus.CodeInvalid, `send {"enabled": true} or {"enabled": false}`)
	}
	tenant, err := web.Ask(c, protocol.SetSSOOnly, protocol.SSOOnlyRequest{TenantRequest: c.About(), Enabled: *body.Enabled, Provider: body.Provider})
	return ssoOnly{Enabled: &tenant.SSOOnly}, err
}

func listInvitations(c *web.Call) (list[protocol.Invitation], error) {
	tenant, err := getTenant(c)
	return listOf(tenant.Invitations, ""), err
}

func invite(c *web.Call) (list[protocol.Invitation], error) {
	return changeInvitation(c, protocol.InviteAdmin)
}

func acceptInvitation(c *web.Call) (list[protocol.Invitation], error) {
	return changeInvitation(c, protocol.AcceptInvitation)
}

func changeInvitation(c *web.Call, change bus.Question[protocol.InvitationRequest, protocol.Tenant]) (list[protocol.Invitation], error) {
	body, err := web.Decode[struct {
		Email string `json:"email"`
	}](c)
	if err != nil {
		return list[protocol.Invitation]{}, err
	}
	tenant, err := web.Ask(c, change, protocol.InvitationRequest{TenantRequest: c.About(), Email: body.Email})
	return listOf(tenant.Invitations, ""), err
}

func remind(c *web.Call) (list[string], error) {
	addresses, err := web.Ask(c, protocol.RemindToVerify, c.About())
	return listOf(addresses, ""), err
}
