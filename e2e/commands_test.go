package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestTheDemoPlaysItsStoryAndLeavesNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Run("demo", "--once").Expect(0, "owner", "GitLab", "by hand", "mass-removal")
	left, _ := os.ReadDir(r.Env["TMPDIR"])
	printsAs(t, "left behind", left, "[]")
}

func TestANewcomerIsLedFromNoConfigToAValidOne(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Run("plan").Expect(2, "permsync init")
	r.Run("paln").Expect(2, "plan")
	r.Run("init").Expect(0, "permsync doctor")
	r.Run("init").Expect(2, "already exists")
	r.Run("check").Expect(0, "is valid", "add a source")
	r.Run("doctor").Expect(0, "add a source")
	r.Run("plan").Expect(0, "has no rules")
	r.Run("explain").Expect(2, "permsync explain WHO")
	r.Run("audit", "lst").Expect(2, "list, ")
	r.Configure(rig.Rules(`{name: teams, from: {source: corp, group_prefix: taem_}, to: {target: hub, team: "{name}"}, prune: all}`))
	r.Run("plan").Expect(0, `"taem_"; check group_prefix`)

	r.Configure("rules:\n  - {name: a, from: {source: crop, group: x}, to: {target: hub, teem: x}}")
	r.Run("check").Expect(2, "permsync.yaml:", `did you mean "corp"`, `did you mean "team"`)
	r.Configure(rig.Rules(`{name: all, from: {source: hub, filters: {company: {reject: rival}}}, to: {target: hub, team: all}, prune: all}`))
	r.Run("check").Expect(0, "warning", "company")
	delete(r.Secrets, "GITHUB_TOKEN")
	r.Run("plan").Expect(2, "GITHUB_TOKEN", ".env")
}

func TestAPlanLogsItsMappingInOneShortLine(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Configure(rig.Rules(`{name: levels, from: {source: idp}, to: {target: lab, group: acme, mapping: mapping.yaml}, prune: granted}`))
	want := fmt.Sprintf("using mapping rule=levels file=%s sha256=%x\n", r.Path("mapping.yaml"), sha256.Sum256([]byte(sandbox.Mapping)))
	printsAs(t, "the log", r.Run("plan").Expect(0).Stderr, want)
}

func TestTheShellIsOfferedValues(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Configure(rig.Rules(ownersRule))
	for line, want := range map[string]string{
		"run": "reconciler", "--mode": "pim-owners", "audit replay --to": "loki", "audit list --type": "change", "groups list --type": "security",
		"audit who --target": "hub", "ledger forget --rule": "owners", "audit list --tenant": "default", "tenant sso-only acme": "off",
	} {
		r.Run(strings.Split("__complete "+line+" ", " ")...).Expect(0, want+"\n", "NoFileComp")
	}
	r.Run("__complete", "restore", "").Expect(0, "ShellCompDirectiveDefault")
}

func TestPlanAndApplyPrintTheSameDocumentedJSON(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.SetLogin("bo", "")
	r.Group("gh-owners", "ada", "bo")
	r.Configure(rig.Rules(ownersRule))
	ada, _ := r.GitHub.User("ada")

	planned := r.Run("plan", "--check", "--json").Expect(3)
	var shape map[string][]map[string]any
	planned.Decode(&shape)
	for field, want := range map[string]any{
		"action": "change", "target": "hub", "resource": "org", "account": "ada", "account_id": float64(ada.ID),
		"from": "member", "to": "owner", "rule": "owners", "person": sandbox.EntraID("ada"), "reason": "in group gh-owners",
	} {
		if got := shape["changes"][0][field]; got != want {
			t.Errorf("%s: %v, want %v", field, got, want)
		}
	}
	mentions(t, shape["skipped"], "rule:owners", "person:"+sandbox.EntraID("bo"), "reason:has no postalCode")
	mentions(t, planned.Stdout, `"held": []`, `"errors": []`)
	if _, err := os.Stat(r.Path("data")); err == nil {
		t.Error("plan has made data_dir")
	}
	r.ExpectWrites()

	printsAs(t, "apply", r.Run("apply", "--json").Expect(0).Stdout, planned.Stdout)
	r.Run("plan", "--check").Expect(0, "No changes")
	for _, command := range []string{"check", "doctor", "status", "explain ada", "ledger list", "version"} {
		if result := r.Run(append(strings.Fields(command), "--json")...).Expect(0); !json.Valid([]byte(result.Stdout)) {
			t.Errorf("%s --json prints %s", command, result.Stdout)
		}
	}
}

func TestDoctorSaysWhatToGrantAndChangesNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Group("gh-owners", "ada")
	r.SetRoles("ada", "developer")
	r.Secrets["GITHUB_TOKEN"] = r.GitHub.AddToken(githubsim.Token{Login: sandbox.Bot, ExpiresAt: time.Now().Add(72 * time.Hour)})
	r.Secrets["SHORT"], r.Settings["hub.webhook"] = "hunter2", `{secret: "env:SHORT"}`
	r.Configure(rig.Rules(pimRule, platformRule), `console: {tokens: [{name: ci, token: "env:SHORT", role: readonly}]}`)
	r.Run("doctor").Expect(0, "webhook secret", "token ci", "give the group's object id", "postalCode", "replace the token before then", "Next: permsync plan")

	r.Entra.Revoke(entrasim.PIMRead)
	r.Secrets["GITHUB_TOKEN"] = r.GitHub.AddToken(githubsim.Token{Login: sandbox.Bot, Scopes: []string{"read:org"}})
	r.Secrets["GITLAB_TOKEN"] = "not-the-gitlab-token"
	delete(r.Secrets, "ZITADEL_TOKEN")
	r.Run("doctor").Expect(1, string(entrasim.PIMRead), "admin:org", "replace the token, which is wrong", "ZITADEL_TOKEN")
	printsAs(t, "writes tried", append(writesTried(&r.GitHub.Tap), writesTried(&r.GitLab.Tap)...), "[]")
}

func TestExplainShowsTheChainOrWhereItBreaks(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Hire("cy")
	r.Group("gh-owners", "ada", "cy")
	r.Configure(rig.Rules(ownersRule))
	r.Apply(0, "org ada member>owner")
	r.Run("explain", sandbox.Mail("ada")).Expect(0, "is an owner", "in group gh-owners", "matched to account ada", "permsync granted owner")
	r.Run("explain", sandbox.EntraID("cy")).Expect(0, "is not an owner", "no   not in the organization")
	r.Run("explain", "@BO").Expect(0, "no person in any source is matched")
	r.Run("explain", "nobody").Expect(0, "is in no group")
}

func TestApplyWaitsOutAShortRateLimitAndGivesUpOnALongOne(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Team("devs")
	r.Group("devs", "ada")
	r.Configure(rig.Rules(devsRule))
	limit := func(seconds string) wire.Fault {
		return wire.Fault{Method: http.MethodPut, Times: 1, Status: http.StatusForbidden,
			Header: http.Header{"Retry-After": {seconds}}, Body: `{"message":"You have exceeded a secondary rate limit."}`}
	}
	r.GitHub.Inject(limit("1"))
	r.Entra.Throttle(1, 100*time.Millisecond)
	r.Apply(0, "team/devs ada >member")

	r.Join("devs", "bo")
	r.GitHub.Inject(limit("3600"))
	mentions(t, r.Apply(1).Errors, "rate limited until")
}

func TestNamesCannotActOnATerminalOrForgeALogLine(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo")
	const hostile = "x\x1b[2J\nAUDIT: forged"
	r.Group("gh-owners", "bo")
	r.Entra.UpdateUser(sandbox.EntraID("bo"), func(user *entrasim.User) { user.DisplayName, user.PostalCode = hostile, hostile })
	r.Entra.Activate(entrasim.Assignment{GroupID: sandbox.EntraID("gh-owners"), PrincipalID: sandbox.EntraID("ada"), End: time.Now().Add(time.Hour), Justification: hostile})
	r.Configure(rig.Rules(pimRule))
	output := r.Run("plan").Expect(0, "forged").Stdout
	p := r.Start("--apply")
	p.AwaitLog("action=promoted")
	output += r.Run("status").Expect(0, "forged").Stdout + p.Log()
	if strings.Contains(output, "\x1b") || strings.Contains(output, "\nAUDIT: forged") {
		t.Errorf("raw control characters in %q", output)
	}
}
