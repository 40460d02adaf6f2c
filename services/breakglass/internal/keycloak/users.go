package keycloak

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

// Actions that a user can be made to take.
const (
	VerifyEmail    = "VERIFY_EMAIL"
	UpdatePassword = "UPDATE_PASSWORD"
)

// PasswordType is the Type of the Credential that is a password.
const PasswordType = "password"

// User is an account in a realm.
type User struct {
	ID              string   `json:"id,omitempty"`
	Username        string   `json:"username"`
	Enabled         bool     `json:"enabled"`
	Email           string   `json:"email"`
	EmailVerified   bool     `json:"emailVerified"`
	FirstName       string   `json:"firstName,omitempty"`
	LastName        string   `json:"lastName,omitempty"`
	RequiredActions []string `json:"requiredActions"`
}

// IsServiceAccount goes by the name, since listings carry no other sign of one.
func (u User) IsServiceAccount() bool { return strings.HasPrefix(u.Username, "service-account-") }

// Credential is something that a user logs in with.
type Credential struct {
	ID   string `json:"id"`
	Type string `json:"type"`
	// SetAt is in milliseconds. A new password keeps the id and changes this.
	SetAt int64 `json:"createdDate"`
}

// User reads one user.
func (r Realm) User(ctx context.Context, id string) (User, error) {
	return get[User](ctx, r, route("users", id))
}

// FindUser looks for the user whose field, "username" or "email", is exactly value.
func (r Realm) FindUser(ctx context.Context, field, value string) (user User, found bool, err error) {
	users, err := get[[]User](ctx, r, "/users?"+url.Values{field: {value}, "exact": {"true"}}.Encode())
	switch {
	case err != nil || len(users) == 0:
		return User{}, false, err
	case len(users) > 1:
		return User{}, false, fmt.Errorf("%d users of realm %s share the %s %s", len(users), r.name, field, value)
	}
	return users[0], true, nil
}

// CreateUser returns the new user's id.
func (r Realm) CreateUser(ctx context.Context, user User) (string, error) {
	return r.post(ctx, "/users", user)
}

// CreateCompleteUser also fills in whatever else the realm's user profile
// requires, without which the user could not log in.
func (r Realm) CreateCompleteUser(ctx context.Context, user User) (string, error) {
	profile, err := get[struct {
		Attributes []struct {
			Name        string    `json:"name"`
			Required    *struct{} `json:"required"`
			Validations struct {
				Choice struct {
					Options []string `json:"options"`
				} `json:"options"`
			} `json:"validations"`
		} `json:"attributes"`
	}](ctx, r, "/users/profile")
	if err != nil {
		return "", err
	}
	complete := struct {
		User
		Attributes map[string][]string `json:"attributes,omitempty"`
	}{user, map[string][]string{}}
	for _, attribute := range profile.Attributes {
		if attribute.Required != nil && !slices.Contains([]string{"username", "email", "firstName", "lastName"}, attribute.Name) {
			complete.Attributes[attribute.Name] = append(attribute.Validations.Choice.Options, "none")[:1]
		}
	}
	id, err := r.post(ctx, "/users", complete)
	if err != nil {
		return "", err
	}
	user.ID = id
	return id, r.UpdateUser(ctx, user) // a new user gets the realm's default actions, whatever was asked for
}

// UpdateUser replaces the fields of User, and keeps the other attributes.
func (r Realm) UpdateUser(ctx context.Context, user User) error {
	return r.amend(ctx, route("users", user.ID), user)
}

// SetEnabled switches a user on or off. Switching on also lifts a lockout after failed logins.
func (r Realm) SetEnabled(ctx context.Context, id string, enabled bool) error {
	return r.put(ctx, route("users", id), map[string]bool{"enabled": enabled})
}

// DeleteUser removes a user with all sessions, tokens, credentials and links.
func (r Realm) DeleteUser(ctx context.Context, id string) error {
	return r.delete(ctx, route("users", id))
}

// SetPassword replaces a user's password. It ends no session.
func (r Realm) SetPassword(ctx context.Context, id string, password secrets.Secret) error {
	return r.put(ctx, route("users", id, "reset-password"), struct {
		Type      string `json:"type"`
		Value     string `json:"value"`
		Temporary bool   `json:"temporary"`
	}{Type: PasswordType, Value: password.Reveal()})
}

// MailActions has Keycloak mail the user a link that leads through actions.
func (r Realm) MailActions(ctx context.Context, id string, validFor time.Duration, actions ...string) error {
	return r.put(ctx, fmt.Sprintf("%s?lifespan=%d", route("users", id, "execute-actions-email"), int(validFor.Seconds())), actions)
}

// Credentials lists what a user can log in with.
func (r Realm) Credentials(ctx context.Context, id string) ([]Credential, error) {
	return get[[]Credential](ctx, r, route("users", id, "credentials"))
}

// DeleteCredential removes one of a user's credentials.
func (r Realm) DeleteCredential(ctx context.Context, id, credentialID string) error {
	return r.delete(ctx, route("users", id, "credentials", credentialID))
}

// Unlink removes a user's links to identity providers, and returns the providers' aliases.
func (r Realm) Unlink(ctx context.Context, id string) (aliases []string, err error) {
	links, err := get[[]struct {
		Alias string `json:"identityProvider"`
	}](ctx, r, route("users", id, "federated-identity"))
	for _, link := range links {
		aliases = append(aliases, link.Alias)
		err = errors.Join(err, r.delete(ctx, route("users", id, "federated-identity", link.Alias)))
	}
	return aliases, err
}

// EndSessions ends a user's sessions, and revokes the offline tokens that a
// logout leaves stored and that enabling the user again would revive.
func (r Realm) EndSessions(ctx context.Context, id string) error {
	_, logoutErr := r.post(ctx, route("users", id, "logout"), nil)
	consents, err := get[[]struct {
		ClientID string `json:"clientId"`
	}](ctx, r, route("users", id, "consents"))
	for _, consent := range consents {
		err = errors.Join(err, r.delete(ctx, route("users", id, "consents", consent.ClientID)))
	}
	return errors.Join(logoutErr, err)
}

// ProveAdminLogin logs in as a user, uses the admin API as that user, and logs
// out. It returns the id of the session, also with an error once there was one.
func (r Realm) ProveAdminLogin(ctx context.Context, clientID, username string, password secrets.Secret) (sessionID string, err error) {
	answer, err := r.client.requestToken(ctx, r.name, url.Values{
		"grant_type": {"password"}, "client_id": {clientID}, "username": {username}, "password": {password.Reveal()},
	})
	if err != nil {
		return "", err
	}
	_, err = r.client.callAs(ctx, secrets.New(answer.AccessToken), http.MethodGet, r.route()+"/users/count", nil, nil)
	return answer.SessionID, errors.Join(err, r.delete(ctx, route("sessions", answer.SessionID)))
}
