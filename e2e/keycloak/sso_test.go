package keycloak

import (
	"net/http"
	"slices"
	"testing"

	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
)

func (c *customer) wantWarnings(want ...string) {
	c.T.Helper()
	var warnings []struct{ Severity, Code string }
	c.tenant("warnings", "--json").Expect(0).Decode(&warnings)
	var got []string
	for _, warning := range warnings {
		got = append(got, warning.Severity+" "+warning.Code)
	}
	c.want(slices.Equal(got, want), "the warnings are %q, not %q", want, got)
}

func TestKeycloakAdminsAreCountedThroughGroupsAndRolesButOnlyEnabledHumans(t *testing.T) {
	c := provisioned(t)
	c.acceptInvitation()
	c.realm.AddProvider("corp", c.keycloak.URL+"/corp")
	c.realm.Do(http.MethodPut, c.realm.AddAdmin("left").Route(), object{"enabled": false})
	robot := c.realm.Do(http.MethodPost, "/clients", object{"clientId": "robot", "serviceAccountsEnabled": true})
	c.realm.MapAdminRole(http.MethodPost, keycloaktest.Get[keycloaktest.User](c.realm, "/clients/"+robot+"/service-account-user").Route())
	c.grant() // the break-glass account is an enabled admin too, for now
	c.wantWarnings("critical single-admin")
	c.tenant("sso-only", "on").Expect(1, "1 enabled admin", "at least 2")

	parent := "/groups/" + c.realm.Do(http.MethodPost, "/groups", object{"name": "it"})
	child := "/groups/" + c.realm.Do(http.MethodPost, parent+"/children", object{"name": "on-call"})
	c.realm.MapAdminRole(http.MethodPost, parent)
	bob := c.realm.AddUser("bob")
	c.realm.Do(http.MethodPut, bob.Route()+child, nil)
	c.wantWarnings()

	c.realm.Do(http.MethodPut, bob.Route(), object{"enabled": false})
	c.realm.Do(http.MethodPost, "/roles", object{"name": "owner"})
	owner, cy := keycloaktest.Get[keycloaktest.Role](c.realm, "/roles/owner"), c.realm.AddUser("cyd")
	c.realm.Do(http.MethodPost, "/roles-by-id/"+owner.ID+"/composites", []keycloaktest.Role{c.realm.AdminRole()})
	c.realm.Do(http.MethodPost, cy.Route()+"/role-mappings/realm", []keycloaktest.Role{owner})
	c.realm.Do(http.MethodPut, cy.Route(), object{"emailVerified": false})
	c.wantWarnings("warning unverified-admins")
	c.tenant("remind").Expect(0, cy.Email)
	c.followLink(cy.Email, "/realms/"+c.id+"/", "")
	c.wantWarnings()
	c.tenant("sso-only", "on").Expect(0, "SSO only")
}

func TestKeycloakSSOOnlyClosesEveryPasswordButBreakglassAndIsUndone(t *testing.T) {
	c := provisioned(t)
	c.acceptInvitation()
	c.realm.AddAdmin("bob")
	c.tenant("sso-only", "on").Expect(1, "no enabled identity provider")
	provider := c.keycloak.URL + "/corp"
	c.realm.AddProvider("corp", provider)
	flows := keycloaktest.Get[[]struct{ ID, Alias string }](c.realm, "/authentication/flows")
	direct := flows[slices.IndexFunc(flows, func(f struct{ ID, Alias string }) bool { return f.Alias == "direct grant" })]
	legacy := "/clients/" + c.realm.Do(http.MethodPost, "/clients", object{
		"clientId": "legacy", "publicClient": true, "directAccessGrantsEnabled": true, "authenticationFlowBindingOverrides": object{"direct_grant": direct.ID},
	})
	wantPasswords := func(open bool) {
		for _, client := range []string{"admin-cli", "legacy"} {
			tokens := c.realm.LogIn(client, "bob", keycloaktest.Password)
			c.want(tokens.OK() == open, "a password works at %s: %t (%s)", client, open, tokens.Refusal)
		}
		for _, address := range []string{c.realm.AdminConsoleLogin(), c.realm.AdminConsoleLogin() + "&kc_idp_hint="} {
			c.want(c.browser().Open(address).Asks("password") == open, "%s has a form: %t", address, open)
		}
		reset := c.browser().Open(c.keycloak.URL + "/realms/" + c.id + "/login-actions/reset-credentials")
		c.want(reset.Asks("username") == open, "a password can be reset: %t", open)
	}
	wantPasswords(true)

	c.tenant("sso-only", "on").Expect(0, "SSO only")
	wantPasswords(false)
	c.want(c.browser().Open(c.realm.AdminConsoleLogin()).At(provider), "the login leads to the identity provider")
	access := c.grant()
	c.want(c.realm.Administers(c.logIn(access)), "the break-glass account logs in")
	page := c.browser().Open(access.LoginURL).LogIn(access.Username, access.Password)
	c.want(page.Open(c.realm.AdminConsoleLogin()).At(c.realm.AdminConsole()), "its browser reaches the admin console, not %s", page.URL)
	c.realm.AddAdmin("dan") // not bob: two refusals within a second lock a user out for a minute
	c.want(!c.realm.LogIn(entrance, "dan", keycloaktest.Password).OK(), "nobody else gets a token at its client")
	page = c.browser().Open(access.LoginURL).LogIn("dan", keycloaktest.Password)
	c.want(page.Status == http.StatusUnauthorized && page.Open(c.realm.AdminConsoleLogin()).At(provider), "nobody else gets a session at its page")

	c.realm.Do(http.MethodPut, "", object{"directGrantFlow": "direct grant"})
	c.wantWarnings("warning sso-only-broken")
	c.tenant("sso-only", "on").Expect(0)
	wantPasswords(false)

	c.tenant("sso-only", "off").Expect(0, "passwords allowed")
	wantPasswords(true)
	c.tenant("invite", "cy@"+c.id+".example.com").Expect(0)
	c.awaitMail("cy@"+c.id+".example.com", "7 days") // the realm's mail password outlived all those updates
	overrides := keycloaktest.Get[struct{ AuthenticationFlowBindingOverrides object }](c.realm, legacy).AuthenticationFlowBindingOverrides
	c.want(overrides["direct_grant"] == direct.ID, "the client has its own flow back: %v", overrides)
}
