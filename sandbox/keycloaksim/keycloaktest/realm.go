// Package keycloaktest plays a realm's admins and users in tests, against a real
// Keycloak or the simulator. It shares no code with permsync's own client.
package keycloaktest

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
)

// Object is a JSON object.
type Object = map[string]any

// Server is a Keycloak, and a service account that administers all of it.
type Server struct{ URL, ClientID, ClientSecret string }

// Realm acts in one realm, and fails the test on an answer that it did not expect.
type Realm struct {
	Server
	Name string
	t    testing.TB
}

// Realm returns a handle on a realm, which need not exist.
func (s Server) Realm(t testing.TB, name string) Realm { return Realm{Server: s, Name: name, t: t} }

// Tokens is the answer of the token endpoint.
type Tokens struct {
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
	Refusal string `json:"error_description"`
}

// OK reports whether tokens were given.
func (t Tokens) OK() bool { return t.Access != "" }

func (r Realm) requestTokens(realm string, form url.Values) Tokens {
	r.t.Helper()
	resp, err := http.PostForm(r.URL+"/realms/"+realm+"/protocol/openid-connect/token", form)
	if err != nil {
		r.t.Fatal(err)
	}
	defer resp.Body.Close()
	var tokens Tokens
	if json.NewDecoder(resp.Body).Decode(&tokens) != nil {
		tokens.Refusal = resp.Status
	}
	return tokens
}

// LogIn tries a password grant.
func (r Realm) LogIn(client, username, password string, scopes ...string) Tokens {
	r.t.Helper()
	return r.requestTokens(r.Name, url.Values{
		"grant_type": {"password"}, "client_id": {client}, "username": {username}, "password": {password}, "scope": {strings.Join(append(scopes, "profile"), " ")},
	})
}

// Refresh tries a refresh or offline token.
func (r Realm) Refresh(client string, tokens Tokens) Tokens {
	r.t.Helper()
	return r.requestTokens(r.Name, url.Values{"grant_type": {"refresh_token"}, "client_id": {client}, "refresh_token": {tokens.Refresh}})
}

// Administers reports whether the access token opens the realm's admin API.
func (r Realm) Administers(tokens Tokens) bool {
	r.t.Helper()
	status, _, _ := r.send(tokens.Access, http.MethodGet, "/"+r.Name+"/users/count", nil)
	return status == http.StatusOK
}

func (r Realm) send(token, method, route string, in any) (status int, createdID string, body []byte) {
	r.t.Helper()
	var encoded bytes.Buffer
	if in != nil {
		r.must(json.NewEncoder(&encoded).Encode(in))
	}
	req, err := http.NewRequest(method, r.URL+"/admin/realms"+route, &encoded)
	r.must(err)
	req.Header.Set("Authorization", "Bearer "+token)
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	r.must(err)
	defer resp.Body.Close()
	body, err = io.ReadAll(resp.Body)
	r.must(err)
	return resp.StatusCode, path.Base(resp.Header.Get("Location")), body
}

func (r Realm) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r Realm) admin(method, route string, in any) (createdID string, body []byte) {
	r.t.Helper()
	tokens := r.requestTokens("master", url.Values{"grant_type": {"client_credentials"}, "client_id": {r.ClientID}, "client_secret": {r.ClientSecret}})
	status, id, body := r.send(tokens.Access, method, route, in)
	if status >= http.StatusMultipleChoices {
		r.t.Fatalf("%s %s: %d %s", method, route, status, body)
	}
	return id, body
}

// Create makes the realm, enabled and with the given settings.
func (r Realm) Create(settings Object) {
	r.t.Helper()
	settings["realm"], settings["enabled"] = r.Name, true
	r.admin(http.MethodPost, "", settings)
}

// Do makes a change at a route below the realm, and returns the id of what it created.
func (r Realm) Do(method, route string, in any) string {
	r.t.Helper()
	id, _ := r.admin(method, "/"+r.Name+route, in)
	return id
}

// Get reads a route below the realm.
func Get[T any](r Realm, route string) T {
	r.t.Helper()
	var out T
	_, body := r.admin(http.MethodGet, "/"+r.Name+route, nil)
	r.must(json.Unmarshal(body, &out))
	return out
}
