package breakglass

import (
	"context"
	"fmt"
	"net/url"
	"reflect"

	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

// The entrance is a client with login flows of its own, which admit the
// break-glass account and nobody else. It works whatever the realm's flows
// demand: a second factor, or an identity provider that is down.
const (
	entranceClient      = "permsync-breakglass"
	entranceBrowserFlow = "permsync-breakglass-browser"
	entranceDirectFlow  = "permsync-breakglass-direct"
)

func (t *tenant) entranceFlows() (browser, direct keycloak.Flow) {
	return onlyFor(t.Account.Username, entranceBrowserFlow, "auth-username-password-form"),
		onlyFor(t.Account.Username, entranceDirectFlow, "direct-grant-validate-username", "direct-grant-validate-password")
}

func onlyFor(username, alias string, authenticators ...string) keycloak.Flow {
	flow := keycloak.Flow{Alias: alias}
	for _, provider := range authenticators {
		flow.Steps = append(flow.Steps, keycloak.Step{Requirement: keycloak.Required, Provider: provider})
	}
	anyoneElse := map[string]string{"attribute_name": "username", "attribute_expected_value": username, "not": "true"}
	flow.Steps = append(flow.Steps, keycloak.Step{Requirement: keycloak.Conditional, Subflow: keycloak.Flow{
		Alias: alias + "-others",
		Steps: []keycloak.Step{
			{Requirement: keycloak.Required, Provider: "conditional-user-attribute", Config: anyoneElse},
			{Requirement: keycloak.Required, Provider: "deny-access-authenticator"},
		},
	}})
	return flow
}

func (t *tenant) adminConsoleURL() string {
	return t.cfg.Keycloak.PublicURL + "/admin/" + t.Realm + "/console/"
}

// loginURL asks for no token: the login's cookie is what lets the admin console in.
func (t *tenant) loginURL() string {
	query := url.Values{"client_id": {entranceClient}, "response_type": {"none"}, "redirect_uri": {t.adminConsoleURL()}}
	return t.cfg.Keycloak.PublicURL + "/realms/" + t.Realm + "/protocol/openid-connect/auth?" + query.Encode()
}

func (t *tenant) entranceApp(flows keycloak.Overrides) keycloak.App {
	return keycloak.App{
		ClientID: entranceClient, Name: "Emergency access", Enabled: true, Public: true, BrowserLogin: true, DirectGrants: true,
		FullScope: true, RedirectURIs: []string{t.adminConsoleURL()}, Overrides: flows,
	}
}

// restoreEntrance removes the client first and adds it last, so that it never leads to a half-built flow.
func (t *tenant) restoreEntrance(ctx context.Context) error {
	if intact, err := t.entranceIntact(ctx); err != nil || intact {
		return err
	}
	t.found("the client " + entranceClient + " or its flows were changed")
	if err := t.removeEntrance(ctx); err != nil {
		return fmt.Errorf("%w; is anything else bound to the flows of %s?", err, entranceClient)
	}
	browser, direct := t.entranceFlows()
	browserID, err := t.realm.ReplaceFlow(ctx, browser)
	if err != nil {
		return err
	}
	directID, err := t.realm.ReplaceFlow(ctx, direct)
	if err != nil {
		return err
	}
	return t.realm.CreateApp(ctx, t.entranceApp(keycloak.Overrides{Browser: browserID, DirectGrant: directID}))
}

func (t *tenant) entranceIntact(ctx context.Context) (bool, error) {
	app, found, err := t.realm.FindApp(ctx, entranceClient)
	if !found {
		return false, err
	}
	ids, err := t.realm.FlowIDs(ctx)
	want := t.entranceApp(keycloak.Overrides{Browser: ids[entranceBrowserFlow], DirectGrant: ids[entranceDirectFlow]})
	if want.ID = app.ID; err != nil || !reflect.DeepEqual(app, want) {
		return false, err
	}
	browser, direct := t.entranceFlows()
	return t.realm.HasFlows(ctx, browser, direct)
}

func (t *tenant) removeEntrance(ctx context.Context) error {
	app, found, err := t.realm.FindApp(ctx, entranceClient)
	if found {
		err = t.realm.DeleteApp(ctx, app.ID)
	}
	if err != nil {
		return err
	}
	return t.realm.DeleteFlows(ctx, entranceBrowserFlow, entranceDirectFlow)
}
