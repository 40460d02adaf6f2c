package deploy

import (
	"regexp"
	"strings"
	"testing"
)

func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func TestEachAlertRuleHasATestAndARunbookEntry(t *testing.T) {
	t.Parallel()
	rules, tests := Read(t, Path("prometheus/rules.yaml")), Read(t, Path("prometheus/rules_test.yaml"))
	runbook := Read(t, Path("../docs/runbook.md"))
	alerts := matches(`- alert: (\w+)`, rules)
	for _, alert := range alerts {
		link := "runbook: docs/runbook.md#" + strings.ToLower(alert) + "\n"
		if !strings.Contains(rules, link) || !strings.Contains(runbook, "\n### "+alert+"\n") {
			t.Errorf("%s does not lead to an entry of the runbook", alert)
		}
		if !strings.Contains(tests, link) || !strings.Contains(tests, "alertname: "+alert+", exp_alerts: []") {
			t.Errorf("%s lacks a test in which it fires, or one in which it does not", alert)
		}
	}
	if entries := matches(`### (Permsync\w+)`, runbook); len(entries) != len(alerts) || len(alerts) == 0 {
		t.Errorf("the runbook has %v, and the rules are %v", entries, alerts)
	}
}

func TestTheRunbookCoversPermsyncsOwnAlerts(t *testing.T) {
	t.Parallel()
	runbook := Read(t, Path("../docs/runbook.md"))
	_, table, _ := strings.Cut(Read(t, Path("../docs/notifications.md")), "| Alert |")
	table, _, _ = strings.Cut(table, "\n\n")
	alerts := matches("`([A-Z][a-z]+[A-Z]\\w+)`", table)
	if len(alerts) == 0 {
		t.Error("docs/notifications.md has no table of alerts")
	}
	for _, alert := range append(alerts, matches(`alertname = (\w+)`, Read(t, Path("alertmanager/alertmanager.yaml")))...) {
		if !strings.Contains(runbook, "`"+alert+"`") && !strings.Contains(runbook, "### "+alert) {
			t.Errorf("the runbook lacks %s", alert)
		}
	}
}

func TestDashboardsUseTheProvisionedDataSources(t *testing.T) {
	t.Parallel()
	provisioned := Read(t, Path("grafana/provisioning/datasources/permsync.yaml"))
	for _, name := range []string{"operations", "audit"} {
		for _, panel := range LoadDashboard(t, name).Panels {
			if !strings.Contains(provisioned, "uid: "+panel.Datasource.UID+"\n") || len(panel.Targets) == 0 {
				t.Errorf("%s: the panel %s has no query, or an unknown data source", name, panel.Title)
			}
		}
	}
	for i, metric := range []string{"runs_total", "errors_total", "last_success_timestamp"} {
		if panel := LoadDashboard(t, "operations").Panels[i]; !strings.Contains(panel.Targets[0].Expr, "permission_sync_"+metric) {
			t.Errorf("panel %d is %s, and should show %s", i+1, panel.Title, metric)
		}
	}
}
