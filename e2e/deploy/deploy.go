// Package deploy loads the shipped compose stack, and tests what needs no server but NATS.
package deploy

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/permsync/permsync/e2e/rig"
)

// Path returns the place of a file in deploy/.
func Path(name string) string { return filepath.Join(rig.Root(), "deploy", name) }

// Read returns a file's content.
func Read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// MakeSecrets runs `make secrets` for a folder other than deploy/secrets.
func MakeSecrets(t testing.TB, dir string) {
	t.Helper()
	if output, err := exec.Command("make", "-C", rig.Root(), "secrets", "SECRETS="+dir).CombinedOutput(); err != nil {
		t.Fatalf("make secrets: %v\n%s", err, output)
	}
}

// Load returns the stack, sandbox or production, with all its profiles and with fresh secrets.
func Load(t testing.TB, stack string) *types.Project {
	t.Helper()
	project := LoadFile(t, Path("compose.yaml"), "PERMSYNC_STACK="+stack)
	dir := t.TempDir()
	MakeSecrets(t, dir)
	for name, secret := range project.Secrets {
		secret.File = dir + strings.TrimPrefix(secret.File, Path("secrets"))
		project.Secrets[name] = secret
	}
	return project
}

// LoadFile reads a compose file as Docker does.
func LoadFile(t testing.TB, path string, env ...string) *types.Project {
	t.Helper()
	options, err := cli.NewProjectOptions([]string{path}, cli.WithEnv(env), cli.WithProfiles([]string{"*"}))
	if err != nil {
		t.Fatal(err)
	}
	project, err := options.LoadProject(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return project
}

// Dashboard is the part of a Grafana dashboard that tests look at.
type Dashboard struct {
	Panels []struct {
		Title      string
		Datasource struct{ UID string }
		Targets    []struct{ Expr string }
	}
}

// LoadDashboard reads the dashboard operations or audit.
func LoadDashboard(t testing.TB, name string) (dashboard Dashboard) {
	t.Helper()
	if err := json.Unmarshal([]byte(Read(t, Path("grafana/dashboards/"+name+".json"))), &dashboard); err != nil {
		t.Fatal(err)
	}
	return dashboard
}
