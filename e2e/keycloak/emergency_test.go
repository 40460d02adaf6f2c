package keycloak

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
)

func (c *customer) addOtherWaysIn(user keycloaktest.User) {
	c.realm.AddProvider("corp", c.keycloak.URL+"/corp")
	c.realm.Do(http.MethodPost, user.Route()+"/federated-identity/corp", object{"identityProvider": "corp", "userId": "eve", "userName": "eve"})
	c.realm.Do(http.MethodPut, user.Route(), object{"email": "eve@example.com", "credentials": []object{{
		"type": "otp", "secretData": `{"value":"12345678901234567890"}`, "credentialData": `{"subType":"totp","digits":6,"period":30,"algorithm":"HmacSHA1"}`,
	}}})
	c.want(len(keycloaktest.Get[[]object](c.realm, user.Route()+"/credentials")) == 2, "the account has a second credential")
}

func (c *customer) wantNoOtherWayIn() {
	c.T.Helper()
	user := c.realm.Breakglass()
	credentials := keycloaktest.Get[[]object](c.realm, user.Route()+"/credentials")
	c.want(len(credentials) == 1 && credentials[0]["type"] == "password", "only the password is left: %v", credentials)
	c.want(len(keycloaktest.Get[[]object](c.realm, user.Route()+"/federated-identity")) == 0, "no link is left")
	c.want(strings.HasSuffix(user.Email, ".invalid"), "no mail can reach %s", user.Email)
}

func TestKeycloakEmergencyAccessIsRecordedMailedAndEndedEarly(t *testing.T) {
	c := provisioned(t)
	c.acceptInvitation()
	access := c.grant()
	session := c.logIn(access)
	c.want(c.realm.Administers(session), "the account administers the realm: %+v", session)
	c.awaitMail(c.admin, "TICKET-9876")
	c.tenant("emergency-access", "--ticket", "TICKET-2", "--reason", "again").Expect(1, "end it first")
	granted, used := c.awaitTrail(events.BreakglassAccessGranted, 1)[0], c.awaitTrail(events.EmergencyAccessUsed, 1)[0]
	c.want(granted.SupportTicket == "TICKET-9876" && granted.Reason == "Locked out" && granted.PerformedBy != "", "the grant is described: %+v", granted)
	c.want(used.Action == "EMERGENCY_ACCESS_USED" && used.GrantID == granted.GrantID && !used.OutsideGrant && used.IPAddress == "127.0.0.1", "the login is the grant's: %+v", used)

	c.addOtherWaysIn(c.realm.Breakglass())
	c.tenant("end-access").Expect(0, "closed")
	c.want(!c.realm.Administers(session) && !c.realm.Refresh(entrance, session).OK(), "the session has ended")
	c.want(c.logIn(access).Refusal == "Invalid user credentials", "the password has changed")
	c.wantAtRest()
	c.wantNoOtherWayIn()
	c.awaitMail(c.admin, "has ended")
	c.awaitTrail(events.BreakglassAccountRepaired, 0)
}

func TestKeycloakGrantThatExpiresWhilePermsyncIsDownLosesPasswordSessionAndOfflineToken(t *testing.T) {
	c := newCustomer(t)
	c.configure("grant_duration: "+shortGrant, "")
	c.start()
	c.create()
	access := c.grant()
	c.kill()
	session, offline := c.logIn(access), c.logIn(access, "offline_access")
	page := c.browser().Open(access.LoginURL).LogIn(access.Username, access.Password)
	c.want(c.realm.Administers(session) && c.realm.Refresh(entrance, offline).OK() && page.At(c.realm.AdminConsole()), "all three ways in work")
	c.Eventually("the grant expires", func() bool { return time.Now().After(access.ExpiresAt) })
	c.configure("", "")
	c.start()
	c.awaitTrail(events.BreakglassPasswordRotated, 1)

	wantAllDead := func(when string) {
		c.want(!c.logIn(access).OK(), "the password fails %s", when)
		c.want(!c.realm.Administers(session) && !c.realm.Refresh(entrance, session).OK(), "the session fails %s", when)
		c.want(!c.realm.Administers(offline) && !c.realm.Refresh(entrance, offline).OK(), "the offline token fails %s", when)
		c.want(page.Open(c.realm.AdminConsoleLogin()).Asks("password"), "the cookie fails %s", when)
	}
	wantAllDead("after the grant")
	c.want(c.logIn(c.grant()).OK(), "the next grant works")
	wantAllDead("during the next grant")
}

func TestKeycloakGrantEndsOnTimeEvenIfTheAccountCannotBeDisabled(t *testing.T) {
	c := newCustomer(t)
	c.configure("grant_duration: "+shortGrant, "")
	c.start()
	c.create()
	access := c.grant()
	offline := c.logIn(access, "offline_access")
	c.realm.RequireAttribute("department") // Keycloak now refuses every update of the user
	c.awaitTrail(events.BreakglassAccountCreated, 2)
	c.want(offline.OK() && !c.realm.Refresh(entrance, offline).OK() && !c.logIn(access).OK(), "the access has ended")
	c.wantAtRest()
}

func TestKeycloakLoginOutsideAGrantAlertsAndTheAccountIsRepaired(t *testing.T) {
	c := provisioned(t)
	c.kill()
	user, stolen := c.realm.Breakglass(), access{Username: c.stored().Username, Password: "Chosen-by-a-realm-admin-1"}
	c.realm.Do(http.MethodPut, user.Route(), object{"enabled": true})
	c.realm.Do(http.MethodPut, user.Route()+"/reset-password", object{"type": "password", "value": stolen.Password})
	offline := c.logIn(stolen, "offline_access")
	c.realm.Do(http.MethodPost, user.Route()+"/impersonation", nil)
	c.addOtherWaysIn(user)
	c.realm.MapAdminRole(http.MethodDelete, user.Route())
	c.realm.Do(http.MethodPut, "/events/config", object{"eventsEnabled": false})
	c.realm.Do(http.MethodPut, "/clients/"+c.realm.Client(entrance), object{"enabled": false})
	c.start()

	found := strings.Join(c.awaitTrail(events.BreakglassAccountRepaired, 1)[0].Details, "\n")
	for _, want := range []string{"was enabled", "profile", "password was changed", "type otp", "provider corp", "lost the role", "login events", entrance} {
		c.want(strings.Contains(found, want), "%q is among the findings:\n%s", want, found)
	}
	used := c.awaitTrail(events.EmergencyAccessUsed, 2)
	c.want(used[0].OutsideGrant && used[1].OutsideGrant && strings.Contains(used[1].Details[0], "impersonated"), "both uses are outside a grant: %+v", used)
	c.awaitMail(c.operator, "outside any grant")
	c.wantAtRest()
	c.wantNoOtherWayIn()
	c.want(c.realm.Administers(c.logIn(c.grant())), "the next grant works")
	c.want(offline.OK() && !c.realm.Refresh(entrance, offline).OK() && !c.logIn(stolen).OK(), "the stolen access does not come back")
}

func TestKeycloakDeletedAccountIsMadeAgainAndReported(t *testing.T) {
	c := provisioned(t)
	c.realm.Do(http.MethodDelete, c.realm.Breakglass().Route(), nil)
	c.awaitMail(c.operator, "the account was deleted")
	c.wantAtRest()
	c.want(c.realm.Administers(c.logIn(c.grant())), "the next grant works")
	c.want(!c.awaitTrail(events.EmergencyAccessUsed, 1)[0].OutsideGrant, "the new account is watched")
}
