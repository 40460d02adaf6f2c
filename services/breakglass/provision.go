package breakglass

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

// ownerAttribute marks a realm as made for a tenant, which tells our own half-finished realm from a stranger's.
const ownerAttribute = "permsync.tenant"

func (k *keeper) createTenant(ctx context.Context, request protocol.NewTenant) (protocol.Tenant, error) {
	return k.addTenant(ctx, request, false)
}

func (k *keeper) adoptTenant(ctx context.Context, request protocol.NewTenant) (protocol.Tenant, error) {
	return k.addTenant(ctx, request, true)
}

func (k *keeper) addTenant(ctx context.Context, request protocol.NewTenant, adopt bool) (protocol.Tenant, error) {
	request, err := normalTenant(request, adopt)
	if err != nil {
		return protocol.Tenant{}, err
	}
	if err := k.claim(ctx, request, adopt); err != nil {
		return protocol.Tenant{}, err
	}
	return k.work(ctx, request.Tenant, func(ctx context.Context, t *tenant) error {
		switch {
		case t.Realm != request.Realm:
			return bus.Errorf(bus.CodeConflict, "tenant %s exists, with realm %s; choose another id", t.ID, t.Realm)
		case t.Ready && request.AdminEmail != "" && request.AdminEmail != t.FirstAdmin:
			return bus.Errorf(bus.CodeConflict, "tenant %s exists, with another first admin; `permsync tenant invite` adds an admin", t.ID)
		case t.Ready || t.Leaving != nil:
			return t.requireReady()
		}
		t.FirstAdmin = request.AdminEmail // an address that made the last attempt fail can be corrected
		return t.remember(t.provision(ctx))
	})
}

// claim stores a new tenant's record, unless there is one. What it refuses leaves nothing behind.
func (k *keeper) claim(ctx context.Context, request protocol.NewTenant, adopt bool) error {
	k.claiming.Lock()
	defer k.claiming.Unlock()
	others, unread, err := k.records.all(ctx)
	if err != nil || slices.ContainsFunc(others, func(r *record) bool { return r.ID == request.Tenant }) {
		return err
	}
	if len(unread) > 0 {
		return fmt.Errorf("no tenant can be added while it is unknown which realms are taken: %w", unread[0])
	}
	if i := slices.IndexFunc(others, func(r *record) bool { return strings.EqualFold(r.Realm, request.Realm) }); i >= 0 {
		return bus.Errorf(bus.CodeConflict, "realm %s belongs to tenant %s; name another realm", request.Realm, others[i].ID)
	}
	settings, err := k.keycloak.Realm(request.Realm).Settings(ctx)
	switch {
	case keycloak.IsNotFound(err) && adopt:
		return bus.Errorf(bus.CodeNotFound, "Keycloak has no realm %s; check the name, or use `permsync tenant create`", request.Realm)
	case keycloak.IsNotFound(err):
	case err != nil:
		return err
	case !adopt && settings.Attributes[ownerAttribute] != request.Tenant:
		return errForeignRealm(request.Realm)
	}
	r := &record{
		Version: recordVersion, ID: request.Tenant, Name: request.Name, Realm: request.Realm, Adopted: adopt,
		CreatedAt: k.now(), CreatedBy: request.Caller, FirstAdmin: request.AdminEmail,
	}
	if r.Account.Username, err = k.chooseUsername(ctx, r, settings); err != nil {
		return err
	}
	return k.records.save(ctx, r)
}

func errForeignRealm(realm string) error {
	return bus.Errorf(bus.CodeConflict, "Keycloak already has a realm %s; name another, or take it over with `permsync tenant adopt`", realm)
}

// chooseUsername takes up the account that the store names, if there is one, so that losing the records leaves no orphan.
func (k *keeper) chooseUsername(ctx context.Context, r *record, settings keycloak.Settings) (string, error) {
	stored, err := k.readSecret(ctx, r.ID)
	switch {
	case errors.Is(err, secrets.ErrNotFound):
		return newUsername(r.ID, settings.EmailAsUsername), nil
	case err != nil:
		return "", err
	case stored.Realm != r.Realm || !strings.HasPrefix(stored.Username, usernamePrefix):
		return "", bus.Errorf(bus.CodeConflict, "the secret store holds a %s that is not for realm %s; delete it, or choose another id", secretName(r.ID), r.Realm)
	}
	return stored.Username, nil
}

// provision invites last, so that no admin ever arrives in a realm without a way back in.
func (t *tenant) provision(ctx context.Context) error {
	if err := t.prepareRealm(ctx); err != nil {
		return fmt.Errorf("set up realm %s: %w", t.Realm, err)
	}
	if err := t.keepAccount(ctx); err != nil {
		return err
	}
	var admins []string
	if t.Adopted {
		var err error
		if admins, err = t.adminAddresses(ctx); err != nil {
			return err
		}
	}
	if t.FirstAdmin != "" && t.invitation(t.FirstAdmin) == nil {
		if err := t.invite(ctx, t.FirstAdmin, t.CreatedBy); err != nil {
			return err
		}
	}
	t.Ready = true
	t.send(adoptedMail(t.record), admins...)
	return nil
}

func (t *tenant) prepareRealm(ctx context.Context) error {
	smtp, err := t.smtpSettings(ctx)
	if err != nil {
		return err
	}
	settings, err := t.realm.Settings(ctx)
	if keycloak.IsNotFound(err) && !t.Adopted {
		createErr := t.realm.Create(ctx, keycloak.Settings{
			DisplayName: t.Name, Enabled: true, VerifyEmail: true, LoginWithEmail: true, BruteForce: true,
			Logins:     keycloak.Logins{ResetPassword: true, Registration: t.cfg.AllowRegistration},
			Attributes: map[string]string{ownerAttribute: t.ID},
		})
		// Releases disagree on the status of a duplicate, so only a read says what is there.
		if settings, err = t.realm.Settings(ctx); err != nil {
			return cmp.Or(createErr, err)
		}
	}
	switch {
	case err != nil:
		return err
	case !t.Adopted && settings.Attributes[ownerAttribute] != t.ID:
		return errForeignRealm(t.Realm)
	}
	if err := t.giveMailServer(ctx, settings.SMTP, smtp); err != nil || settings.VerifyEmail {
		return err
	}
	return t.realm.RequireVerifiedEmail(ctx)
}

// giveMailServer lets an adopted realm keep the one that it has.
func (t *tenant) giveMailServer(ctx context.Context, have, ours map[string]string) error {
	if t.Adopted && have["host"] != "" && mailAccount(have) != cmp.Or(t.MailAccount, mailAccount(ours)) {
		return nil
	}
	if err := t.realm.SetMailServer(ctx, ours); err != nil {
		return err
	}
	t.MailAccount, t.slot.mailServer = mailAccount(ours), ours
	return nil
}

func (k *keeper) forgetTenant(ctx context.Context, request protocol.TenantRequest) (bus.Nothing, error) {
	if err := checkCaller(request.Caller); err != nil {
		return bus.Nothing{}, err
	}
	_, err := k.work(ctx, request.Tenant, func(ctx context.Context, t *tenant) error {
		_, err := t.realm.Settings(ctx)
		switch {
		case keycloak.IsNotFound(err):
		case err != nil:
			return err
		case t.Grant != nil:
			return t.errGrantOpen()
		case t.SSOOnly != nil:
			return bus.Errorf(bus.CodeConflict, "tenant %s is SSO-only, and would have no way back in; switch that off first", t.ID)
		}
		t.Leaving = &request.Caller
		if err := t.commit(ctx); err != nil {
			return err
		}
		return t.remember(t.leave(ctx))
	})
	return bus.Nothing{}, err
}

func (t *tenant) leave(ctx context.Context) error {
	user, found, err := t.findUser(ctx)
	if found {
		err = t.realm.DeleteUser(ctx, user.ID)
	}
	if err == nil {
		err = t.removeEntrance(ctx)
	}
	if err != nil && !keycloak.IsNotFound(err) {
		return err
	}
	if err := t.deleteSecret(ctx, t.ID); err != nil {
		return err
	}
	t.note(events.TenantForgotten, t.action(*t.Leaving))
	if err := t.commit(ctx); err != nil {
		return err
	}
	err = t.records.delete(ctx, t.record)
	t.gone = err == nil
	return err
}
