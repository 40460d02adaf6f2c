package keycloak

import (
	"context"
	"net/url"
)

// App is what Keycloak calls a client: something that people log in to.
type App struct {
	ID           string    `json:"id,omitempty"`
	ClientID     string    `json:"clientId"`
	Name         string    `json:"name"`
	Enabled      bool      `json:"enabled"`
	Public       bool      `json:"publicClient"`
	BrowserLogin bool      `json:"standardFlowEnabled"`
	DirectGrants bool      `json:"directAccessGrantsEnabled"`
	FullScope    bool      `json:"fullScopeAllowed"`
	RedirectURIs []string  `json:"redirectUris"`
	Overrides    Overrides `json:"authenticationFlowBindingOverrides"`
}

// Overrides are the ids of the flows that an App uses in place of the realm's. Empty is the realm's.
type Overrides struct {
	Browser     string `json:"browser"`
	DirectGrant string `json:"direct_grant"`
}

// Apps lists the realm's clients.
func (r Realm) Apps(ctx context.Context) ([]App, error) { return list[App](ctx, r, "/clients") }

// FindApp looks for the client with that client id.
func (r Realm) FindApp(ctx context.Context, clientID string) (app App, found bool, err error) {
	apps, err := get[[]App](ctx, r, "/clients?clientId="+url.QueryEscape(clientID))
	if err != nil || len(apps) == 0 {
		return App{}, false, err
	}
	return apps[0], true, nil
}

// CreateApp makes a client.
func (r Realm) CreateApp(ctx context.Context, app App) error {
	_, err := r.post(ctx, "/clients", app)
	return err
}

// DeleteApp removes a client.
func (r Realm) DeleteApp(ctx context.Context, id string) error {
	return r.delete(ctx, route("clients", id))
}

// SetOverrides changes the flows of a client, unless it is gone.
func (r Realm) SetOverrides(ctx context.Context, id string, overrides Overrides) error {
	return ignoreNotFound(r.amend(ctx, route("clients", id), map[string]Overrides{"authenticationFlowBindingOverrides": overrides}))
}
