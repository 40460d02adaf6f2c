package standin

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/filter"
)

type command func(*config.Env, Options) (*Setup, error)

// everything has the variables that any of the commands requires.
var everything = []string{
	"AZURE_TENANT_ID=t-1", "AZURE_CLIENT_ID=c-1", "AZURE_CLIENT_SECRET=s3cret", "GITHUB_ORG=acme", "GITHUB_TOKEN=s3cret",
	"PAT=s3cret", "ORG=acme", "TEAM_NAME=Everyone",
}

func try(t *testing.T, run command, opts Options, variables ...string) (*Setup, error) {
	t.Helper()
	env, err := config.ParseEnv(nil, ".env", slices.Concat(everything, variables))
	if err != nil {
		t.Fatal(err)
	}
	return run(env, opts)
}

func setUp(t *testing.T, run command, variables ...string) *Setup {
	t.Helper()
	setup, err := try(t, run, Options{}, variables...)
	if err != nil {
		t.Fatal(err)
	}
	return setup
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestPIMOwnersTakesEveryVariable(t *testing.T) {
	dir := t.TempDir()
	s := setUp(t, PIMOwners,
		"PIM_OWNERS_GROUP=Owners: \"prod\" #1", "PIM_SYNC_INTERVAL=0.5", "PIM_STATE_FILE="+filepath.Join(dir, "state.db"),
		"ALERT_EMAIL_URL=https://relay.example.com", "ALERT_EMAIL_RECIPIENT=a@example.com; b@example.com,", "LOGLEVEL=Warning",
		"GITHUB_APP_ID=12", "GITHUB_APP_INSTALLATION_ID=34", `GITHUB_APP_PRIVATE_KEY=-----BEGIN K-----\nx\n-----END K-----`,
		"GITHUB_API_URL=https://ghe.example.com/api/v3", "AZURE_AUTHORITY_HOST=login.example.com", "GRAPH_URL=https://graph.example.com/v1.0/",
		"HEALTH_FILE="+filepath.Join(dir, "health"))
	c, source, target := s.Config, s.Config.Sources["entra"], s.Config.Targets["github"]
	equal(t, "mode and log", []any{c.Mode, c.Log.Level}, []any{config.ModeApply, "warn"})
	equal(t, "files", []string{s.StateFile, c.DataDir, c.HealthFile},
		[]string{filepath.Join(dir, "state.db"), filepath.Join(dir, "state-pim-owners"), filepath.Join(dir, "health")})
	equal(t, "interval", source.Interval, 500*time.Millisecond)
	equal(t, "endpoints", []string{source.LoginURL, source.GraphURL, target.APIURL},
		[]string{"https://login.example.com", "https://graph.example.com", "https://ghe.example.com/api/v3"})
	equal(t, "app", target.App, &config.App{ID: 12, InstallationID: 34, PrivateKey: "env:GITHUB_APP_PRIVATE_KEY"})
	equal(t, "accounts", target.Accounts["entra"], config.Accounts{From: "postalCode", Match: "login"})
	equal(t, "mail", []any{c.Notify.Users, c.Notify.Operators}, []any{true, []string{"a@example.com", "b@example.com"}})
	equal(t, "from", c.Rules[0].From, config.From{Source: "entra", Group: `Owners: "prod" #1`})
	equal(t, "owner rule", c.Rules[0].IsOwnerRule(), true)
	key, _ := s.LookupEnv("GITHUB_APP_PRIVATE_KEY")
	equal(t, "key", key, "-----BEGIN K-----\nx\n-----END K-----")
}

func TestTheAppKeyMayBeAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "app.pem")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	s := setUp(t, Full, "GITHUB_APP_ID=1", "GITHUB_APP_PRIVATE_KEY="+path)
	equal(t, "key", string(s.Config.Targets["github"].App.PrivateKey), "file:"+path)
}

func TestFlagsOverrideVariables(t *testing.T) {
	for _, run := range []command{PIMOwners, Full, TeamSync} {
		dir := t.TempDir()
		s, err := try(t, run, Options{DryRun: true, Interval: time.Minute, DataDir: dir}, "DRY_RUN=false", "PIM_SYNC_INTERVAL=5")
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "mode and folder", []any{s.Config.Mode, s.Config.DataDir}, []any{config.ModeDryRun, dir})
		for _, source := range s.Config.Sources {
			equal(t, "interval", source.Interval, time.Minute)
		}
	}
}

func TestTheTwoModesShareNothingThatEitherCouldUndo(t *testing.T) {
	owners, full := setUp(t, PIMOwners), setUp(t, Full, "ALERT_EMAIL_URL=smtp://mail", "PIM_NOTIFY_USERS=true")
	if owners.Config.DataDir == full.Config.DataDir {
		t.Error("the modes share a ledger")
	}
	equal(t, "what full leaves to the other mode", []any{full.StateFile, full.Config.HealthFile, full.Config.Notify.Users}, []any{"", "", false})
	equal(t, "rules of full", full.Config.Rules, []config.Rule{
		{
			Name: "members", Tenant: "default", Prune: config.PruneAll,
			From: config.From{Source: "entra", Group: "github_all"}, To: config.To{Target: "github", Role: "member"},
		},
		{
			Name: "teams", Tenant: "default", Prune: config.PruneAll,
			From: config.From{Source: "entra", GroupPrefix: "github_", Within: "github_all", Exclude: []string{"github_all", "github_pim_owners"}},
			To:   config.To{Target: "github", Team: "{name}", Role: "member", KeepMaintainers: true},
		},
	})
}

func TestThePIMGroupMakesNoTeam(t *testing.T) {
	for _, group := range []string{"GitHub_Admins", "00000000-0000-0000-0000-000000000003"} {
		if got := setUp(t, Full, "PIM_OWNERS_GROUP="+group).Config.Rules[1].From.Exclude; !slices.Contains(got, group) {
			t.Errorf("%s is not among %v", group, got)
		}
	}
	equal(t, "a group outside the prefix", setUp(t, Full, "PIM_OWNERS_GROUP=owners").Config.Rules[1].From.Exclude, []string{"github_all"})
}

func TestMailWithNoServerIsAWarning(t *testing.T) {
	s := setUp(t, PIMOwners, "PIM_NOTIFY_USERS=true")
	equal(t, "users and first warning", []any{s.Config.Notify.Users, s.Warnings[0].Key}, []any{false, "ALERT_EMAIL_URL"})
}

func TestTeamSyncWritesOnlyForFalseOrNo(t *testing.T) {
	for value, writes := range map[string]bool{"false": true, "FALSE": true, "No": true, "": false, "true": false, "0": false, "off": false, "n": false} {
		equal(t, "DRY_RUN="+value, setUp(t, TeamSync, "DRY_RUN="+value).Config.Mode == config.ModeApply, writes)
	}
}

func TestTeamSyncTakesEveryVariable(t *testing.T) {
	s := setUp(t, TeamSync, "TEAM_NAME=null", "DELAY=0", "LOG_LEVEL=10", "API_URL=http://ghe/api/v3", "PERMSYNC_INSECURE_HTTP=true",
		"USER_FILTERS={\n\t\"site_admin\": {\"allow\": [true], \"order\":100},\n\t\"login\": {\"reject\": \"\\\\d\\/\\ud83d\\ude80\"}, \"email\": {\"allow\": [\"\\\"\"]}}")
	rule, target := s.Config.Rules[0], s.Config.Targets["github"]
	equal(t, "settings", []any{rule.To.Team, rule.Prune, target.WriteInterval, target.APIURL, s.Config.Log.Level},
		[]any{"null", config.PruneAll, time.Duration(0), "http://ghe/api/v3", "debug"})
	equal(t, "filters", rule.From.Filters, filter.Set{
		{Field: "site_admin", Order: 100, Allow: []string{"true"}}, {Field: "login", Reject: []string{`\d/🚀`}}, {Field: "email", Allow: []string{`"`}},
	})
	equal(t, "warning", s.Warnings[0].Key, "USER_FILTERS")
}

func TestThePrintedConfigHoldsNoSecretAndRunsTheSameAnywhere(t *testing.T) {
	for _, run := range []command{PIMOwners, Full, TeamSync} {
		s := setUp(t, run, "ALERT_EMAIL_URL=smtp://ada:s3cret@mail")
		if strings.Contains(string(s.YAML), "s3cret") {
			t.Errorf("a secret is in:\n%s", s.YAML)
		}
		saved, err := config.Parse(s.YAML, filepath.Join(t.TempDir(), "permsync.yaml"))
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "hash", saved.Hash(), s.Config.Hash())
	}
}

func TestAMistakeIsBlamedOnceOnItsVariable(t *testing.T) {
	for _, tc := range []struct {
		run            command
		variable, want string
	}{
		{PIMOwners, "AZURE_CLIENT_SECRET=", "AZURE_CLIENT_SECRET: is not set"},
		{PIMOwners, "AZURE_TENANT_ID=", "AZURE_TENANT_ID: is not set"},
		{PIMOwners, "GITHUB_TOKEN=", "GITHUB_TOKEN: is not set"},
		{PIMOwners, "GITHUB_APP_PRIVATE_KEY=x", "GITHUB_APP_ID: is not set"},
		{PIMOwners, "PIM_SYNC_INTERVAL=0", "too short"},
		{PIMOwners, "PIM_SYNC_INTERVAL=soon", "not a number of seconds"},
		{PIMOwners, "PIM_NOTIFY_USERS=maybe", "PIM_NOTIFY_USERS: "},
		{Full, "GRAPH_URL=http://graph", "GRAPH_URL: plain http:// is not encrypted; use https://, or set PERMSYNC_INSECURE_HTTP=true"},
		{TeamSync, "TEAM_NAME=", "TEAM_NAME: is not set"},
		{TeamSync, "TEAM_NAME=caf\xe9", "TEAM_NAME: is not UTF-8"},
		{TeamSync, "ORG=a\nmode: apply", "ORG: holds a line break"},
		{TeamSync, "DELAY=-1", "DELAY: "},
		{TeamSync, "LOG_LEVEL=60", "LOG_LEVEL: "},
		{TeamSync, "USER_FILTERS={'login': {}}", "USER_FILTERS: is not JSON"},
		{TeamSync, "USER_FILTERS=[]", "USER_FILTERS: is not a JSON object"},
		{TeamSync, `USER_FILTERS={"logn":{}}`, `USER_FILTERS: "logn" is not a field`},
		{TeamSync, `USER_FILTERS={"login":{"deny":["a"]}}`, `USER_FILTERS: login: unknown key "deny"`},
		{TeamSync, `USER_FILTERS={"login":{"reject":["(?<!a)"]}}`, "USER_FILTERS: login.reject[0]: pattern `(?<!a)`"},
	} {
		_, err := try(t, tc.run, Options{}, tc.variable)
		if err == nil || !strings.Contains(err.Error(), tc.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q gave: %v\nwant one problem with: %s", tc.variable, err, tc.want)
		}
	}
}

func TestProblemsInDotenvCarryTheirLine(t *testing.T) {
	env, err := config.ParseEnv([]byte("PAT=x\nORG=a/b\n"), ".env", nil)
	if err != nil {
		t.Fatal(err)
	}
	_, err = TeamSync(env, Options{})
	if err == nil || !strings.Contains(err.Error(), ".env:2: ORG: ") || !strings.Contains(err.Error(), "TEAM_NAME: is not set") {
		t.Errorf("got: %v", err)
	}
}

func TestTheExampleEnvironmentsWork(t *testing.T) {
	for folder, commands := range map[string][]command{"team-sync": {TeamSync}, "script-modes": {PIMOwners, Full}} {
		env, err := config.LoadEnv(filepath.Join("../../examples", folder, "env.example"), nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, run := range commands {
			if _, err := run(env, Options{}); err != nil {
				t.Errorf("%s: %v", folder, err)
			}
		}
	}
}
