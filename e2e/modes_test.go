package e2e

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

// scriptRig has no config, and the variables of the Entra ID scripts.
func scriptRig(t *testing.T) (*rig.Rig, *rig.Inbox) {
	r := rig.New(t)
	r.Secrets["AZURE_CLIENT_SECRET"] = entrasim.ClientSecret
	maps.Copy(r.Env, map[string]string{
		"AZURE_TENANT_ID": entrasim.TenantID, "AZURE_CLIENT_ID": entrasim.ClientID, "AZURE_AUTHORITY_HOST": r.EntraURL, "GRAPH_URL": r.EntraURL,
		"GITHUB_ORG": sandbox.Org, "GITHUB_API_URL": r.GitHubURL, "ALERT_EMAIL_RECIPIENT": rig.Operator,
		"PIM_STATE_FILE": r.Path("data/pim_state.db"), "HEALTH_FILE": r.Path("healthcheck"),
	})
	if err := os.Mkdir(r.Path("data"), 0o700); err != nil {
		t.Fatal(err)
	}
	return r, r.Inbox()
}

func TestThePIMOwnersModeRunsOnFromTheScriptsStateFile(t *testing.T) {
	t.Parallel()
	r, inbox := scriptRig(t)
	app := r.GitHub.InstallApp(githubsim.App{})
	delete(r.Secrets, "GITHUB_TOKEN")
	r.Write(".env", fmt.Sprintf("\ufeffexport GITHUB_APP_ID=1\r\nGITHUB_APP_INSTALLATION_ID='100'\r\nGITHUB_APP_PRIVATE_KEY=\"%s\"\r\n", app.PrivateKey))
	r.Entra.Revoke(entrasim.PIMRead)
	r.Staff("ada", "bo", "cy")
	r.GitHub.AddOwner("bo")
	r.Group("github_pim_owners", "ada")
	writeStateFile(t, r.Env["PIM_STATE_FILE"], "bo")
	state, _ := os.ReadFile(r.Env["PIM_STATE_FILE"])
	r.Run("--mode", "pim-owners", "--dry-run", "--json").Report(0, "org ada member>owner", "org bo owner>member")
	r.Run("health").Expect(1, "no cycle has succeeded yet")
	p := r.Launch(rig.Launch{Args: []string{"--mode", "pim-owners", "--continuous", "--interval", "0.3"}})

	step(r, "it promotes, demotes whom the script had promoted, and logs and mails both", func(*testing.T) {
		p.AwaitLog("AUDIT: action=promoted user=ada entra_id=" + sandbox.EntraID("ada") + " trigger=pim_sync")
		p.AwaitLog("AUDIT: action=demoted user=bo entra_id=" + sandbox.EntraID("bo") + " trigger=pim_sync")
		p.AwaitLetter(inbox, sandbox.Mail("ada"), granted)
		p.AwaitLetter(inbox, sandbox.Mail("bo"), revoked)
	})
	step(r, "the health file is written after each good cycle, and after no other", func(t *testing.T) {
		written := func() bool { return os.Remove(r.Env["HEALTH_FILE"]) == nil }
		p.Await("the health file is written", written)
		r.Entra.Inject(wire.Fault{Status: http.StatusForbidden})
		p.AwaitLetter(inbox, rig.Operator, "entra cannot be read")
		written()
		requests := r.Entra.RequestCount()
		p.Await("more cycles have failed", func() bool { return r.Entra.RequestCount() > requests+2 })
		printsAs(t, "written", written(), "false")
		r.Entra.ClearFaults()
		p.AwaitFile(r.Env["HEALTH_FILE"])
		r.Run("health").Expect(0, "healthy")
		r.Run("health", "--max-age", "1ns").Expect(1, "the last good cycle was")
	})
	step(r, "a single cycle beside it is carried out by it", func(*testing.T) {
		r.Run("--mode", "pim-owners").Expect(2, "the same variables and --interval")
		r.Run("--mode", "pim-owners", "--interval", "0.3").Expect(0, "No changes")
	})
	step(r, "the state file is imported once and never altered", func(t *testing.T) {
		p.Stop()
		r.GitHub.AddOwner("bo")
		r.Run("--mode", "pim-owners", "--json").Report(0)
		if after, _ := os.ReadFile(r.Env["PIM_STATE_FILE"]); !bytes.Equal(after, state) {
			t.Error("the state file was altered")
		}
	})
	step(r, "the printed config gives the other commands the same ledger", func(t *testing.T) {
		r.Run("ledger", "list").Expect(2, "--print-config > permsync.yaml")
		r.Write("permsync.yaml", r.Run("--mode", "pim-owners", "--print-config").Expect(0).Stdout)
		printsAs(t, "ledger", r.Ledger(), "[org ada member>owner]")
		r.Plan(0)
	})
}

func TestTheFullModeRunsBesideThePIMOwnersMode(t *testing.T) {
	t.Parallel()
	r, inbox := scriptRig(t)
	r.Staff("ada", "bo", "leaver")
	r.Hire("new")
	r.Group("github_all", "ada", "bo", "new")
	r.Group("github_docs", "bo", "leaver")
	r.Group("github_pim_owners", "ada")
	r.Run("--mode", "pim-owners", "--json").Report(0, "org ada member>owner")

	r.Run("--mode", "full", "--dry-run", "--json").Report(0, "org new >member", "org leaver member>", "create team/docs", "team/docs bo >member")
	r.ExpectWrites("set-role ada admin")
	if log := r.Run("--mode", "full").Expect(0).Stderr; strings.Contains(log, "object id") {
		t.Errorf("a warning that no variable can mend: %s", log)
	}
	r.ExpectWrites("invite new member", "remove-member leaver member", "create-team docs", "add-team-member docs bo member")

	r.Leave("github_all", "ada")
	mentions(t, r.Run("--mode", "full", "--json").Report(0).Kept, "Account:ada Role:owner")
	r.Leave("github_pim_owners", "ada")
	r.Run("--mode", "pim-owners", "--json").Report(0, "org ada owner>member")

	r.Entra.Inject(wire.Fault{Path: sandbox.EntraID("github_docs"), Status: http.StatusForbidden})
	r.Run("--mode", "full", "--json").Report(1, "org ada member>")
	printsAs(t, "mails about the error", len(inbox.Letters(rig.Operator, "entra cannot be read")), "1")
}

func TestAModeRefusesBadUsageAndNamesEveryMissingVariable(t *testing.T) {
	t.Parallel()
	r, _ := scriptRig(t)
	r.Run("--mode", "full", "--continuous", "--approve", "h-1").Expect(2, "--approve", "without --continuous")
	delete(r.Env, "AZURE_TENANT_ID")
	delete(r.Secrets, "GITHUB_TOKEN")
	r.Run("--mode", "pim-owners").Expect(2, "AZURE_TENANT_ID: is not set", "GITHUB_TOKEN: is not set")
	r.Run("--mode", "pim").Expect(2, "--mode pim-owners or --mode full")
}

// teamSync runs the command with the variables, given as NAME=value, and the flags.
func teamSync(r *rig.Rig, words ...string) rig.Result {
	r.T.Helper()
	launch := rig.Launch{Args: []string{"team-sync"}, Env: map[string]string{
		"PAT": r.Secrets["GITHUB_TOKEN"], "ORG": sandbox.Org, "TEAM_NAME": "All Hands", "API_URL": r.GitHubURL, "DELAY": "0",
	}}
	for _, word := range words {
		if name, value, ok := strings.Cut(word, "="); ok {
			launch.Env[name] = value
		} else {
			launch.Args = append(launch.Args, word)
		}
	}
	return r.Launch(launch).Wait()
}

func TestTeamSyncFiltersMembersAndKeepsNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GitHub.AddMember("sam", "Wanda", "wes", "wesley-dean", "wesley-dean-flexion")
	r.GitHub.EditUser("wesley-dean", func(user *githubsim.User) { user.SiteAdmin = true })
	const byLogin = `"login":{"reject":["^w"],"allow":["s$"]}`
	members := func() []string {
		return slices.DeleteFunc(r.GitHub.TeamMembers("all-hands"), func(login string) bool { return login == sandbox.Bot })
	}

	teamSync(r, "DRY_RUN=0").Expect(0, "create", "Nothing was applied", "means a dry run")
	teamSync(r, "DRY_RUN=false", `USER_FILTERS={"logon":{"reject":"x"},"email":{"allow":"(?!a)"}}`).Expect(2, "logon", "(?!a)")
	r.ExpectWrites()

	teamSync(r, "DRY_RUN=No", "DELAY=0.1", `USER_FILTERS={"site_admin":{"allow":["true"],"order":100},`+byLogin+`}`).Expect(0)
	printsAs(t, "team", members(), "[sam wes wesley-dean]")
	if writes := r.GitHub.Changes(); writes[3].At.Sub(writes[0].At) < 300*time.Millisecond {
		t.Errorf("DELAY was not kept between %v", writes)
	}
	teamSync(r, "DRY_RUN=FALSE", "TEAM_NAME=all-hands", `USER_FILTERS={`+byLogin+`}`, "--json").Report(0, "team/all-hands wesley-dean member>")

	for _, dir := range []string{r.Env["TMPDIR"], r.Path("data")} {
		left, _ := os.ReadDir(dir)
		printsAs(t, "left in "+dir, left, "[]")
	}
}

func TestTheScriptModesLeaveTeamMaintainersTheirRole(t *testing.T) {
	t.Parallel()
	r, _ := scriptRig(t)
	r.Staff("ada", "bo")
	r.Team("All Hands", sandbox.Bot)
	r.GitHub.AddTeamMaintainer("all-hands", "ada", "bo")
	teamSync(r, `USER_FILTERS={"login":{"reject":"^bo$"}}`, "--json").Report(0, "team/all-hands bo maintainer>")

	r.Group("github_all", "ada", "bo")
	r.Group("github_all-hands", "ada")
	r.Run("--mode", "full", "--dry-run", "--json").Report(0, "team/all-hands bo maintainer>")
}

func TestTeamSyncHoldsAMassRemovalUntilItIsRunWithTheHold(t *testing.T) {
	t.Parallel()
	r, crowd := rig.New(t), rig.Crowd(12)
	r.Team("All Hands", append(crowd, sandbox.Bot)...)
	const nobody = `USER_FILTERS={"login":{"reject":""}}`
	hold := teamSync(r, nobody, "--json").Report(3).Held[0].ID
	teamSync(r, nobody, "DRY_RUN=false").Expect(3, "permsync team-sync --approve "+hold)
	teamSync(r, nobody, "--approve", hold).Expect(2, "a dry run", "DRY_RUN")
	r.ExpectWrites()
	teamSync(r, nobody, "DRY_RUN=false", "--approve", hold).Expect(0, "12 revoked")
}

func TestTeamSyncOverAThousandMembersTakesAFewDozenRequestsAndNoDelay(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Team("All Hands", append(rig.Crowd(999), sandbox.Bot)...)
	for filters, budget := range map[string]int{"": 30, `{"email":{"reject":"@rival"}}`: 45} {
		r.GitHub.ResetRequests()
		teamSync(r, "DRY_RUN=false", "DELAY=600", "USER_FILTERS="+filters, "--json").Report(0)
		requests := r.GitHub.RequestCount()
		if t.Logf("filters %q: %d requests", filters, requests); requests > budget {
			t.Errorf("the budget is %d", budget)
		}
	}
}
