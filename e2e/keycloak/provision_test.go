package keycloak

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestKeycloakTenantIsCreatedOnceWithAProvenDisabledAccount(t *testing.T) {
	c := newCustomer(t)
	c.create() // with no instance running
	stored, user := c.stored(), c.realm.Breakglass()
	c.want(regexp.MustCompile(`^breakglass_`+c.id+`_[0-9a-f]{32}$`).MatchString(stored.Username), "%s is named after the tenant", stored.Username)
	c.want(len(stored.Password) == 32, "the password has 32 characters, not %d", len(stored.Password))
	c.want(strings.HasSuffix(user.Email, ".invalid"), "no mail can reach %s", user.Email)
	c.want(keycloaktest.Get[struct{ VerifyEmail bool }](c.realm, "").VerifyEmail, "the realm requires verified addresses")
	c.want(len(keycloaktest.Get[[]object](c.realm, "/events?type=LOGIN&user="+user.ID)) == 1, "the account has logged in once")
	c.wantAtRest()
	c.awaitMail(c.admin, "7 days")

	c.start()
	c.create()
	c.want(c.stored() == stored && c.realm.Breakglass() == user, "the second run changes nothing")
	c.want(len(c.mailTo(c.admin, "")) == 1, "there is one invitation")
	c.want(c.awaitTrail(events.BreakglassAccountCreated, 1)[0].Action == "BREAKGLASS_ACCOUNT_CREATED", "the trail names the action")
	c.awaitTrail(events.EmergencyAccessUsed, 0)
	c.Run("tenant", "list").Expect(0, c.id, "Acme Law", "closed")
	c.Run("doctor").Expect(0, "administer Keycloak")
}

func TestKeycloakProvisioningResumesAfterAKillAndOverwritesADeletedSecret(t *testing.T) {
	c := newCustomer(t)
	c.vault(http.MethodPost, "breakglass/"+c.id, `{"data": {"value": "an earlier tenant's"}}`)
	c.vault(http.MethodDelete, "breakglass/"+c.id, "")
	stalled := make(chan struct{})
	c.vaultTap.Inject(wire.Fault{Method: http.MethodPut, Times: 1, AfterEffect: true, Gate: make(chan struct{}), Match: func(*http.Request) bool {
		close(stalled)
		return true
	}})
	command := c.Launch(rig.Launch{Args: []string{"tenant", "create", c.id, "--admin-email", c.admin}})
	command.Await("it stores the password", func() bool {
		select {
		case <-stalled:
			return true
		default:
			return false
		}
	})
	command.Kill()
	c.start()
	c.awaitMail(c.admin, "7 days")
	c.wantAtRest()
	c.awaitTrail(events.BreakglassAccountCreated, 1)
}

func TestKeycloakAdminGetsInOnlyOnceVerifiedAndCanThenResetAPassword(t *testing.T) {
	c := provisioned(t)
	julia := keycloaktest.Get[[]keycloaktest.User](c.realm, "/users?email="+c.admin)[0]
	c.realm.Do(http.MethodPut, julia.Route(), object{"firstName": "Julia", "lastName": "Example"})
	c.realm.Do(http.MethodPut, julia.Route()+"/reset-password", object{"type": "password", "value": "Set-before-verifying-1"})
	refusal := c.realm.LogIn("admin-cli", c.admin, "Set-before-verifying-1").Refusal
	c.want(refusal == "Account is not fully set up", "an unverified address blocks the login, not %q", refusal)
	c.tenant("accept", c.admin).Expect(1, "not verified")
	c.tenant("warnings").Expect(0, "CRITICAL: Nobody administers", "WARNING: 1 invitation waiting")

	c.acceptInvitation()
	c.awaitMail(c.admin, "add a second admin")
	c.tenant("accept", c.admin).Expect(0, "accepted")
	c.want(c.realm.Administers(c.realm.LogIn("admin-cli", c.admin, keycloaktest.Password)), "the verified admin administers the realm")
	c.tenant("warnings").Expect(0, "CRITICAL: Only 1 admin")

	page := c.browser().Open(c.realm.AdminConsoleLogin())
	c.want(page.Click("reset-credentials"), "the login page offers a reset:\n%s", page.Text)
	page.Submit(map[string]string{"username": c.admin})
	c.followLink(c.admin, "Reset password", "Chosen-after-forgetting-2")
	c.want(c.realm.LogIn("admin-cli", c.admin, "Chosen-after-forgetting-2").OK(), "the new password works")
}

func TestKeycloakRealmWithStrictRulesIsAdoptedAndKeepsItsSettings(t *testing.T) {
	c := newCustomer(t)
	c.start()
	c.realm.Create(object{
		"passwordPolicy": "length(20) and digits(2) and upperCase(2) and specialChars(2) and passwordHistory(3)", "oauth2DeviceCodeLifespan": 99,
		"registrationEmailAsUsername": true, "smtpServer": object{"host": "127.0.0.1", "port": "1", "from": "own@example.com"},
	})
	c.realm.MapAdminRole(http.MethodPost, "/users/"+c.realm.Do(http.MethodPost, "/users", object{"username": c.admin, "email": c.admin, "enabled": true}))
	c.realm.RequireAttribute("department")
	c.tenant("create", "--admin-email", c.admin).Expect(1, "tenant adopt")
	c.tenant("adopt").Expect(0, "ready")
	c.awaitMail(c.admin, "is now protected against lockout")
	settings := keycloaktest.Get[struct {
		VerifyEmail              bool
		OAuth2DeviceCodeLifespan int
		SMTPServer               map[string]string
	}](c.realm, "")
	c.want(settings.VerifyEmail && settings.OAuth2DeviceCodeLifespan == 99 && settings.SMTPServer["from"] == "own@example.com", "only verification changed: %+v", settings)
	c.want(c.realm.Administers(c.logIn(c.grant())), "emergency access works")
	c.tenant("end-access").Expect(0)
	c.awaitTrail(events.BreakglassAccountRepaired, 0)

	c.tenant("forget").Expect(0)
	c.want(len(keycloaktest.Get[[]object](c.realm, "/users?username=breakglass"))+len(keycloaktest.Get[[]object](c.realm, "/clients?clientId="+entrance)) == 0, "the account and its client are gone")
	c.want(c.vault(http.MethodGet, "breakglass/"+c.id, "") == "", "the secret is gone")
	c.tenant("show").Expect(2, "no Keycloak tenant")
}

func TestKeycloakPasswordIsRotatedOnRequestAndByAge(t *testing.T) {
	c := provisioned(t)
	first := c.stored()
	c.tenant("rotate").Expect(0)
	second := c.stored()
	c.want(second != first && c.logIn(first).Refusal == "Invalid user credentials", "the old password is gone")
	c.wantAtRest()
	for range 3 {
		c.logIn(first) // failures in quick succession lock an account, which must not keep the next grant from working
	}
	c.want(c.awaitTrail(events.BreakglassPasswordRotated, 1)[0].Action == "BREAKGLASS_PASSWORD_ROTATED", "the trail names the action")

	c.kill()
	c.configure("rotate_after: 1s", "")
	c.start()
	c.Eventually("the password ages out", func() bool { return c.stored() != second })
	c.kill() // quite possibly in the middle of that rotation
	c.configure("", "")
	c.start()
	c.want(c.logIn(c.grant()).OK(), "the store and Keycloak agree")
	c.awaitTrail(events.BreakglassAccountRepaired, 0)
}

func TestKeycloakRealmFollowsARotatedMailPassword(t *testing.T) {
	c := newCustomer(t)
	outdated, _ := url.Parse(c.smtpURL)
	outdated.User = url.UserPassword(outdated.User.Username(), "last-years-password")
	c.keep("smtp", outdated.String())
	c.start()
	c.realm.Create(object{})
	c.tenant("adopt").Expect(0, "ready")
	c.tenant("invite", c.admin).Expect(1, "Keycloak reaches the realm's mail server")

	c.keep("smtp", c.smtpURL)
	c.tenant("invite", c.admin).Expect(0, "pending")
	c.awaitMail(c.admin, "7 days")
}
