//go:build real && linux

package deploy_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/types"

	"github.com/permsync/permsync/e2e/deploy"
	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

const tenantAPI = "/api/tenants/default"

// services lists the containers that run a service of permsync.
func (s *stack) services() []string {
	return slices.DeleteFunc(s.project.ServiceNames(), func(name string) bool {
		command := s.project.Services[name].Command
		return len(command) == 0 || command[0] != "run"
	})
}

// quietSandbox returns the stack with a sandbox in which only the test acts.
func quietSandbox(t *testing.T) *types.Project {
	project := deploy.Load(t, "sandbox")
	sandbox := project.Services["sandbox"]
	sandbox.Command = append(sandbox.Command, "--pace", "1h")
	project.Services["sandbox"] = sandbox
	return project
}

func TestTheSandboxStack(t *testing.T) {
	t.Parallel()
	s := newStack(t, quietSandbox(t))
	s.simulateSinks()
	s.up("nats", "sandbox", "prometheus")
	s.up(s.services()...)

	s.syncs()
	s.holdsAndApproves()
	s.servesTheConsole()
	s.servesTheCommands()
	s.fillsTheDashboard()
	s.exposesWhatIsDocumented()

	s.running["nats"].Kill()
	s.nothingWasRefused("nats")
	s.up("nats")
	s.syncs()
	s.recoversFromABackup()
	s.reportsAnInvalidMapping()
	s.nothingWasRefused("nats")
}

func (s *stack) stopServices() {
	for _, name := range s.services() {
		s.running[name].Stop()
	}
}

// recoversFromABackup follows the runbook after the loss of NATS's volume.
func (s *stack) recoversFromABackup() {
	s.cli("backup", "backups/last").Expect(0)
	s.stopServices()
	s.running["nats"].Kill()
	s.nothingWasRefused("nats")
	delete(s.containers, "nats")

	s.up("nats")
	s.cli("restore", "backups/last").Expect(0)
	s.up(s.services()...)
	s.cli("audit", "verify").Expect(0)
	s.cli("audit", "list", "--account", "agent-14", "--type", "change.applied").Expect(0, "agent-14")
	s.undoesAChangeByHand()
}

func (s *stack) reportsAnInvalidMapping() {
	s.stopServices()
	notifier := s.container("notifier")
	notifier.Write("etc/permsync/mapping.yaml", "roles: {admin: {gitlab_access_level: 0}}")
	notifier.Run(s.project.Services["notifier"].Command...).Expect(2)
	s.awaitAlert("InvalidMapping")
}

func TestTheProductionStackStartsAsShipped(t *testing.T) {
	t.Parallel()
	s := newStack(t, deploy.Load(t, "production"))
	s.simulateSinks()
	s.up("nats")
	s.up(s.services()...)
	s.cli("status").Expect(0, "Running in dry-run mode")
	s.cli("doctor").Expect(0)
	s.nothingWasRefused("nats")
}

func (s *stack) nothingWasRefused(server string) {
	s.Helper()
	for _, line := range regexp.MustCompile(`.*Violation.*`).FindAllString(s.running[server].Log(), 10) {
		s.Errorf("a service lacks a permission: %s", line)
	}
}

func (s *stack) call(method, address, token, body string) (int, string) {
	request, err := http.NewRequestWithContext(s.Context(), method, address, strings.NewReader(body))
	must(s, err)
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(s, err)
	return response.StatusCode, string(answer)
}

// act has something happen in the sandbox, and returns what that was.
func (s *stack) act(action string) (said string) {
	s.await("the sandbox answers", func() bool {
		var status int
		status, said = s.call(http.MethodPost, s.url("sandbox", 9005, "/"+action), "", "")
		return status == http.StatusOK
	})
	return said
}

func (s *stack) awaitTargets(what, pattern string, matches bool) {
	s.Helper()
	s.await(what, func() bool {
		status, state := rig.Get(s.url("sandbox", 9005, "/"))
		return status == http.StatusOK && regexp.MustCompile(pattern).MatchString(state) == matches
	})
}

func (s *stack) api(method, path, body string) string {
	s.Helper()
	status, answer := s.call(method, s.url("console", 8080, path), s.secret("console-token"), body)
	if status/100 != 2 {
		s.Errorf("%s %s: %d %s", method, path, status, answer)
	}
	return answer
}

// syncs sends a change through each ingester, each applier and the webhooks.
func (s *stack) syncs() {
	s.act("activate")
	s.awaitTargets("ada is an owner", `owners:.*\bada\b`, true)
	gained := strings.Contains(s.act("role"), "got")
	s.awaitTargets("GitLab follows Zitadel", `GitLab.*fay`, gained)
	s.undoesAChangeByHand()
}

func (s *stack) undoesAChangeByHand() {
	s.act("by-hand")
	s.awaitTargets("a change by hand is undone", `payments:.*dee`, false)
}

func (s *stack) holdsAndApproves() {
	s.act("mass-removal")
	var holds struct{ Items []plan.Hold }
	s.await("the removals are held", func() bool {
		must(s, json.Unmarshal([]byte(s.api(http.MethodGet, tenantAPI+"/holds", "")), &holds))
		return len(holds.Items) > 0
	})
	s.awaitAlert("ChangesHeld")
	s.api(http.MethodPost, tenantAPI+"/holds/"+holds.Items[0].ID+"/approve", "{}")
	s.awaitTargets("the approved removals are made", `support:.*agent-14`, false)
}

func (s *stack) awaitAlert(name string) {
	s.await("Alertmanager has "+name, func() bool {
		_, sent := s.alerted.Load(name)
		return sent
	})
}

func (s *stack) servesTheConsole() {
	s.api(http.MethodPost, tenantAPI+"/sync", "{}")
	for _, path := range []string{
		"/status", "/plan", "/people?q=ada", "/explain?who=ada", "/audit/events", "/audit/access", "/audit/state", "/groups", "/group-syncs",
	} {
		s.api(http.MethodGet, tenantAPI+path, "")
	}
	s.api(http.MethodGet, "/tenants/default", "")
	s.api(http.MethodGet, "/api/admin/audit/export", "")
	s.api(http.MethodGet, "/api/admin/tenants", "")
}

func (s *stack) servesTheCommands() {
	for _, command := range []string{
		"status", "plan", "apply", "doctor", "groups sync --wait", "groups list", "explain ada", "ledger list",
		"tenant create acme --admin-email julia@example.com", "tenant emergency-access acme --ticket T-1 --reason test",
		"backup backups/first", "restore backups/first", "ledger rebuild", "audit replay --to kafka",
	} {
		s.cli(strings.Fields(command)...).Expect(0)
	}
	s.await("the sinks have the whole trail", func() bool {
		var state protocol.TrailState
		must(s, json.Unmarshal([]byte(s.api(http.MethodGet, tenantAPI+"/audit/state", "")), &state))
		return len(state.Sinks) == 2 && state.Sinks[0].Lag+state.Sinks[1].Lag == 0
	})
}

type sample struct {
	Metric map[string]string
	Value  [2]any
}

// query leaves out what is not a number.
func (s *stack) query(expression string) []sample {
	status, body := rig.Get(s.url("prometheus", 9090, "/api/v1/query?query="+url.QueryEscape(expression)))
	var answer struct{ Data struct{ Result []sample } }
	if err := json.Unmarshal([]byte(body), &answer); err != nil || status != http.StatusOK {
		s.Fatalf("%s: %s", expression, body)
	}
	return slices.DeleteFunc(answer.Data.Result, func(found sample) bool { return found.Value[1] == "NaN" })
}

func (s *stack) fillsTheDashboard() {
	s.await("every service is scraped", func() bool { return len(s.query(`up{job="permsync"} == 1`)) == len(s.services()) })
	s.await("ada has been mailed", func() bool {
		return len(s.query(`permission_sync_notifications_total{channel="mail",result="sent"}`)) > 0
	})
	// A rate needs a change between two scrapes.
	s.await("a delivery is scraped", func() bool { return len(s.query(`permission_sync_webhook_deliveries_total{origin="hub"}`)) > 0 })
	s.undoesAChangeByHand()
	variables := strings.NewReplacer("$__range", "1h", "$__interval", "5m")
	for _, panel := range deploy.LoadDashboard(s, "operations").Panels {
		for _, target := range panel.Targets {
			s.await("the panel "+panel.Title+" has data", func() bool { return len(s.query(variables.Replace(target.Expr))) > 0 })
		}
	}
}

// exposesWhatIsDocumented ties the metrics and their labels to the docs and the alert rules.
func (s *stack) exposesWhatIsDocumented() {
	docs := deploy.Read(s, deploy.Path("../docs/metrics.md"))
	exposed := map[string]bool{}
	for _, series := range s.query(`{__name__=~"permission_sync_.+"}`) {
		name := regexp.MustCompile(`_(bucket|sum|count)$`).ReplaceAllString(series.Metric["__name__"], "")
		row := regexp.MustCompile("(?m)^\\| `" + name + "`.*").FindString(docs)
		for label := range series.Metric {
			if !exposed[name] && !slices.Contains([]string{"__name__", "job", "instance", "le"}, label) && !strings.Contains(row, "`"+label+"`") {
				s.Errorf("docs/metrics.md lacks the label %s of %s", label, name)
			}
		}
		if !exposed[name] && row == "" {
			s.Errorf("docs/metrics.md lacks %s", name)
		}
		exposed[name] = true
	}
	for _, name := range regexp.MustCompile(`permission_sync_\w+`).FindAllString(docs+deploy.Read(s, deploy.Path("prometheus/rules.yaml")), -1) {
		if !exposed[name] {
			s.Errorf("no service exposes %s", name)
		}
	}
}
