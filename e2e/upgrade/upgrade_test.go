// Package upgrade opens what each released format has stored. A new format adds
// a file to testdata, with -record; no file there is ever changed.
package upgrade

import (
	"archive/zip"
	"errors"
	"flag"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/mailbox"
	"github.com/permsync/permsync/sandbox/secretsim"
)

var record = flag.Bool("record", false, "store the present format in testdata")

// company is the same, down to its ids, whenever it is made.
func company(t *testing.T) *rig.Rig {
	r := rig.New(t)
	r.Hire("ada", "bo", "founder")
	r.GitHub.AddMember("ada", "bo")
	r.GitHub.AddOwner("founder")
	r.Group("owners", "ada", "founder")
	r.Group("team_web", "ada", "bo")

	keycloak := httptest.NewServer(keycloaksim.New(keycloaksim.Options{ClientID: "permsync", ClientSecret: "keycloak-secret"}))
	t.Cleanup(keycloak.Close)
	smtp, err := mailbox.Start(mailbox.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(smtp.Close)
	vault := httptest.NewServer(&secretsim.Vault{Token: "vault-token"})
	t.Cleanup(vault.Close)
	r.Secrets["KEYCLOAK_SECRET"], r.Secrets["VAULT_TOKEN"], r.Env["SMTP_URL"] = "keycloak-secret", "vault-token", smtp.URL()
	r.Settings["corp.directory"] = `{at: "02:00"}`
	r.Configure(
		`audit: {retention: 36500d}`,
		`notify: {email_url: "env:SMTP_URL", from: permsync@example.com}`,
		`secret_stores: {vault: {url: "`+vault.URL+`", token: "env:VAULT_TOKEN"}}`,
		`breakglass: {store: vault, smtp_url: "env:SMTP_URL", from: accounts@example.com,`,
		`  keycloak: {url: "`+keycloak.URL+`", client_id: permsync, client_secret: "env:KEYCLOAK_SECRET"}}`,
		rig.Rules(
			`{name: owners, from: {source: corp, group: owners}, to: {target: hub, role: owner}}`,
			`{name: teams, from: {source: corp, group_prefix: team_}, to: {target: hub, team: "{name}"}, prune: granted}`,
		))
	return r
}

func store(t *testing.T, path string) {
	r := company(t)
	r.Run("apply").Expect(0)
	r.Run("groups", "sync").Expect(0)
	r.Run("tenant", "create", "acme", "--name", "Acme Law", "--admin-email", "admin@example.com").Expect(0)
	r.Write("trail.jsonl", r.Run("audit", "export").Expect(0).Stdout)
	r.Write("public.key", strings.TrimSpace(r.Run("audit", "key").Expect(0).Stdout))
	r.Run("backup", "permsync.backup").Expect(0)
	check(t, errors.Join(os.Remove(r.Path("permsync.yaml")), os.Remove(r.Path("mapping.yaml"))))

	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	check(t, err)
	archive := zip.NewWriter(file)
	check(t, errors.Join(archive.AddFS(os.DirFS(r.Dir)), archive.Close(), file.Close()))
}

func TestWhatEachFormatStoredOpensWhole(t *testing.T) {
	current := fmt.Sprintf("testdata/format-%d.zip", bus.DataFormat)
	if *record {
		store(t, current)
	}
	stored, _ := filepath.Glob("testdata/format-*.zip")
	if !slices.Contains(stored, filepath.FromSlash(current)) {
		t.Fatalf("%s is missing; run this test with -record", current)
	}
	for _, path := range stored {
		t.Run(filepath.Base(path)+"/data_dir", func(t *testing.T) { expectEverything(unpack(t, path)) })
		t.Run(filepath.Base(path)+"/backup", func(t *testing.T) {
			r := unpack(t, path)
			check(t, os.RemoveAll(r.Path("data")))
			r.Run("restore", "permsync.backup").Expect(0)
			expectEverything(r)
		})
		t.Run(filepath.Base(path)+"/export", func(t *testing.T) {
			r := unpack(t, path)
			check(t, os.RemoveAll(r.Path("data")))
			r.Run("ledger", "rebuild", "--from", "trail.jsonl", "--key", publicKey(t, r)).Expect(0)
			expectGrantsToBeUndone(r)
		})
	}
}

func unpack(t *testing.T, path string) *rig.Rig {
	t.Parallel()
	r := company(t)
	archive, err := zip.OpenReader(path)
	check(t, err)
	defer archive.Close()
	check(t, os.CopyFS(r.Dir, archive))
	r.GitHub.AddOwner("ada")
	r.GitHub.AddTeamMember(r.GitHub.AddTeam(githubsim.Team{Name: "web"}).Slug, "ada", "bo")
	return r
}

func publicKey(t *testing.T, r *rig.Rig) string {
	key, err := os.ReadFile(r.Path("public.key"))
	check(t, err)
	return string(key)
}

func expectEverything(r *rig.Rig) {
	r.Run("audit", "verify").Expect(0)
	if applied := r.Recorded(events.ChangeApplied).Lines(); len(applied) != 4 {
		r.T.Errorf("the trail has the changes %q, want 4", applied)
	}
	r.Run("groups", "list").Expect(0, "owners", "team_web")
	r.Run("groups", "runs").Expect(0, "succeeded")
	r.Run("tenant", "list").Expect(0, "acme", "Acme Law")
	expectGrantsToBeUndone(r)
	r.Run("audit", "verify").Expect(0)
}

func expectGrantsToBeUndone(r *rig.Rig) {
	r.Leave("owners", "ada", "founder")
	r.Leave("team_web", "bo")
	r.Apply(0, "org ada owner>member", "team/web bo member>")
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
