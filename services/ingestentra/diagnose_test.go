package ingestentra

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

var ownersID = entrasim.ID("owners")

// everyFeature has a rule on an empty PIM group, which proves the least.
const everyFeature = `    webhook: {public_url: "https://sync.example.com/webhooks/corp", secret: "env:STATE"}
    directory: {}
targets:
  hub: {type: github, org: acme, token: "env:TOKEN", accounts: {corp: {from: customSecurityAttributes.Dev.GitHub, match: login}}}
rules:
  - {name: owners, from: {source: corp, group: %s, pim: true}, to: {target: hub, role: owner}}
`

// complaints runs doctor, and returns all but what passed, as "VERDICT CHECK: DETAIL; FIX".
func complaints(t *testing.T, more string, prepare func(*entrasim.Server)) (lines []string) {
	sim, url := serve(t)
	sim.AddGroup(entrasim.Group{ID: ownersID, Name: "owners"})
	prepare(sim)
	env := servicetest.Offline(t, configFor(t, url, more), secretValues)
	source := env.Config.Sources["corp"]
	for _, finding := range diagnose(t.Context(), &env, newReader(&env, source, graph.New(&env, source, nil))) {
		if finding.Verdict != protocol.Passed {
			lines = append(lines, fmt.Sprintf("%s %s: %s; %s", finding.Verdict, finding.Check, finding.Detail, finding.Fix))
		}
	}
	for _, request := range sim.Requests() {
		if request.Method != http.MethodGet && !strings.HasSuffix(request.Path, "/token") && !strings.HasSuffix(request.Path, "/checkMemberGroups") {
			t.Errorf("doctor wrote: %+v", request)
		}
	}
	return lines
}

func TestDoctorNamesEachMissingPermission(t *testing.T) {
	config := fmt.Sprintf(everyFeature, ownersID)
	if lines := complaints(t, config, func(*entrasim.Server) {}); lines != nil {
		t.Errorf("with every permission: %q", lines)
	}
	for _, missing := range [][]entrasim.Permission{
		{entrasim.GroupMemberRead, entrasim.GroupRead}, {entrasim.GroupRead}, {entrasim.UserRead}, {entrasim.PIMRead}, {entrasim.CustomSecAttributeRead},
	} {
		lines := complaints(t, config, func(sim *entrasim.Server) { sim.Revoke(missing...) })
		lines = slices.DeleteFunc(lines, func(line string) bool { return !strings.Contains(line, " permission ") })
		if len(lines) != len(missing) {
			t.Fatalf("without %v: %q", missing, lines)
		}
		for i, permission := range missing {
			wantText(t, lines[i], fmt.Sprint(protocol.Failed, " permission ", permission), fmt.Sprint("grant ", permission, " (application permission) with admin consent"))
		}
	}
}

func TestDoctorAsksOnlyForWhatTheConfigUses(t *testing.T) {
	config := `targets:
  hub: {type: github, org: acme, token: "env:TOKEN", accounts: {corp: {from: employeeId, match: login}}}
rules:
  - {name: staff, from: {source: corp, group: ` + ownersID + `}, to: {target: hub, role: member}, prune: all}`
	if lines := complaints(t, config, func(sim *entrasim.Server) {
		sim.Revoke(entrasim.GroupRead, entrasim.PIMRead, entrasim.CustomSecAttributeRead, entrasim.MemberReadHidden)
	}); lines != nil {
		t.Errorf("complaints: %q", lines)
	}
}

func TestDoctorFindsWhatIsWrongOrRisky(t *testing.T) {
	for _, c := range []struct {
		group   string
		prepare func(*entrasim.Server)
		verdict protocol.Verdict
		text    string
	}{
		{ownersID, (*entrasim.Server).ExpireSecret, protocol.Failed, "create a new client secret"},
		{"owners", func(*entrasim.Server) {}, protocol.Warned, "write its object id in the rule: " + ownersID},
		{"ownrs", func(*entrasim.Server) {}, protocol.Failed, "check the spelling"},
		{ownersID, func(sim *entrasim.Server) { sim.DeleteGroup(ownersID) }, protocol.Failed, "no group has that id"},
		{ownersID, func(sim *entrasim.Server) { sim.AddMember(ownersID, sim.AddUser(entrasim.User{})) }, protocol.Warned, "set for 0 of 1 people"},
		{ownersID, func(sim *entrasim.Server) {
			sim.UpdateGroup(ownersID, func(g *entrasim.Group) { g.Types, g.Visibility = []string{"Unified"}, "Public" })
		}, protocol.Warned, "anyone in the directory may join it"},
	} {
		lines := complaints(t, fmt.Sprintf(everyFeature, c.group), c.prepare)
		if len(lines) != 1 || !strings.HasPrefix(lines[0], string(c.verdict)) || !strings.Contains(lines[0], c.text) {
			t.Errorf("complaints = %q, want one: %s, %q", lines, c.verdict, c.text)
		}
	}
}
