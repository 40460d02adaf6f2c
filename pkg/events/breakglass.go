package events

import "time"

// What the trail keeps about Keycloak tenants. The data of each is a [TenantAction].
const (
	BreakglassAccountCreated  Type = "permsync.breakglass.account.created"
	BreakglassAccountRepaired Type = "permsync.breakglass.account.repaired"
	BreakglassPasswordRotated Type = "permsync.breakglass.password.rotated"
	BreakglassAccessGranted   Type = "permsync.breakglass.access.granted"
	BreakglassAccessRefused   Type = "permsync.breakglass.access.refused"
	BreakglassAccessEnded     Type = "permsync.breakglass.access.ended"
	EmergencyAccessUsed       Type = "permsync.breakglass.access.used"

	TenantAdminInvited       Type = "permsync.tenant.admin.invited"
	TenantInvitationAccepted Type = "permsync.tenant.invitation.accepted"
	TenantSSOOnlyEnabled     Type = "permsync.tenant.sso.enabled"
	TenantSSOOnlyDisabled    Type = "permsync.tenant.sso.disabled"
	TenantForgotten          Type = "permsync.tenant.forgotten"
)

var tenantActions = map[Type]string{
	BreakglassAccountCreated:  "BREAKGLASS_ACCOUNT_CREATED",
	BreakglassAccountRepaired: "BREAKGLASS_ACCOUNT_REPAIRED",
	BreakglassPasswordRotated: "BREAKGLASS_PASSWORD_ROTATED",
	BreakglassAccessGranted:   "BREAKGLASS_ACCESS_GRANTED",
	BreakglassAccessRefused:   "BREAKGLASS_ACCESS_REFUSED",
	BreakglassAccessEnded:     "BREAKGLASS_ACCESS_ENDED",
	EmergencyAccessUsed:       "EMERGENCY_ACCESS_USED",
	TenantAdminInvited:        "TENANT_ADMIN_INVITED",
	TenantInvitationAccepted:  "TENANT_INVITATION_ACCEPTED",
	TenantSSOOnlyEnabled:      "TENANT_SSO_ONLY_ENABLED",
	TenantSSOOnlyDisabled:     "TENANT_SSO_ONLY_DISABLED",
	TenantForgotten:           "TENANT_FORGOTTEN",
}

// TenantAction is something done in a tenant's realm. It never holds a password.
type TenantAction struct {
	// Action is the event's type as one word, such as BREAKGLASS_ACCESS_GRANTED.
	Action string `json:"action"`
	// PerformedBy is "permsync" for what it does by itself.
	PerformedBy string `json:"performed_by"`
	Tenant      string `json:"tenant"`
	Realm       string `json:"realm"`
	// Account is the break-glass user, or the invited address.
	Account       string `json:"account,omitempty"`
	SupportTicket string `json:"support_ticket,omitempty"`
	Reason        string `json:"reason,omitempty"`
	IPAddress     string `json:"ip_address,omitempty"`
	UserAgent     string `json:"user_agent,omitempty"`

	// GrantID ties together the events of one emergency grant.
	GrantID   string    `json:"grant_id,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// OutsideGrant marks a login that no grant allowed.
	OutsideGrant bool `json:"outside_grant,omitempty"`
	// Details say what was found and put right, or why a request was refused.
	Details []string `json:"details,omitempty"`
}

// Event returns a as an event of the given type, with Action filled in.
func (a TenantAction) Event(service string, eventType Type, at time.Time) Event {
	a.Action = tenantActions[eventType]
	event := New(service, eventType, at, a).ForTenant(a.Tenant)
	event.Subject = a.Account
	return event
}
