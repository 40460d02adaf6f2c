package auth

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

const settings = `
console:
  tokens: [{name: ci, token: "env:CI", role: operator}, {name: root, token: "env:ROOT", role: platform-admin}]
  oidc: {issuer: "https://id.example.com", client_id: sync, client_secret: "env:CLIENT", roles: [{value: staff, role: manager}]}
`

func gateWith(t *testing.T, from, to string) *Gate {
	values := map[string]string{"CI": "ci-token", "ROOT": "root-token", "CLIENT": "client-secret", "NEW": "a-new-secret"}
	env := servicetest.Offline(t, servicetest.Config(t, strings.Replace(settings, from, to, 1)), values)
	return NewGate(&env)
}

func TestSessionsOutliveARestartButNotTheirSecretOrRole(t *testing.T) {
	first, person := gateWith(t, "", ""), newIdentity("ada")
	person.give(config.ConsoleManager, config.DefaultTenant)
	byToken, _ := first.Exchange(t.Context(), "ci-token")
	byProvider, _ := first.open(t.Context(), Session{Who: person})
	for _, c := range []struct {
		from, to        string
		token, provider config.ConsoleRole
	}{
		{"", "", "operator", "manager"},
		{"env:CI", "env:NEW", "", "manager"},
		{"name: ci", "name: deploy", "", "manager"},
		{"role: operator", "role: readonly", "readonly", "manager"},
		{"env:CLIENT", "env:NEW", "operator", ""},
		{"role: manager", "role: readonly", "operator", ""},
	} {
		for cookie, want := range map[string]config.ConsoleRole{byToken: c.token, byProvider: c.provider} {
			session, err := gateWith(t, c.from, c.to).Resume(t.Context(), cookie)
			if got := session.Who.RoleIn(config.DefaultTenant); got != want || (err == nil) != (want != "") {
				t.Errorf("with %q for %q, a session has the role %q (%v), want %q", c.to, c.from, got, err, want)
			}
		}
	}
}

func TestATokensHolderCannotSignMoreThanTheTokenGives(t *testing.T) {
	gate := gateWith(t, "", "")
	for _, token := range []string{"ci", "root", ""} {
		cookie, _ := sign(deriveKey("ci-token", "token session"), Session{Token: token, Who: Identity{Admin: true}, Expires: time.Now().Add(time.Hour)})
		if session, err := gate.Resume(t.Context(), cookie); session.Who.Admin || (err == nil) != (token == "ci") {
			t.Errorf("a cookie that names the token %q gives %+v (%v)", token, session.Who, err)
		}
	}
}

func TestOnlyARefusalOfTheClientHasItsSecretReadAgain(t *testing.T) {
	for refusal, wantReads := range map[string]int{"invalid_grant": 1, "invalid_client": 2, "unauthorized_client": 2} {
		provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			if r.Method == http.MethodPost {
				w.WriteHeader(http.StatusBadRequest)
			}
			fmt.Fprintf(w, `{"issuer": "http://%s", "token_endpoint": "http://%[1]s/token", "error": %q}`, r.Host, refusal)
		}))
		t.Cleanup(provider.Close)
		gate, reads := gateWith(t, "https://id.example.com", provider.URL), 0
		gate.env.Secrets.LookupEnv = func(string) (string, bool) {
			reads++
			return "client-secret", true
		}
		_, cookie, err := gate.Begin(t.Context(), "http://localhost/login/callback", "/")
		if err != nil {
			t.Fatal(err)
		}
		var a attempt
		peek(cookie, &a)
		_, _, err = gate.Finish(t.Context(), cookie, url.Values{"state": {a.State}, "code": {"made-up"}})
		if _, _ = gate.providerKey(t.Context(), "session"); err == nil || reads != wantReads {
			t.Errorf("after %s (%v) the secret was read %d times, want %d", refusal, err, reads, wantReads)
		}
	}
}
