package console

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/bus"
)

// row says who may use a route, and what it then does.
type row struct {
	pattern string
	// least is the lowest role, or anyone, or signed-in.
	least  string
	status int
	// asks names the questions that the route puts, but for those that find groups' names.
	asks string
	// input is a GET's query, or else the body.
	input string
}

var rows = []row{
	{"GET /static/{id}", "anyone", 200, "", ""},
	{"GET /login", "anyone", 200, "", ""},
	{"POST /login", "anyone", 303, "", "token=" + tokenOf("readonly")},
	{"GET /login/oidc", "anyone", 404, "", ""},
	{"GET /login/callback", "anyone", 404, "", ""},
	{"POST /logout", "signed-in", 303, "", ""},
	{"POST /dismiss", "signed-in", 303, "", ""},
	{"GET /{$}", "signed-in", 303, "", ""},

	{"GET /tenants/{tenant}", "readonly", 200, "count list status", ""},
	{"POST /tenants/{tenant}/demo/{id}", "operator", 303, "", ""},
	{"GET /tenants/{tenant}/plan", "readonly", 200, "plan status", ""},
	{"POST /tenants/{tenant}/sync", "operator", 303, "sync", ""},
	{"GET /tenants/{tenant}/holds/{id}", "readonly", 200, "plan", ""},
	{"POST /tenants/{tenant}/holds/{id}/approve", "manager", 303, "approve", ""},
	{"GET /tenants/{tenant}/people", "readonly", 200, "people", "q=ada"},
	{"GET /tenants/{tenant}/explain", "readonly", 200, "explain list", "who=ada"},
	{"GET /tenants/{tenant}/audit", "readonly", 200, "list state", ""},
	{"GET /tenants/{tenant}/audit/events.csv", "readonly", 200, "list", ""},
	{"GET /tenants/{tenant}/audit/access", "readonly", 200, "who", ""},
	{"GET /tenants/{tenant}/audit/access.csv", "readonly", 200, "who", ""},
	{"GET /admin/audit/export", "platform-admin", 200, "export", ""},
	{"GET /tenants/{tenant}/groups", "readonly", 200, "describe-directory list-groups", ""},
	{"GET /tenants/{tenant}/groups/{id}", "readonly", 200, "get-group", ""},
	{"GET /tenants/{tenant}/group-syncs", "readonly", 200, "describe-directory list-group-syncs", ""},
	{"POST /tenants/{tenant}/group-syncs", "operator", 303, "start-group-sync", ""},
	{"GET /tenants/{tenant}/group-syncs/{id}", "readonly", 200, "get-group-sync", ""},
	{"GET /tenants/{tenant}/security", "readonly", 200, "get-tenant security-warnings", ""},
	{"POST /tenants/{tenant}/verification-reminders", "operator", 303, "remind-to-verify", ""},
	{"POST /tenants/{tenant}/invitations", "owner", 303, "invite-admin", "email=bo@example.com"},
	{"POST /tenants/{tenant}/sso-only", "owner", 303, "set-sso-only", "enabled=true"},
	{"GET /admin/tenants", "platform-admin", 200, "list-tenants", ""},
	{"POST /admin/tenants", "platform-admin", 303, "adopt-tenant", "id=acme&adopt=on"},
	{"POST /admin/tenants/{tenant}/emergency-access", "platform-admin", 200, "grant-emergency-access", "ticket=T-1&reason=locked+out"},
	{"POST /admin/tenants/{tenant}/emergency-access/end", "platform-admin", 303, "end-emergency-access", ""},
	{"POST /admin/tenants/{tenant}/rotate", "platform-admin", 303, "rotate-password", ""},

	{"GET /api/openapi.yaml", "anyone", 200, "", ""},
	{"GET /api/me", "signed-in", 200, "", ""},
	{"GET /api/tenants/{tenant}/status", "readonly", 200, "status", ""},
	{"GET /api/tenants/{tenant}/plan", "readonly", 200, "plan", ""},
	{"POST /api/tenants/{tenant}/sync", "operator", 202, "sync", ""},
	{"GET /api/tenants/{tenant}/holds", "readonly", 200, "plan", ""},
	{"GET /api/tenants/{tenant}/holds/{id}", "readonly", 200, "plan", ""},
	{"POST /api/tenants/{tenant}/holds/{id}/approve", "manager", 200, "approve", ""},
	{"GET /api/tenants/{tenant}/people", "readonly", 200, "people", "q=ada"},
	{"GET /api/tenants/{tenant}/explain", "readonly", 200, "explain", "who=ada"},
	{"GET /api/tenants/{tenant}/audit/events", "readonly", 200, "list", "type=change&since=7d&limit=5"},
	{"GET /api/tenants/{tenant}/audit/events.csv", "readonly", 200, "list", ""},
	{"GET /api/tenants/{tenant}/audit/access", "readonly", 200, "who", "at=2026-02-01"},
	{"GET /api/tenants/{tenant}/audit/access.csv", "readonly", 200, "who", ""},
	{"GET /api/tenants/{tenant}/audit/state", "readonly", 200, "state", ""},
	{"GET /api/admin/audit/export", "platform-admin", 200, "export", ""},
	{"GET /api/tenants/{tenant}/groups", "readonly", 200, "list-groups", "q=pay&stale=false&type=security"},
	{"GET /api/tenants/{tenant}/groups/{id}", "readonly", 200, "get-group", ""},
	{"GET /api/tenants/{tenant}/group-syncs", "readonly", 200, "list-group-syncs", ""},
	{"POST /api/tenants/{tenant}/group-syncs", "operator", 202, "start-group-sync", ""},
	{"GET /api/tenants/{tenant}/group-syncs/{id}", "readonly", 200, "get-group-sync", ""},
	{"GET /api/tenants/{tenant}/security-warnings", "readonly", 200, "security-warnings", ""},
	{"GET /api/tenants/{tenant}/sso-only", "readonly", 200, "get-tenant", ""},
	{"PUT /api/tenants/{tenant}/sso-only", "owner", 200, "set-sso-only", `{"enabled": true, "provider": "corp"}`},
	{"GET /api/tenants/{tenant}/invitations", "readonly", 200, "get-tenant", ""},
	{"POST /api/tenants/{tenant}/invitations", "owner", 200, "invite-admin", `{"email": "bo@example.com"}`},
	{"POST /api/tenants/{tenant}/invitations/accept", "owner", 200, "accept-invitation", `{"email": "bo@example.com"}`},
	{"POST /api/tenants/{tenant}/verification-reminders", "operator", 200, "remind-to-verify", ""},
	{"GET /api/admin/tenants", "platform-admin", 200, "list-tenants", ""},
	{"POST /api/admin/tenants", "platform-admin", 201, "create-tenant", `{"id": "acme", "name": "Acme", "realm": "acme", "admin_email": "ada@example.com"}`},
	{"GET /api/admin/tenants/{tenant}", "platform-admin", 200, "get-tenant", ""},
	{"DELETE /api/admin/tenants/{tenant}", "platform-admin", 200, "forget-tenant", ""},
	{"POST /api/admin/tenants/{tenant}/emergency-access", "platform-admin", 200, "grant-emergency-access", `{"supportTicketId": "T-1", "reason": "locked out"}`},
	{"DELETE /api/admin/tenants/{tenant}/emergency-access", "platform-admin", 200, "end-emergency-access", ""},
	{"POST /api/admin/tenants/{tenant}/rotate", "platform-admin", 200, "rotate-password", ""},
}

func (r row) isAPI() bool { return strings.Contains(r.pattern, " /api/") }

// try uses the route for a tenant, and leaves the visitor's cookies as they were.
func (r row) try(v *visitor, tenant string) reply {
	twin := *v
	twin.cookies = maps.Clone(v.cookies)
	line := strings.NewReplacer("{tenant}", tenant, "/static/{id}", "/static/console.js", "{id}", sampleID, "{$}", "").Replace(r.pattern)
	if strings.HasPrefix(line, "GET ") {
		return twin.send(line+"?"+r.input, "")
	}
	return twin.send(line, r.input)
}

// refusal is the status with which the route must turn a caller away, or 0.
func (r row) refusal(caller, tenant string) int {
	role, home := caller, "acme"
	if caller == "stranger" {
		role, home = "owner", "globex"
	}
	switch {
	case r.least == "anyone":
		return 0
	case caller == "nobody" || caller == "guesser":
		return http.StatusUnauthorized
	case r.least == "signed-in" || role == "platform-admin":
		return 0
	case tenant != home || slices.Index(ranks, role) < slices.Index(ranks, r.least):
		return http.StatusForbidden
	}
	return 0
}

func TestEveryRouteForEveryRoleAndTenant(t *testing.T) {
	t.Parallel()
	f := newFixture(t, strings.Replace(installation, "sources:\n", "sources:\n  other: {type: entra, tenant: globex, directory: {}, client_secret: \"env:OTHER\","+
		" tenant_id: 00000000-0000-0000-0000-000000000003, client_id: 00000000-0000-0000-0000-000000000004}\n", 1)+tokens)
	for _, route := range f.routes {
		if !slices.ContainsFunc(rows, func(r row) bool { return r.pattern == route.Pattern }) {
			t.Errorf("the route %s has no row", route.Pattern)
		}
	}
	callers := map[string]*visitor{"nobody": f.anonymous(), "guesser": f.anonymous()}
	callers["guesser"].token, callers["guesser"].cookies["__Host-permsync_session"] = "a-guess", "a.guess"
	for _, name := range append(ranks, "stranger") {
		callers[name] = f.signIn(name)
	}
	for _, r := range rows {
		for name, caller := range callers {
			for _, tenant := range []string{"acme", "globex"} {
				got := r.try(caller, tenant)
				if refusal := r.refusal(name, tenant); refusal == 0 {
					got.expect(r.status).askedOnly(r, tenant)
				} else if got.status != refusal || len(got.asked) > 0 {
					got.errorf("%s got %d, want %d, and it asked %v", name, got.status, refusal, got.asked)
				}
			}
		}
	}
}

// askedOnly expects the row's questions, each limited to the route's tenant.
func (r reply) askedOnly(row row, tenant string) {
	r.f.Helper()
	var names []string
	for _, q := range r.asked {
		if q.name != "group-names" {
			names = append(names, q.name)
		}
		limited := strings.Contains(q.json, `"tenant":"`+tenant+`"`) || q.json == `"`+tenant+`"`
		if !limited && q.name != "state" && strings.Contains(row.pattern, "{tenant}") {
			r.errorf("the question %s is not limited to %s: %s", q.name, tenant, q.json)
		}
	}
	slices.Sort(names)
	if got := strings.Join(slices.Compact(names), " "); got != row.asks {
		r.errorf("it asked %q, want %q", got, row.asks)
	}
}

func TestNoPageShowsMarkupOrLoadsFromElsewhere(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	admin := f.signIn("platform-admin")
	for _, r := range rows {
		got := r.try(admin, "acme")
		if strings.HasPrefix(got.header.Get("Content-Type"), "text/html") {
			got.lacks("<marquee")
			got.lacks(" style=")
			got.lacks(`src="http`)
		}
		policy := got.header.Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") || !strings.Contains(policy, "frame-ancestors 'none'") {
			got.errorf("the policy is %q", policy)
		}
		if got.header.Get("Cache-Control") != "no-store" || got.header.Get("X-Content-Type-Options") != "nosniff" {
			got.errorf("the headers are %v", got.header)
		}
	}
}

func TestPagesStandWhenServicesHaveNothingOrFail(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	admin := f.signIn("platform-admin")
	const failure = "the service is not running"
	for _, err := range []error{nil, bus.Errorf(bus.CodeUnavailable, failure)} {
		f.answerWith(err)
		for _, r := range rows {
			switch download := strings.HasSuffix(r.pattern, ".csv") || strings.HasSuffix(r.pattern, "export"); {
			case r.asks == "" || err == nil && strings.Contains(r.pattern, "holds/{id}"):
			case err == nil:
				r.try(admin, "acme").expect(r.status)
			case r.isAPI() || download:
				r.try(admin, "acme").expect(http.StatusServiceUnavailable, "he service is not running")
			case strings.HasPrefix(r.pattern, "GET "):
				r.try(admin, "acme").expect(http.StatusOK, "The service is not running.")
			}
		}
	}
}
