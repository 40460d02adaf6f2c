package console

import (
	"encoding/json"
	"html"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/mailbox"
	"github.com/permsync/permsync/sandbox/wire"
)

// site serves two tenants. Acme has corp, hub, a hold and a realm. Globex has
// idp, lab and a directory of its own.
type site struct {
	*rig.Rig
	instance      *rig.Process
	globexEntra   *entrasim.Server
	keycloak      *keycloaksim.Server
	hold, acmeRun string
}

const settings = `mode: apply
breakglass:
  keycloak: {url: "KEYCLOAK", client_id: permsync, client_secret: "env:KEYCLOAK_SECRET"}
  store: insecure-dev
  smtp_url: env:SMTP_URL
  from: accounts@example.com
  requests_per_hour: 2
console:
  tokens:
    - {name: acme, token: "env:acme", role: owner, tenant: acme}
    - {name: globex, token: "env:globex", role: owner, tenant: globex}
    - {name: root, token: "env:root", role: platform-admin}
`

var supportID = sandbox.EntraID("team_support")

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{Rig: rig.New(t), globexEntra: entrasim.New(), keycloak: keycloaksim.New(keycloaksim.Options{ClientID: "permsync", ClientSecret: "keycloak-secret"})}
	staff := rig.Crowd(14)
	s.Staff(staff...)
	s.Team("support", staff...)
	s.Group("team_support", staff[:2]...)
	s.Group("pim_owners")
	s.Activate("pim_owners", staff[0], time.Hour)
	s.Hire("gloria")
	s.SetRoles("gloria", "developer")
	s.globexEntra.AddGroup(entrasim.Group{Name: "Globex finance"})
	s.configure(t)

	s.instance = s.Start()
	s.instance.AwaitFirstRun()
	s.instance.Await("both tenants' changes are in the trail", func() bool {
		return strings.Contains(s.get("root", "/api/tenants/acme/audit/events?type=change.applied"), staff[0]) &&
			strings.Contains(s.get("root", "/api/tenants/globex/audit/events?type=change.applied"), "gloria")
	})
	s.instance.Await("the removals are held", func() bool {
		s.hold = field(s.get("acme", "/api/tenants/acme/holds"), "id")
		return s.hold != ""
	})
	s.acmeRun = s.syncGroups("acme", "succeeded")
	s.syncGroups("globex", "succeeded")
	s.call("root", "POST /api/admin/tenants", `{"id": "acme", "name": "Acme Law", "admin_email": "julia@example.com"}`, http.StatusCreated, `"state":"ready"`)
	return s
}

func (s *site) configure(t *testing.T) {
	graph, keycloak := httptest.NewServer(s.globexEntra), httptest.NewServer(s.keycloak)
	t.Cleanup(graph.Close)
	t.Cleanup(keycloak.Close)
	smtp, err := mailbox.Start(mailbox.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(smtp.Close)
	s.Env["SMTP_URL"] = smtp.URL()
	maps.Copy(s.Secrets, map[string]string{"KEYCLOAK_SECRET": "keycloak-secret", "acme": "token-of-acme", "globex": "token-of-globex", "root": "token-of-root"})
	maps.Copy(s.Settings, sandbox.Settings{
		"corp.tenant": "acme", "corp.directory": "{}", "hub.tenant": "acme", "hub.accounts": "{corp: {from: postalCode, match: login}}",
		"idp.tenant": "globex", "lab.tenant": "globex", "lab.accounts": "{idp: {from: username, match: username}}",
	})
	s.Poll("1h")
	other := "sources:\n  far: {type: entra, tenant: globex, directory: {}, tenant_id: " + entrasim.TenantID + ", client_id: " + entrasim.ClientID +
		`, client_secret: "env:ENTRA_CLIENT_SECRET", login_url: "` + graph.URL + `", graph_url: "` + graph.URL + "\"}\n"
	s.Write("permsync.yaml", strings.Replace(s.Connections(s.Settings), "sources:\n", other, 1)+strings.Replace(settings, "KEYCLOAK", keycloak.URL, 1)+rig.Rules(
		`{name: owners, from: {source: corp, group: pim_owners, pim: true}, to: {target: hub, role: owner}}`,
		`{name: support, from: {source: corp, group: `+supportID+`}, to: {target: hub, team: support}, prune: all}`,
		`{name: platform, from: {source: idp}, to: {target: lab, group: `+sandbox.Org+`, mapping: mapping.yaml}, prune: granted}`))
}

func (s *site) graphs() []*wire.Tap { return []*wire.Tap{&s.Entra.Tap, &s.globexEntra.Tap} }

// call sends "METHOD PATH" with someone's token, and expects the status and each text in the answer.
func (s *site) call(who, line, body string, status int, texts ...string) string {
	s.T.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequest(method, s.Console+path, strings.NewReader(body))
	if err != nil {
		s.T.Fatal(err)
	}
	request.Header.Set("Authorization", "Bearer "+s.Secrets[who])
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		s.T.Fatal(err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status {
		s.T.Fatalf("%s: status %d (%v), want %d: %s", line, response.StatusCode, err, status, answer)
	}
	for _, text := range texts {
		if !strings.Contains(string(answer), text) {
			s.T.Fatalf("%s: %q is not in %s", line, text, answer)
		}
	}
	return string(answer)
}

func (s *site) get(who, path string, texts ...string) string {
	s.T.Helper()
	return s.call(who, "GET "+path, "", http.StatusOK, texts...)
}

// field returns the first text of that name in an answer.
func field(answer, name string) (text string) {
	_, rest, _ := strings.Cut(answer, `"`+name+`":`)
	_ = json.NewDecoder(strings.NewReader(rest)).Decode(&text) // it stays empty if there is none
	return text
}

// syncGroups waits until a run has the status, and returns its id.
func (s *site) syncGroups(tenant, status string) string {
	s.T.Helper()
	runs := "/api/tenants/" + tenant + "/group-syncs"
	id := field(s.call(tenant, "POST "+runs, "", http.StatusAccepted), "id")
	s.instance.Await("the run has "+status, func() bool { return field(s.get(tenant, runs+"/"+id), "status") == status })
	return id
}

var link = regexp.MustCompile(`href="(/(?:tenants|admin)/[^"]*)"`)

// crawl returns every page and download that links lead to from a tenant's overview.
func (s *site) crawl(who, tenant string) map[string]string {
	s.T.Helper()
	pages := map[string]string{}
	for queue := []string{"/tenants/" + tenant}; len(queue) > 0; queue = queue[1:] {
		if path := queue[0]; pages[path] == "" {
			pages[path] = s.get(who, path)
			for _, match := range link.FindAllStringSubmatch(pages[path], -1) {
				queue = append(queue, html.UnescapeString(match[1]))
			}
		}
	}
	return pages
}
