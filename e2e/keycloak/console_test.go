package keycloak

import (
	"net/http"
	"strings"
	"testing"

	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
)

// staffRealm makes a realm beside the customer's, and sets the console up to sign in through it as docs/console.md says.
func (c *customer) staffRealm() keycloaktest.Realm {
	realm := c.keycloak.Realm(c.T, c.id+"-staff")
	realm.Create(object{})
	c.Secrets["CONSOLE_CLIENT_SECRET"] = "console-client-secret"
	realm.Do(http.MethodPost, "/clients", object{
		"clientId": "console", "secret": c.Secrets["CONSOLE_CLIENT_SECRET"], "redirectUris": []string{c.Console + "/login/callback"},
		"protocolMappers": []object{{
			"name": "roles", "protocol": "openid-connect", "protocolMapper": "oidc-usermodel-realm-role-mapper",
			"config": object{"claim.name": "roles", "multivalued": "true", "id.token.claim": "true"},
		}},
	})
	for user, role := range map[string]string{"sue": "support", "rob": "auditor"} {
		realm.Do(http.MethodPost, "/roles", object{"name": role})
		realm.Do(http.MethodPost, realm.AddUser(user).Route()+"/role-mappings/realm", []keycloaktest.Role{keycloaktest.Get[keycloaktest.Role](realm, "/roles/"+role)})
	}
	c.configure("", `console:
  oidc:
    issuer: `+realm.URL+"/realms/"+realm.Name+`
    client_id: console
    client_secret: env:CONSOLE_CLIENT_SECRET
    roles: [{value: support, role: platform-admin}, {value: auditor, role: readonly, tenant: `+c.id+`}]`)
	return realm
}

func (c *customer) wantPage(b *keycloaktest.Browser, status int, text string) {
	c.T.Helper()
	c.want(b.Status == status && strings.Contains(b.Text, text), "%s answers %d with %q, not %d:\n%s", b.URL, status, text, b.Status, b.Text)
}

func TestKeycloakSignsPeopleInToTheConsole(t *testing.T) {
	c := newCustomer(t)
	c.staffRealm().AddUser("nat")
	c.start()
	c.create()
	security := "/tenants/" + c.id + "/security"
	signIn := func(user string) *keycloaktest.Browser {
		b := c.browser().Open(c.Console + security)
		c.wantPage(b, http.StatusUnauthorized, "Continue with 127.0.0.1")
		return b.Open("/login/oidc?next="+security).LogIn(user, keycloaktest.Password)
	}

	sue := signIn("sue")
	c.wantPage(sue, http.StatusOK, "Open emergency access")
	c.wantPage(sue.Open("/admin/tenants"), http.StatusOK, "Acme Law")

	rob := signIn("rob")
	c.wantPage(rob, http.StatusOK, "<small>readonly</small>")
	c.wantPage(rob.Open("/admin/tenants"), http.StatusForbidden, "Only a platform-admin")
	c.wantPage(rob.Open("/tenants/other"), http.StatusForbidden, "no role in the tenant")

	nat := signIn("nat")
	c.wantPage(nat, http.StatusForbidden, "has no role here")
	callback := nat.URL
	c.wantPage(nat.Open(security), http.StatusUnauthorized, "Sign in")

	// An answer counts only in the browser, and for the attempt, that asked for it.
	c.wantPage(c.browser().Open(callback), http.StatusUnauthorized, "began in another browser")
	c.wantPage(c.browser().Open(c.Console+"/login/oidc").Open(callback), http.StatusUnauthorized, "began in another browser")
}
