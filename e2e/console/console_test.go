package console

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/wire"
)

// readAPI returns the answer of every read that the description gives a tenant's reader and that needs no id.
func (s *site) readAPI(who, tenant string) map[string]string {
	s.T.Helper()
	doc, err := openapi3.NewLoader().LoadFromData([]byte(s.get(who, "/api/openapi.yaml")))
	if err != nil {
		s.T.Fatal(err)
	}
	answers := map[string]string{}
	for path, item := range doc.Paths.Map() {
		realmless := tenant != "acme" && regexp.MustCompile("warnings|sso-only|invitations").MatchString(path)
		if item.Get != nil && strings.HasPrefix(path, "/api/tenants/") && !strings.Contains(path, "{id}") && !realmless {
			for _, person := range []string{"user0000", "gloria"} {
				answers[path] += s.get(who, strings.Replace(path, "{tenant}", tenant, 1)+"?who="+person)
			}
		}
	}
	return answers
}

func TestNoPageCallsGraphAndAllWorkWithEveryOutsideServiceDown(t *testing.T) {
	s := newSite(t)
	for _, graph := range s.graphs() {
		graph.ResetRequests()
	}
	s.readAPI("root", "acme")
	for _, tap := range append(s.graphs(), &s.Zitadel.Tap, &s.GitHub.Tap, &s.GitLab.Tap, &s.keycloak.Tap) {
		tap.Inject(wire.Fault{Drop: true})
	}
	pages := s.crawl("root", "acme")
	for path, shows := range map[string]string{
		"/tenants/acme":                          "OPS-41",
		"/tenants/acme/plan":                     s.hold,
		"/tenants/acme/holds/" + s.hold:          "user0013",
		"/tenants/acme/people":                   "user0001@",
		"/tenants/acme/explain?who=user0000":     "in group pim_owners",
		"/tenants/acme/audit":                    "manual run by acme: succeeded, 2 groups",
		"/tenants/acme/audit/access":             "team/support",
		"/tenants/acme/groups":                   "team_support",
		"/tenants/acme/groups/" + supportID:      "Group: team_support (…" + supportID[28:] + ")",
		"/tenants/acme/group-syncs":              "succeeded",
		"/tenants/acme/group-syncs/" + s.acmeRun: "groups-v1:all",
		"/tenants/acme/security":                 "Open emergency access",
		"/tenants/globex/groups":                 "Globex finance",
		"/admin/tenants":                         "Acme Law",
	} {
		if !strings.Contains(pages[path], shows) {
			t.Errorf("%s does not show %q:\n%s", path, shows, pages[path])
		}
	}
	for _, graph := range s.graphs() {
		if calls := graph.Requests(); len(calls) > 0 {
			t.Fatalf("rendering called Graph: %+v", calls)
		}
	}
}

func TestATenantSeesNothingOfAnother(t *testing.T) {
	s := newSite(t)
	own := map[string][]string{
		"acme":   {"user00", "team_support", supportID, "OPS-41", s.hold, s.acmeRun, "julia@"},
		"globex": {"gloria", "Globex finance"},
	}
	for tenant, other := range map[string]string{"acme": "globex", "globex": "acme"} {
		var all strings.Builder
		for _, answers := range []map[string]string{s.crawl(tenant, tenant), s.readAPI(tenant, tenant)} {
			for path, answer := range answers {
				all.WriteString(answer)
				for _, text := range append(own[other], "/tenants/"+other) {
					if strings.Contains(answer, text) {
						t.Errorf("%s shows %s the other tenant's %q", path, tenant, text)
					}
				}
			}
		}
		for _, text := range own[tenant] {
			if !strings.Contains(all.String(), text) {
				t.Errorf("nothing shows %s its own %q", tenant, text)
			}
		}
	}

	for _, path := range []string{"groups/" + supportID, "group-syncs/" + s.acmeRun, "holds/" + s.hold} {
		s.get("acme", "/api/tenants/acme/"+path)
		s.call("globex", "GET /api/tenants/acme/"+path, "", http.StatusForbidden)
		s.call("globex", "GET /api/tenants/globex/"+path, "", http.StatusForbidden)
		s.call("acme", "GET /api/tenants/acme/"+path+"0", "", http.StatusNotFound)
	}
	s.call("globex", "POST /api/tenants/globex/holds/"+s.hold+"/approve", "", http.StatusForbidden)
	s.call("acme", "POST /api/tenants/acme/holds/"+s.hold+"/approve", "", http.StatusOK)
	s.instance.AwaitTeam("support", rig.Crowd(2)...)
	s.get("acme", "/api/tenants/acme/audit/events?type=hold.approved", `"by":"acme"`)

	s.Write("trail.jsonl", s.get("root", "/api/admin/audit/export", "gloria", "user0000"))
	s.Run("audit", "verify", "trail.jsonl").Expect(0)
}

func TestGroupSyncsAreSharedAndTheirFailuresExplained(t *testing.T) {
	s := newSite(t)
	const runs = "/api/tenants/acme/group-syncs"
	graphAnswers := make(chan struct{})
	s.Entra.Inject(wire.Fault{Path: "/groups", Gate: graphAnswers, Status: http.StatusForbidden, Body: `{"error": {"code": "Authorization_RequestDenied"}}`})
	id := field(s.call("acme", "POST "+runs, "", http.StatusAccepted, `"already_active":false`), "id")
	s.call("root", "POST "+runs, "", http.StatusAccepted, `"id":"`+id+`"`, `"already_active":true`)
	close(graphAnswers)
	s.instance.Await("the run has failed", func() bool { return field(s.get("acme", runs+"/"+id), "status") == "failed" })
	s.get("acme", "/tenants/acme/group-syncs/"+id, "graph_forbidden", "Grant `Group.Read.All` (application permission) and admin consent for the tenant, then retry.")

	first := s.get("acme", "/api/tenants/acme/groups?limit=1&type=security&stale=false", "pim_owners")
	s.get("acme", "/api/tenants/acme/groups?limit=1&cursor="+field(first, "next"), "team_support", `"next":""`)
	s.get("acme", "/api/tenants/acme/groups?q=TEAM_", "team_support")
	s.get("acme", "/api/tenants/acme/groups?stale=true", `"items":[]`)
	s.call("acme", "GET /tenants/acme/groups?type=round", "", http.StatusBadRequest, "is not a type of group")
}

func TestEmergencyAccessIsRecordedAndRateLimited(t *testing.T) {
	s := newSite(t)
	s.get("acme", "/api/tenants/acme/security-warnings", `"severity":"critical"`)
	s.call("acme", "PUT /api/tenants/acme/sso-only", `{"enabled": true}`, http.StatusConflict, "at least 2")
	s.call("acme", "POST /api/tenants/acme/invitations/accept", `{"email": "julia@example.com"}`, http.StatusForbidden, "verif")

	const route, request = " /api/admin/tenants/acme/emergency-access", `{"supportTicketId": "TICKET-9876", "reason": "Locked out"}`
	s.call("root", "POST"+route, `{"reason": "Locked out"}`, http.StatusBadRequest)
	for _, name := range []string{"FIRST_PASSWORD", "SECOND_PASSWORD"} {
		s.Secrets[name] = field(s.call("root", "POST"+route, request, http.StatusOK, `"username":"breakglass_acme_`), "password")
		page := s.get("acme", "/tenants/acme/security", "TICKET-9876", `class="countdown"`)
		if len(s.Secrets[name]) < 32 || strings.Contains(page+s.get("root", "/api/admin/tenants/acme"), s.Secrets[name]) {
			t.Fatal("the password is short, or is shown a second time")
		}
		s.call("root", "DELETE"+route, "", http.StatusOK)
	}
	s.call("root", "POST"+route, request, http.StatusTooManyRequests)
	s.get("acme", "/api/tenants/acme/audit/events?type=breakglass.access.granted",
		"BREAKGLASS_ACCESS_GRANTED", `"performed_by":"root"`, `"ip_address":"127.0.0.1"`, `"user_agent":"Go-http-client`)
}
