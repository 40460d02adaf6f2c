package breakglass

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

const (
	invitationLifetime = 7 * 24 * time.Hour
	maxInvitations     = 50
)

// invitation gives its user the admin role once Keycloak says that the address is verified.
type invitation struct {
	Email     string    `json:"email"`
	UserID    string    `json:"user_id"`
	ExpiresAt time.Time `json:"expires_at"`
	Accepted  bool      `json:"accepted,omitempty"`
}

func (i invitation) state(now time.Time) protocol.InvitationState {
	switch {
	case i.Accepted:
		return protocol.InvitationAccepted
	case now.Before(i.ExpiresAt):
		return protocol.InvitationPending
	}
	return protocol.InvitationExpired
}

func (r *record) invitation(email string) *invitation {
	if i := slices.IndexFunc(r.Invitations, func(i invitation) bool { return i.Email == email }); i >= 0 {
		return &r.Invitations[i]
	}
	return nil
}

func (r *record) invited(state protocol.InvitationState, now time.Time) (emails []string) {
	for _, i := range r.Invitations {
		if i.state(now) == state {
			emails = append(emails, i.Email)
		}
	}
	return emails
}

func (k *keeper) inviteAdmin(ctx context.Context, request protocol.InvitationRequest) (protocol.Tenant, error) {
	email, err := normalEmail(request.Email)
	if err != nil {
		return protocol.Tenant{}, err
	}
	return k.change(ctx, request.TenantRequest, func(ctx context.Context, t *tenant) error {
		if earlier := t.invitation(email); earlier != nil && earlier.state(t.now()) != protocol.InvitationExpired {
			if err := t.admitResend(); err != nil {
				return err
			}
		}
		return t.invite(ctx, email, request.Caller)
	})
}

func (t *tenant) invite(ctx context.Context, email string, by protocol.Actor) error {
	others := slices.DeleteFunc(slices.Clone(t.Invitations), func(i invitation) bool {
		return i.Email == email || len(t.Invitations) >= maxInvitations && i.state(t.now()) != protocol.InvitationPending
	})
	if len(others) >= maxInvitations {
		return bus.Errorf(bus.CodeConflict, "tenant %s has %d open invitations; wait until one is accepted or expires", t.ID, maxInvitations)
	}
	user, err := t.userFor(ctx, email)
	if err != nil {
		return err
	}
	if !user.EmailVerified {
		if err := t.mailLink(ctx, user, invitationLifetime, keycloak.VerifyEmail, keycloak.UpdatePassword); err != nil {
			return err
		}
	}
	t.Invitations = others
	t.Invitations = append(t.Invitations, invitation{Email: email, UserID: user.ID, ExpiresAt: t.now().Add(invitationLifetime)})
	action := t.action(by)
	action.Account, action.ExpiresAt = email, t.invitation(email).ExpiresAt
	t.note(events.TenantAdminInvited, action)
	if err := t.commit(ctx); err != nil || !user.EmailVerified {
		return err
	}
	return t.accept(ctx, t.invitation(email), by)
}

// userFor finds or makes the user with that address.
func (t *tenant) userFor(ctx context.Context, email string) (keycloak.User, error) {
	user, found, err := t.realm.FindUser(ctx, "email", email)
	switch {
	case err != nil:
		return user, err
	case found && !user.Enabled:
		return user, bus.Errorf(bus.CodeConflict, "%s is disabled in realm %s; enable the user, or invite someone else", email, t.Realm)
	case found && !user.EmailVerified:
		return user, t.resetForInvitee(ctx, user)
	case found:
		return user, nil
	}
	user = keycloak.User{Username: email, Email: email, Enabled: true, RequiredActions: []string{keycloak.VerifyEmail}}
	if user.ID, err = t.realm.CreateUser(ctx, user); keycloak.IsRefusal(err) {
		return user, invalid("realm %s does not take a user %s: %v", t.Realm, email, err)
	}
	return user, err
}

// resetForInvitee takes away an unverified user's ways in. Anyone may have registered
// the address, and would become an admin when its owner follows the link.
func (t *tenant) resetForInvitee(ctx context.Context, user keycloak.User) error {
	admins, err := t.humanAdmins(ctx)
	if err != nil || slices.ContainsFunc(admins, func(admin keycloak.User) bool { return admin.ID == user.ID }) {
		return err
	}
	_, unlinkErr := t.realm.Unlink(ctx, user.ID)
	credentials, err := t.realm.Credentials(ctx, user.ID)
	for _, credential := range credentials {
		if credential.ID != "" { // else it is a directory's, such as LDAP
			err = errors.Join(err, t.realm.DeleteCredential(ctx, user.ID, credential.ID))
		}
	}
	return errors.Join(unlinkErr, err, t.realm.EndSessions(ctx, user.ID))
}

func (t *tenant) mailLink(ctx context.Context, user keycloak.User, validFor time.Duration, actions ...string) error {
	err := t.realm.MailActions(ctx, user.ID, validFor, actions...)
	if given := t.slot.mailServer; err != nil {
		t.env.Secrets.Forget(t.cfg.SMTPURL) // its password may have been rotated
		if t.keepMailServer(ctx) == nil && !maps.Equal(given, t.slot.mailServer) {
			err = t.realm.MailActions(ctx, user.ID, validFor, actions...)
		}
	}
	if err != nil {
		return fmt.Errorf("mail %s: %w; check the address, and that Keycloak reaches the realm's mail server", user.Email, err)
	}
	return nil
}

func (k *keeper) acceptInvitation(ctx context.Context, request protocol.InvitationRequest) (protocol.Tenant, error) {
	return k.change(ctx, request.TenantRequest, func(ctx context.Context, t *tenant) error {
		if request.Email == "" && len(t.Invitations) == 1 {
			request.Email = t.Invitations[0].Email
		}
		email, err := normalEmail(request.Email)
		if err != nil {
			return err
		}
		i := t.invitation(email)
		if i == nil {
			return bus.Errorf(bus.CodeNotFound, "%s has no invitation to tenant %s; `permsync tenant invite` sends one", email, t.ID)
		}
		return t.accept(ctx, i, request.Caller)
	})
}

func (t *tenant) accept(ctx context.Context, i *invitation, by protocol.Actor) error {
	switch i.state(t.now()) {
	case protocol.InvitationAccepted:
		return nil
	case protocol.InvitationExpired:
		return bus.Errorf(bus.CodeConflict, "the invitation of %s expired on %s; `permsync tenant invite` sends a new one", i.Email, i.ExpiresAt.Format(time.DateOnly))
	}
	user, err := t.realm.User(ctx, i.UserID)
	if err != nil && !keycloak.IsNotFound(err) {
		return err
	}
	if !user.EmailVerified || user.Email != i.Email {
		return bus.Errorf(bus.CodeForbidden, "%s is not verified; verify the email address by the link in the invitation before accepting it", i.Email)
	}
	if _, err := t.realm.MakeAdmin(ctx, user.ID); err != nil {
		return err
	}
	admins, err := t.humanAdmins(ctx)
	if err != nil {
		return err
	}
	i.Accepted = true
	action := t.action(by)
	action.Account = i.Email
	t.note(events.TenantInvitationAccepted, action)
	t.send(welcomeMail(t.record, t.adminConsoleURL(), len(admins)), i.Email)
	return nil
}

// acceptVerified makes following the mailed link all that an invited person has to do.
func (t *tenant) acceptVerified(ctx context.Context) error {
	var failures error
	for _, email := range t.invited(protocol.InvitationPending, t.now()) {
		if err := t.accept(ctx, t.invitation(email), protocol.Actor{Name: email}); bus.CodeOf(err) == "" {
			failures = errors.Join(failures, err)
		}
	}
	return failures
}

func (k *keeper) remindToVerify(ctx context.Context, request protocol.TenantRequest) ([]string, error) {
	reminded := []string{}
	_, err := k.change(ctx, request, func(ctx context.Context, t *tenant) error {
		if err := t.admitResend(); err != nil {
			return err
		}
		admins, err := t.humanAdmins(ctx)
		for _, admin := range admins {
			if !admin.EmailVerified && admin.Email != "" {
				err = errors.Join(err, t.mailLink(ctx, admin, invitationLifetime, keycloak.VerifyEmail))
				reminded = append(reminded, admin.Email)
			}
		}
		// A reminder gives no more time than the invitation has left.
		for _, email := range t.invited(protocol.InvitationPending, t.now()) {
			i := t.invitation(email)
			user, readErr := t.realm.User(ctx, i.UserID)
			if readErr == nil && !user.EmailVerified && !slices.Contains(reminded, email) {
				readErr = t.mailLink(ctx, user, i.ExpiresAt.Sub(t.now()), keycloak.VerifyEmail, keycloak.UpdatePassword)
				reminded = append(reminded, email)
			}
			if !keycloak.IsNotFound(readErr) {
				err = errors.Join(err, readErr)
			}
		}
		return err
	})
	return reminded, err
}
