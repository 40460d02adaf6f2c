package console

import (
	"net/http"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/bus"
)

func TestBadInputIsRefusedBeforeAnyServiceIsAsked(t *testing.T) {
	t.Parallel()
	admin := newFixture(t, installation+tokens).signIn("platform-admin")
	for _, c := range []struct {
		line, body string
		status     int
		says       string
	}{
		{"GET /api/tenants/acme/groups?stale=maybe", "", 400, "true or false"},
		{"GET /api/tenants/acme/groups?limit=1001", "", 400, "1 to 1000"},
		{"GET /api/tenants/acme/group-syncs?limit=0", "", 400, "1 to 1000"},
		{"GET /api/tenants/acme/groups?q=" + strings.Repeat("x", 257), "", 400, "256 characters"},
		{"GET /api/tenants/acme/groups/" + strings.Repeat("x", 257), "", 400, "256 characters"},
		{"GET /api/tenants/acme/people?q=%ff", "", 400, "UTF-8"},
		{"GET /api/tenants/acme/people?q=%zz", "", 400, "cannot be read"},
		{"GET /api/tenants/acme/explain", "", 400, "who"},
		{"GET /api/tenants/acme/audit/events?since=lately", "", 400, "since"},
		{"GET /api/tenants/a%20b/status", "", 404, "tenant's name"},
		{"GET /api/nothing", "", 404, `"code":"not_found"`},
		{"DELETE /api/tenants/acme/group-syncs", "", 405, "GET or POST"},
		{"PUT /api/tenants/acme/sso-only", "{}", 400, "enabled"},
		{"PUT /api/tenants/acme/sso-only", `{"enabled": true} {}`, 400, "follows"},
		{"PUT /api/tenants/acme/sso-only", `{"enabled": true, "tenant": "globex"}`, 400, "unknown field"},
		{"POST /api/admin/tenants", `{"id": "` + strings.Repeat("x", 16<<10) + `"}`, 413, "16384 bytes"},
		{"POST /tenants/acme/invitations", "email=" + strings.Repeat("x", 16<<10), 413, "16384 bytes"},
		{"POST /tenants/acme/sso-only", "enabled=perhaps", 400, "true or false"},
	} {
		if got := admin.send(c.line, c.body).expect(c.status, c.says); len(got.asked) > 0 {
			got.errorf("it asked %v", got.asked)
		}
	}
}

func TestFiltersReachTheServices(t *testing.T) {
	t.Parallel()
	v := newFixture(t, installation+tokens).signIn("readonly")
	for _, base := range []string{"/api/tenants/acme", "/tenants/acme"} {
		v.get(base+"/groups?q=50%25_&stale=true&type=security&cursor=c&limit=3").
			told("list-groups", `"q":"50%_"`, `"stale":true`, `"type":"security"`, `"cursor":"c"`, `"limit":3`)
		v.get(base+"/audit/events.csv?type=hold,change&account=ada&rule=staff&since=1d").
			told("list", `"types":["hold","change"]`, `"account":"ada"`, `"rule":"staff"`, `"since":"2026-02-28T12:00:00Z"`)
		v.get(base+"/audit/access?at=2026-02-01T08:00:00Z").told("who", `"at":"2026-02-01T08:00:00Z"`)
	}
}

func TestForwardedForIsBelievedOnlyFromConfiguredProxies(t *testing.T) {
	t.Parallel()
	const peer = "192.0.2.1"
	for _, c := range []struct{ proxies, forwarded, want string }{
		{"", "203.0.113.9", peer},
		{"198.51.100.0/24", "203.0.113.9", peer},
		{peer, "203.0.113.9", "203.0.113.9"},
		{peer, "198.51.100.7, 203.0.113.9:4711", "203.0.113.9"},
		{peer + ", 198.51.100.0/24", "203.0.113.1, 203.0.113.9, 198.51.100.7", "203.0.113.9"},
		{peer, "unknown", peer},
	} {
		admin := newFixture(t, installation+tokens+"  trusted_proxies: ["+c.proxies+"]\n").signIn("platform-admin")
		admin.send("POST /api/admin/tenants/acme/emergency-access", `{"supportTicketId": "T-1", "reason": "locked out"}`, "X-Forwarded-For: "+c.forwarded, "User-Agent: curl").
			told("grant-emergency-access", `{"name":"platform-admin","address":"`+c.want+`","user_agent":"curl"}`, `"support_ticket_id":"T-1"`)
	}
}

func TestAServicesRefusalKeepsItsClassAndLosesItsSecrets(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	admin := f.signIn("platform-admin")
	for code, status := range map[bus.Code]int{
		bus.CodeInvalid: 400, bus.CodeForbidden: 403, bus.CodeNotFound: 404, bus.CodeConflict: 409, bus.CodeRateLimited: 429, "": 500,
	} {
		f.answerWith(bus.Errorf(code, "No, %s", admin.token))
		admin.send("POST /api/admin/tenants/acme/rotate", "").expect(status, "No, ").lacks(admin.token)
		admin.send("POST /admin/tenants/acme/emergency-access", "ticket=T-1").expect(status, "No, ").lacks(admin.token)
	}
}

func TestAFeatureThatIsNotConfiguredSaysHowToTurnItOn(t *testing.T) {
	t.Parallel()
	f := newFixture(t, tokens)
	admin := f.signIn("platform-admin")
	f.answerWith(bus.Errorf(bus.CodeUnavailable, "the service is not running"))
	admin.get("/api/admin/tenants").expect(http.StatusNotFound, "add a breakglass section")
	admin.get("/api/tenants/acme/groups").expect(http.StatusNotFound, "add an Entra ID source")
	admin.get("/tenants/acme/groups").expect(http.StatusOK, "directory: {}")
	admin.get("/tenants/acme/security").expect(http.StatusOK, "manages no Keycloak realm")
}
