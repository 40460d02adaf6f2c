package breakglass

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

const minAdmins = 2

// humanAdmins are the admins who could let the others back in.
func (t *tenant) humanAdmins(ctx context.Context) ([]keycloak.User, error) {
	admins, err := t.realm.Admins(ctx)
	return slices.DeleteFunc(admins, func(u keycloak.User) bool {
		return !u.Enabled || u.IsServiceAccount() || u.ID == t.Account.UserID
	}), err
}

func (t *tenant) adminAddresses(ctx context.Context) (emails []string, err error) {
	admins, err := t.realm.Admins(ctx)
	for _, admin := range admins {
		if email, invalid := normalEmail(admin.Email); invalid == nil && admin.Enabled {
			emails = append(emails, email)
		}
	}
	return emails, err
}

// contacts are the admins and those invited. With neither, the first admin is the one who is locked out.
func (t *tenant) contacts(ctx context.Context) ([]string, error) {
	emails, err := t.adminAddresses(ctx)
	emails = append(emails, t.invited(protocol.InvitationPending, t.now())...)
	if len(emails) == 0 && t.FirstAdmin != "" {
		emails = append(emails, t.FirstAdmin)
	}
	slices.Sort(emails)
	return slices.Compact(emails), err
}

// securityWarnings only reads, so it does not wait for the tenant's slot.
func (k *keeper) securityWarnings(ctx context.Context, request protocol.TenantRequest) ([]protocol.SecurityWarning, error) {
	r, err := k.records.get(ctx, request.Tenant)
	if err != nil {
		return nil, err
	}
	if err := r.requireReady(); err != nil {
		return nil, err
	}
	t := &tenant{record: r, keeper: k, realm: k.keycloak.Realm(r.Realm)}
	admins, err := t.humanAdmins(ctx)
	if err != nil {
		return nil, err
	}
	ssoBroken := false
	if r.SSOOnly != nil {
		closed, err := t.passwordsClosed(ctx)
		if err != nil {
			return nil, err
		}
		ssoBroken = !closed
	}
	return warningsFor(r, admins, ssoBroken, k.now()), nil
}

func warningsFor(r *record, admins []keycloak.User, ssoBroken bool, now time.Time) []protocol.SecurityWarning {
	var names, unverified []string
	for _, admin := range admins {
		names = append(names, admin.Username)
		if !admin.EmailVerified || admin.Email == "" {
			unverified = append(unverified, admin.Username)
		}
	}
	pending, expired := r.invited(protocol.InvitationPending, now), r.invited(protocol.InvitationExpired, now)
	warnings := []protocol.SecurityWarning{}
	warn := func(when bool, code protocol.WarningCode, severity events.Severity, accounts []string, message string) {
		if when {
			warnings = append(warnings, protocol.SecurityWarning{Code: code, Severity: severity, Message: message, Accounts: accounts})
		}
	}
	warn(len(admins) == 0, protocol.WarnNoAdmin, events.Critical, nil,
		"Nobody administers this realm. Invite an admin, or have an invited one verify their address.")
	warn(len(admins) == 1, protocol.WarnSingleAdmin, events.Critical, names,
		"Only 1 admin. Invite another admin to prevent lockout.")
	warn(len(unverified) > 0, protocol.WarnUnverifiedAdmins, events.Warning, unverified,
		fmt.Sprintf("%s without verified email. A forgotten password cannot be reset without one.", count(len(unverified), "admin")))
	warn(len(pending) > 0, protocol.WarnInvitationPending, events.Warning, pending,
		fmt.Sprintf("%s waiting for the address to be verified.", count(len(pending), "invitation")))
	warn(len(expired) > 0 && len(admins) < minAdmins, protocol.WarnInvitationExpired, events.Warning, expired,
		fmt.Sprintf("%s expired unanswered. Check the address and invite again.", count(len(expired), "invitation")))
	warn(ssoBroken, protocol.WarnSSOOnlyBroken, events.Warning, nil,
		"The realm's login settings are no longer those of SSO-only, so passwords may work. Switch SSO-only on again, or off.")
	return warnings
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
