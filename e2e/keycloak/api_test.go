package keycloak

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
)

const (
	forwardedFor = "203.0.113.42"
	userAgent    = "support-portal/2.0"
	emergency    = `{"supportTicketId": "TICKET-9876", "reason": "Customer locked out"}`
)

// serveAPI starts permsync with tokens for support, the tenant's owner, and another tenant's.
func (c *customer) serveAPI(breakglass, console string) {
	for _, caller := range []string{"support", "owner", "neighbour"} {
		c.Secrets["TOKEN_"+caller] = "the-api-token-of-the-caller-named-" + caller
	}
	c.configure(breakglass, `console:
  tokens:
    - {name: support, token: env:TOKEN_support, role: platform-admin}
    - {name: owner, token: env:TOKEN_owner, role: owner, tenant: `+c.id+`}
    - {name: neighbour, token: env:TOKEN_neighbour, role: owner, tenant: globex}
  `+console)
	c.start()
}

// call makes a request such as "GET /api/tenants/ID/sso-only", and expects the status and the texts.
func (c *customer) call(caller, line, body string, status int, texts ...string) (answer []byte, header http.Header) {
	c.T.Helper()
	method, path, _ := strings.Cut(strings.ReplaceAll(line, "ID", c.id), " ")
	request, _ := http.NewRequest(method, c.Console+path, strings.NewReader(body))
	request.Header = http.Header{"Content-Type": {"application/json"}, "X-Forwarded-For": {forwardedFor}, "User-Agent": {userAgent}}
	if caller != "" {
		request.Header.Set("Authorization", "Bearer "+c.Secrets["TOKEN_"+caller])
	}
	response, err := http.DefaultClient.Do(request)
	c.want(err == nil, "the console answers: %v", err)
	defer response.Body.Close()
	answer, _ = io.ReadAll(response.Body)
	c.want(response.StatusCode == status, "%s by %q gets %d, not %d: %s", line, caller, status, response.StatusCode, answer)
	for _, text := range texts {
		c.want(strings.Contains(string(answer), text), "%s answers with %q: %s", line, text, answer)
	}
	return answer, response.Header
}

func (c *customer) createByAPI() {
	c.T.Helper()
	c.call("support", "POST /api/admin/tenants", `{"id": "`+c.id+`", "name": "Acme Law", "admin_email": "`+c.admin+`"}`, http.StatusCreated, "ready")
}

func TestKeycloakEmergencyAccessOverHTTPIsForSupportOnlyRecordedAndLimited(t *testing.T) {
	c := newCustomer(t)
	c.serveAPI("requests_per_hour: 2", "trusted_proxies: [127.0.0.1/32]")
	c.createByAPI()
	const open = "POST /api/admin/tenants/ID/emergency-access"
	c.call("", open, emergency, http.StatusUnauthorized)
	c.call("owner", open, emergency, http.StatusForbidden)
	c.call("support", open, `{"reason": "No ticket"}`, http.StatusBadRequest, "ticket")
	c.call("support", "POST /api/admin/tenants/nobody/emergency-access", emergency, http.StatusNotFound)
	c.wantAtRest()

	var given access
	answer, header := c.call("support", open, emergency, http.StatusOK)
	c.want(json.Unmarshal(answer, &given) == nil && c.realm.Administers(c.logIn(given)), "the credentials work")
	c.want(strings.Contains(header.Get("Cache-Control"), "no-store"), "they are not to be cached: %v", header)
	c.awaitMail(c.admin, "TICKET-9876")
	listing, _ := c.call("support", "GET /api/admin/tenants", "", http.StatusOK, "TICKET-9876")
	c.want(!strings.Contains(string(listing), given.Password), "the password is shown once")
	c.call("support", open, emergency, http.StatusConflict, "end it first")

	c.call("support", "DELETE /api/admin/tenants/ID/emergency-access", "", http.StatusOK)
	c.want(!c.logIn(given).OK(), "the access has ended")
	c.call("support", open, emergency, http.StatusTooManyRequests)
	c.call("support", "POST /api/admin/tenants/ID/rotate", "", http.StatusOK)
	c.wantAtRest()

	granted := c.awaitTrail(events.BreakglassAccessGranted, 1)[0]
	c.want(granted.Action == "BREAKGLASS_ACCESS_GRANTED" && granted.SupportTicket == "TICKET-9876" && granted.Reason == "Customer locked out", "the grant is described: %+v", granted)
	for _, action := range append(c.awaitTrail(events.BreakglassPasswordRotated, 2), granted, c.awaitTrail(events.BreakglassAccountCreated, 1)[0]) {
		c.want(strings.Contains(action.PerformedBy, "support") && action.IPAddress == forwardedFor && action.UserAgent == userAgent, "the caller is described: %+v", action)
	}
}

func TestKeycloakOwnerInvitesAndSwitchesToSSOOnlyOverHTTP(t *testing.T) {
	c := newCustomer(t)
	c.serveAPI("", "")
	c.createByAPI()
	created := c.awaitTrail(events.BreakglassAccountCreated, 1)[0]
	c.want(created.IPAddress == "127.0.0.1", "X-Forwarded-For is believed only from a proxy: %+v", created)
	c.call("owner", "POST /api/tenants/ID/invitations/accept", `{"email": "`+c.admin+`"}`, http.StatusForbidden, "not verified")
	c.acceptInvitation()
	c.realm.AddProvider("corp", c.keycloak.URL+"/corp")

	const warnings, ssoOnly = "GET /api/tenants/ID/security-warnings", "PUT /api/tenants/ID/sso-only"
	c.call("neighbour", warnings, "", http.StatusForbidden)
	c.call("owner", warnings, "", http.StatusOK, "single-admin", "critical")
	c.call("owner", ssoOnly, `{"enabled": true}`, http.StatusConflict, "1 enabled admin")

	second := "bob@" + c.id + ".example.com"
	c.call("owner", "POST /api/tenants/ID/invitations", `{"email": "`+second+`"}`, http.StatusOK, "pending")
	c.call("owner", "POST /api/tenants/ID/verification-reminders", "", http.StatusOK, second)
	c.followLink(second, "Update Your Account", keycloaktest.Password)
	c.awaitMail(second, "has 2 admins")
	c.call("neighbour", ssoOnly, `{"enabled": true}`, http.StatusForbidden)
	c.call("owner", ssoOnly, `{"enabled": true}`, http.StatusOK, "true")
	c.want(!c.realm.LogIn("admin-cli", second, keycloaktest.Password).OK(), "passwords are closed")
	c.call("owner", ssoOnly, `{"enabled": false}`, http.StatusOK, "false")
	c.want(c.realm.LogIn("admin-cli", second, keycloaktest.Password).OK(), "passwords work again")
}
