package breakglass

import (
	"context"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

// Keycloak has no switch for this. Passwords get in by the browser's form, by
// direct grant, by reset and registration, and by any client with flows of its own.
var closedLogins = keycloak.Logins{BrowserFlow: "permsync-sso-only-browser", DirectGrantFlow: "permsync-sso-only-direct"}

// ssoOnly holds what is needed to undo it.
type ssoOnly struct {
	Provider string          `json:"provider"`
	Before   keycloak.Logins `json:"before"`
	// Overrides are those that were taken from clients, by the client's id.
	Overrides map[string]keycloak.Overrides `json:"overrides"`
	// Switching is a change that is under way.
	Switching *ssoSwitch `json:"switching,omitempty"`
}

type ssoSwitch struct {
	On bool           `json:"on"`
	By protocol.Actor `json:"by"`
}

// flows has no form to fall back on, or an empty kc_idp_hint would lead to it.
func (s *ssoOnly) flows() (browser, direct keycloak.Flow) {
	return keycloak.Flow{Alias: closedLogins.BrowserFlow, Steps: []keycloak.Step{
			{Requirement: keycloak.Alternative, Provider: "auth-cookie"},
			{Requirement: keycloak.Alternative, Provider: "identity-provider-redirector", Config: map[string]string{"defaultProvider": s.Provider}},
		}}, keycloak.Flow{Alias: closedLogins.DirectGrantFlow, Steps: []keycloak.Step{
			{Requirement: keycloak.Required, Provider: "deny-access-authenticator"},
		}}
}

func (k *keeper) setSSOOnly(ctx context.Context, request protocol.SSOOnlyRequest) (protocol.Tenant, error) {
	return k.change(ctx, request.TenantRequest, func(ctx context.Context, t *tenant) error {
		needed := t.SSOOnly != nil
		if request.Enabled {
			var err error
			if needed, err = t.planSSOOnly(ctx, request.Provider); err != nil {
				return err
			}
		}
		if !needed {
			return nil
		}
		t.SSOOnly.Switching = &ssoSwitch{On: request.Enabled, By: request.Caller}
		if err := t.commit(ctx); err != nil {
			return err
		}
		return t.finishSSOSwitch(ctx)
	})
}

// planSSOOnly refuses what could lock the tenant out, and reports whether anything has to change.
func (t *tenant) planSSOOnly(ctx context.Context, provider string) (needed bool, err error) {
	admins, err := t.humanAdmins(ctx)
	if err != nil {
		return false, err
	}
	if len(admins) < minAdmins {
		return false, bus.Errorf(bus.CodeConflict,
			"password login cannot be closed: tenant %s has %s, and needs at least %d so that one can let the other back in; invite another admin",
			t.ID, count(len(admins), "enabled admin"), minAdmins)
	}
	if provider == "" && t.SSOOnly != nil {
		provider = t.SSOOnly.Provider
	}
	if provider, err = t.chooseProvider(ctx, provider); err != nil {
		return false, err
	}
	if t.Grant == nil {
		if err := t.keepAccount(ctx); err != nil {
			return false, err
		}
	}
	if t.SSOOnly == nil {
		settings, err := t.realm.Settings(ctx)
		if err == nil {
			t.SSOOnly = &ssoOnly{Provider: provider, Before: settings.Logins, Overrides: map[string]keycloak.Overrides{}}
		}
		return true, err
	}
	t.SSOOnly.Provider = provider
	closed, err := t.passwordsClosed(ctx)
	return !closed || t.SSOOnly.Switching != nil, err
}

func (t *tenant) chooseProvider(ctx context.Context, wanted string) (string, error) {
	providers, err := t.realm.IdentityProviders(ctx)
	var usable []string
	for _, provider := range providers {
		if provider.Enabled && !provider.LinkOnly {
			usable = append(usable, provider.Alias)
		}
	}
	switch {
	case err != nil:
		return "", err
	case len(usable) == 0:
		return "", bus.Errorf(bus.CodeConflict, "password login cannot be closed: realm %s has no enabled identity provider, so nobody could log in; add one first", t.Realm)
	case wanted == "" && len(usable) == 1:
		return usable[0], nil
	case !slices.Contains(usable, wanted):
		return "", invalid("name the identity provider to log in by: realm %s has %s", t.Realm, strings.Join(usable, ", "))
	}
	return wanted, nil
}

func (t *tenant) finishSSOSwitch(ctx context.Context) error {
	if t.SSOOnly == nil || t.SSOOnly.Switching == nil {
		return nil
	}
	action := t.action(t.SSOOnly.Switching.By)
	action.Account, action.Details = "", []string{"identity provider " + t.SSOOnly.Provider}
	if t.SSOOnly.Switching.On {
		if err := t.closePasswords(ctx); err != nil {
			return err
		}
		t.SSOOnly.Switching = nil
		t.note(events.TenantSSOOnlyEnabled, action)
		return nil
	}
	if err := t.reopenPasswords(ctx); err != nil {
		return err
	}
	t.SSOOnly = nil
	t.note(events.TenantSSOOnlyDisabled, action)
	return nil
}

func (t *tenant) closePasswords(ctx context.Context) error {
	if err := t.buildSSOFlows(ctx); err != nil {
		return err
	}
	apps, err := t.appsWithOwnFlows(ctx)
	if err != nil {
		return err
	}
	for _, app := range apps {
		t.SSOOnly.Overrides[app.ID] = app.Overrides
	}
	if err := t.commit(ctx); err != nil {
		return err
	}
	for _, app := range apps {
		if err := t.realm.SetOverrides(ctx, app.ID, keycloak.Overrides{}); err != nil {
			return err
		}
	}
	return t.realm.SetLogins(ctx, closedLogins)
}

func (t *tenant) buildSSOFlows(ctx context.Context) error {
	browser, direct := t.SSOOnly.flows()
	if intact, err := t.realm.HasFlows(ctx, browser, direct); err != nil || intact {
		return err
	}
	if err := t.restoreLogins(ctx); err != nil { // a bound flow cannot be replaced
		return err
	}
	if _, err := t.realm.ReplaceFlow(ctx, browser); err != nil {
		return err
	}
	_, err := t.realm.ReplaceFlow(ctx, direct)
	return err
}

// restoreLogins falls back on Keycloak's own flows for any that has been deleted
// meanwhile, and for ours, which a lost record may have left bound.
func (t *tenant) restoreLogins(ctx context.Context) error {
	ids, err := t.realm.FlowIDs(ctx)
	if err != nil {
		return err
	}
	delete(ids, closedLogins.BrowserFlow)
	delete(ids, closedLogins.DirectGrantFlow)
	logins := t.SSOOnly.Before
	if ids[logins.BrowserFlow] == "" {
		logins.BrowserFlow = "browser"
	}
	if ids[logins.DirectGrantFlow] == "" {
		logins.DirectGrantFlow = "direct grant"
	}
	return t.realm.SetLogins(ctx, logins)
}

func (t *tenant) reopenPasswords(ctx context.Context) error {
	if err := t.restoreLogins(ctx); err != nil {
		return err
	}
	for id, overrides := range t.SSOOnly.Overrides {
		if err := t.realm.SetOverrides(ctx, id, overrides); err != nil {
			return err
		}
	}
	return t.realm.DeleteFlows(ctx, closedLogins.BrowserFlow, closedLogins.DirectGrantFlow)
}

func (t *tenant) appsWithOwnFlows(ctx context.Context) ([]keycloak.App, error) {
	apps, err := t.realm.Apps(ctx)
	return slices.DeleteFunc(apps, func(app keycloak.App) bool {
		return app.ClientID == entranceClient || app.Overrides == keycloak.Overrides{}
	}), err
}

func (t *tenant) passwordsClosed(ctx context.Context) (bool, error) {
	settings, err := t.realm.Settings(ctx)
	if err != nil || settings.Logins != closedLogins {
		return false, err
	}
	if apps, err := t.appsWithOwnFlows(ctx); err != nil || len(apps) > 0 {
		return false, err
	}
	browser, direct := t.SSOOnly.flows()
	return t.realm.HasFlows(ctx, browser, direct)
}
