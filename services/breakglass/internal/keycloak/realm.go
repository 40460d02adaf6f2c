package keycloak

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
)

// Realm is a handle on one realm.
type Realm struct {
	client *Client
	name   string
}

// Settings are the settings of a realm that tenants depend on.
type Settings struct {
	ID              string            `json:"id,omitempty"`
	Name            string            `json:"realm"`
	DisplayName     string            `json:"displayName,omitempty"`
	Enabled         bool              `json:"enabled"`
	VerifyEmail     bool              `json:"verifyEmail"`
	LoginWithEmail  bool              `json:"loginWithEmailAllowed"`
	EmailAsUsername bool              `json:"registrationEmailAsUsername"`
	BruteForce      bool              `json:"bruteForceProtected"`
	SMTP            map[string]string `json:"smtpServer,omitempty"`
	Attributes      map[string]string `json:"attributes,omitempty"`
	Logins
}

// Logins are the settings that decide how people get into a realm.
type Logins struct {
	BrowserFlow     string `json:"browserFlow,omitempty"`
	DirectGrantFlow string `json:"directGrantFlow,omitempty"`
	ResetPassword   bool   `json:"resetPasswordAllowed"`
	Registration    bool   `json:"registrationAllowed"`
}

// IdentityProvider is an outside source of logins.
type IdentityProvider struct {
	Alias    string `json:"alias"`
	Enabled  bool   `json:"enabled"`
	LinkOnly bool   `json:"linkOnly"`
}

// Create makes the realm.
func (r Realm) Create(ctx context.Context, settings Settings) error {
	settings.Name = r.name
	_, err := r.client.call(ctx, http.MethodPost, "", settings, nil)
	r.client.dropToken() // it has no rights in the new realm
	return err
}

// Settings reads the realm. To a token that is older than the realm Keycloak
// shows the name alone, which would read as a realm with everything switched off.
func (r Realm) Settings(ctx context.Context) (Settings, error) {
	for range 2 {
		settings, err := get[Settings](ctx, r, "")
		if err != nil || settings.ID != "" {
			return settings, err
		}
		r.client.dropToken()
	}
	return Settings{}, &Error{Request: "GET realm " + r.name, Status: http.StatusForbidden, Message: "its settings are withheld"}
}

// SetLogins changes how people get into the realm.
func (r Realm) SetLogins(ctx context.Context, logins Logins) error { return r.amendRealm(ctx, logins) }

// RequireVerifiedEmail switches verification on.
func (r Realm) RequireVerifiedEmail(ctx context.Context) error {
	return r.amendRealm(ctx, map[string]bool{"verifyEmail": true})
}

// SetMailServer replaces the settings by which the realm sends mail.
func (r Realm) SetMailServer(ctx context.Context, smtp map[string]string) error {
	return r.amendRealm(ctx, map[string]map[string]string{"smtpServer": smtp})
}

// IdentityProviders lists the realm's outside sources of logins.
func (r Realm) IdentityProviders(ctx context.Context) ([]IdentityProvider, error) {
	return list[IdentityProvider](ctx, r, "/identity-provider/instances")
}

// KeepLoginEvents makes the realm store the events that Logins reads, and reports whether it had to.
func (r Realm) KeepLoginEvents(ctx context.Context) (changed bool, err error) {
	config, err := get[struct {
		Enabled bool     `json:"eventsEnabled"`
		Types   []string `json:"enabledEventTypes"`
	}](ctx, r, "/events/config")
	if err != nil {
		return false, err
	}
	changed, config.Enabled = !config.Enabled, true
	for _, needed := range loginEventTypes {
		// No list at all stands for the defaults, which have them.
		if len(config.Types) > 0 && !slices.Contains(config.Types, needed) {
			changed, config.Types = true, append(config.Types, needed)
		}
	}
	if !changed {
		return false, nil
	}
	return true, r.amend(ctx, "/events/config", config)
}

func (r Realm) amendRealm(ctx context.Context, change any) error {
	if _, err := r.Settings(ctx); err != nil { // makes sure that the token sees all of it
		return err
	}
	return r.amend(ctx, "", change)
}

// amend writes a whole document back with change's fields replaced, because
// Keycloak resets some of the fields that an update leaves out.
func (r Realm) amend(ctx context.Context, route string, change any) error {
	document, err := get[map[string]json.RawMessage](ctx, r, route)
	if err != nil {
		return err
	}
	encoded, err := json.Marshal(change)
	if err == nil {
		err = json.Unmarshal(encoded, &document)
	}
	if err != nil {
		return fmt.Errorf("encode the change: %w", err)
	}
	return r.put(ctx, route, document)
}

func (r Realm) route() string { return route(r.name) }

func (r Realm) post(ctx context.Context, route string, in any) (createdID string, err error) {
	return r.client.call(ctx, http.MethodPost, r.route()+route, in, nil)
}

func (r Realm) put(ctx context.Context, route string, in any) error {
	_, err := r.client.call(ctx, http.MethodPut, r.route()+route, in, nil)
	return err
}

func (r Realm) delete(ctx context.Context, route string) error {
	_, err := r.client.call(ctx, http.MethodDelete, r.route()+route, nil, nil)
	return ignoreNotFound(err)
}
