package protocol

import (
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/secrets"
)

// The questions about Keycloak tenants. The asker checks that the caller may
// ask. Refusals carry a [bus.Code] and a message fit to show: invalid for bad
// input, not_found for an unknown tenant, unavailable when Keycloak or the
// secret store fails, and the others as noted.
var (
	// ListTenants answers from stored data, sorted by id.
	ListTenants = bus.Question[bus.Nothing, []Tenant]{Service: Breakglass, Name: "list-tenants"}
	// GetTenant answers from stored data.
	GetTenant = bus.Question[TenantRequest, Tenant]{Service: Breakglass, Name: "get-tenant"}
	// CreateTenant makes a realm and protects it. Asking again changes nothing, or
	// finishes what was interrupted. Conflict: the id or the realm is taken.
	CreateTenant = bus.Question[NewTenant, Tenant]{Service: Breakglass, Name: "create-tenant"}
	// AdoptTenant is CreateTenant for a realm that exists. AdminEmail is optional.
	AdoptTenant = bus.Question[NewTenant, Tenant]{Service: Breakglass, Name: "adopt-tenant"}
	// ForgetTenant removes the break-glass account and its secret, and leaves the
	// realm. Conflict: a grant is open, or the tenant is SSO-only.
	ForgetTenant = bus.Question[TenantRequest, bus.Nothing]{Service: Breakglass, Name: "forget-tenant"}

	// InviteAdmin invites an admin for seven days, or renews an invitation.
	InviteAdmin = bus.Question[InvitationRequest, Tenant]{Service: Breakglass, Name: "invite-admin"}
	// AcceptInvitation makes the invited person an admin. Forbidden: the address is
	// not verified. Conflict: the invitation has expired.
	AcceptInvitation = bus.Question[InvitationRequest, Tenant]{Service: Breakglass, Name: "accept-invitation"}
	// RemindToVerify mails a new link to each admin or invited person whose address
	// is unverified, and answers with the addresses.
	RemindToVerify = bus.Question[TenantRequest, []string]{Service: Breakglass, Name: "remind-to-verify"}

	// GrantEmergencyAccess answers with the credentials, once: never cache or store
	// them. Conflict: a grant is open. Rate-limited for each caller and tenant.
	GrantEmergencyAccess = bus.Question[EmergencyRequest, EmergencyAccess]{Service: Breakglass, Name: "grant-emergency-access"}
	// EndEmergencyAccess ends the open grant, if there is one.
	EndEmergencyAccess = bus.Question[TenantRequest, Tenant]{Service: Breakglass, Name: "end-emergency-access"}
	// RotateBreakglass replaces the password. Conflict: a grant is open.
	RotateBreakglass = bus.Question[TenantRequest, Tenant]{Service: Breakglass, Name: "rotate-password"}

	// SecurityWarnings reads the realm, and answers with the gravest first.
	SecurityWarnings = bus.Question[TenantRequest, []SecurityWarning]{Service: Breakglass, Name: "security-warnings"}
	// SetSSOOnly closes or reopens password login. Conflict: fewer than two admins,
	// or no identity provider.
	SetSSOOnly = bus.Question[SSOOnlyRequest, Tenant]{Service: Breakglass, Name: "set-sso-only"}
)

// The longest ticket id and reason that an emergency request may have, in characters.
const (
	MaxTicketLength = 100
	MaxReasonLength = 500
)

// Actor is who asks, for the trail. Name is needed for every change.
type Actor struct {
	Name string `json:"name"`
	// Subject is an OpenID provider's id of the person, which they cannot change.
	Subject   string `json:"subject,omitempty"`
	Address   string `json:"address,omitempty"`
	UserAgent string `json:"user_agent,omitempty"`
}

// TenantRequest names a tenant. Fill it in from the route and the credentials, never from a request's body.
type TenantRequest struct {
	Caller Actor  `json:"caller"`
	Tenant string `json:"tenant"`
}

// NewTenant describes a tenant to create or adopt. Its id is up to 64
// lower-case letters, digits, - and _. Name and Realm default to the id.
type NewTenant struct {
	TenantRequest
	Name       string `json:"name,omitempty"`
	Realm      string `json:"realm,omitempty"`
	AdminEmail string `json:"admin_email,omitempty"`
}

// InvitationRequest names an invited person. To accept the tenant's only invitation, Email may be empty.
type InvitationRequest struct {
	TenantRequest
	Email string `json:"email"`
}

// EmergencyRequest asks for the break-glass credentials.
type EmergencyRequest struct {
	TenantRequest
	SupportTicketID string `json:"support_ticket_id"`
	Reason          string `json:"reason"`
}

// SSOOnlyRequest switches SSO-only on or off.
type SSOOnlyRequest struct {
	TenantRequest
	Enabled bool `json:"enabled"`
	// Provider is an identity provider's alias. It may be empty if the realm has just one.
	Provider string `json:"provider,omitempty"`
}

// TenantState says how far a tenant's set-up has come.
type TenantState string

// The states.
const (
	TenantProvisioning TenantState = "provisioning"
	TenantReady        TenantState = "ready"
	// TenantUnreadable is only ever listed: its record is damaged, or a later release's.
	TenantUnreadable TenantState = "unreadable"
)

// Tenant is a customer's realm. It holds nothing secret.
type Tenant struct {
	ID          string       `json:"id"`
	Name        string       `json:"name"`
	Realm       string       `json:"realm"`
	State       TenantState  `json:"state"`
	Adopted     bool         `json:"adopted"`
	CreatedAt   time.Time    `json:"created_at"`
	RotatedAt   time.Time    `json:"password_rotated_at,omitzero"`
	SSOOnly     bool         `json:"sso_only"`
	Invitations []Invitation `json:"invitations"`
	// Grant is the open emergency grant.
	Grant *EmergencyGrant `json:"emergency_grant,omitempty"`
	// Problem is why the last attempt to set up or check the realm failed.
	Problem string `json:"problem,omitempty"`
}

// InvitationState says what has become of an invitation.
type InvitationState string

// The states.
const (
	InvitationPending  InvitationState = "pending"
	InvitationAccepted InvitationState = "accepted"
	InvitationExpired  InvitationState = "expired"
)

// Invitation is an offer to become an admin of the realm.
type Invitation struct {
	Email     string          `json:"email"`
	State     InvitationState `json:"state"`
	ExpiresAt time.Time       `json:"expires_at"`
}

// EmergencyGrant is a period in which the break-glass account works.
type EmergencyGrant struct {
	ID              string    `json:"id"`
	GrantedTo       string    `json:"granted_to"`
	SupportTicketID string    `json:"support_ticket_id"`
	Reason          string    `json:"reason"`
	GrantedAt       time.Time `json:"granted_at"`
	ExpiresAt       time.Time `json:"expires_at"`
}

// EmergencyAccess is a grant with its credentials.
type EmergencyAccess struct {
	EmergencyGrant
	Tenant   string   `json:"tenant"`
	Realm    string   `json:"realm"`
	Username string   `json:"username"`
	Password Password `json:"password"`
	// ExpiresIn is in seconds.
	ExpiresIn int `json:"expires_in"`
	// LoginURL leads to the realm's admin console, also under SSO-only. ClientID
	// does the same for a password grant.
	LoginURL string `json:"login_url"`
	ClientID string `json:"client_id"`
}

// Password is shown by JSON and by Reveal, and hidden from fmt and slog.
type Password string

// Reveal returns the password.
func (p Password) Reveal() string { return string(p) }

// Format hides the password under every verb.
func (Password) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, secrets.Hidden) }

// LogValue hides the password from slog.
func (Password) LogValue() slog.Value { return slog.StringValue(secrets.Hidden) }

// WarningCode identifies a kind of [SecurityWarning].
type WarningCode string

// The codes. [RemindToVerify] helps with unverified admins and pending invitations.
const (
	WarnNoAdmin           WarningCode = "no-admin"
	WarnSingleAdmin       WarningCode = "single-admin"
	WarnUnverifiedAdmins  WarningCode = "unverified-admins"
	WarnInvitationPending WarningCode = "invitation-pending"
	WarnInvitationExpired WarningCode = "invitation-expired"
	WarnSSOOnlyBroken     WarningCode = "sso-only-broken"
)

// SecurityWarning is something that could lock a tenant out.
type SecurityWarning struct {
	Code     WarningCode     `json:"code"`
	Severity events.Severity `json:"severity"`
	Message  string          `json:"message"`
	// Accounts are the people concerned.
	Accounts []string `json:"accounts,omitempty"`
}
