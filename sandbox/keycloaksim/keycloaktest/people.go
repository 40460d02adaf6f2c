package keycloaktest

import (
	"net/http"
	"strings"
)

// Password is that of every user that AddUser makes.
const Password = "Correct-horse-battery-9"

// User is what tests look at in a user.
type User struct {
	ID, Username, Email    string
	Enabled, EmailVerified bool
}

// Route is the user's place in the admin API.
func (u User) Route() string { return "/users/" + u.ID }

// Role is enough of a role to map it.
type Role struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Client string `json:"containerId"`
}

// AddUser makes a user who can log in, as name or as name@example.com.
func (r Realm) AddUser(name string) User {
	r.t.Helper()
	u := User{Username: name, Email: name + "@example.com", Enabled: true, EmailVerified: true}
	u.ID = r.Do(http.MethodPost, "/users", Object{
		"username": name, "email": u.Email, "enabled": true, "emailVerified": true, "firstName": name, "lastName": "Example",
		"credentials": []Object{{"type": "password", "value": Password}},
	})
	return u
}

// AddAdmin is AddUser with the role realm-admin.
func (r Realm) AddAdmin(name string) User {
	r.t.Helper()
	u := r.AddUser(name)
	r.MapAdminRole(http.MethodPost, u.Route())
	return u
}

// Client returns the id of the client with that client id.
func (r Realm) Client(clientID string) string {
	r.t.Helper()
	clients := Get[[]struct{ ID string }](r, "/clients?clientId="+clientID)
	if len(clients) != 1 {
		r.t.Fatalf("realm %s has %d clients %s", r.Name, len(clients), clientID)
	}
	return clients[0].ID
}

// AdminRole returns realm-admin.
func (r Realm) AdminRole() Role {
	r.t.Helper()
	return Get[Role](r, "/clients/"+r.Client("realm-management")+"/roles/realm-admin")
}

// MapAdminRole gives realm-admin to the user or group at route by a POST, and takes it by a DELETE.
func (r Realm) MapAdminRole(method, route string) {
	r.t.Helper()
	role := r.AdminRole()
	r.Do(method, route+"/role-mappings/clients/"+role.Client, []Role{role})
}

// AddProvider adds an identity provider whose login page is at loginURL.
func (r Realm) AddProvider(alias, loginURL string) {
	r.t.Helper()
	r.Do(http.MethodPost, "/identity-provider/instances", Object{"alias": alias, "providerId": "oidc", "enabled": true, "config": Object{
		"authorizationUrl": loginURL, "tokenUrl": loginURL, "clientId": "keycloak", "clientSecret": "unused", "clientAuthMethod": "client_secret_post",
	}})
}

// RequireAttribute makes every user without that attribute invalid.
func (r Realm) RequireAttribute(name string) {
	r.t.Helper()
	profile := Get[map[string][]Object](r, "/users/profile")
	everyone := []string{"admin", "user"}
	profile["attributes"] = append(profile["attributes"], Object{
		"name": name, "required": Object{"roles": everyone}, "permissions": Object{"view": everyone, "edit": everyone},
	})
	r.Do(http.MethodPut, "/users/profile", profile)
}

// Breakglass returns the break-glass user, of which there must be exactly one.
func (r Realm) Breakglass() User {
	r.t.Helper()
	users := Get[[]User](r, "/users?username=breakglass")
	if len(users) != 1 || !strings.HasPrefix(users[0].Username, "breakglass_") {
		r.t.Fatalf("realm %s has these break-glass users: %+v", r.Name, users)
	}
	return users[0]
}
