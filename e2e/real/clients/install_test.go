//go:build real

package clients_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
)

const module = "github.com/permsync/permsync"

// The go command fetches the checkout's last commit by git, as it would from a host.
func TestGoInstallFromAGitURLGivesABinaryThatRunsTheDemoAnywhere(t *testing.T) {
	dir := t.TempDir()
	run := func(env []string, args ...string) string {
		t.Helper()
		command := exec.CommandContext(t.Context(), args[0], args[1:]...)
		command.Dir, command.Env = dir, append(os.Environ(), env...)
		output, err := command.CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", command, err, output)
		}
		return strings.TrimSpace(string(output))
	}
	commit := run(nil, "git", "-C", rig.Root(), "rev-parse", "HEAD")
	run([]string{
		"GOBIN=" + dir, "GOWORK=off", "GOPRIVATE=" + module,
		// Git may go nowhere but to the checkout.
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url.file://" + filepath.ToSlash(rig.Root()) + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
	}, "go", "install", module+"/cmd/permsync@"+commit)

	binary := filepath.Join(dir, "permsync")
	if version := run(nil, binary, "version"); !strings.Contains(version, commit[:12]) {
		t.Errorf("%q does not name the commit %s", version, commit)
	}
	if story := run(nil, binary, "demo", "--once"); !strings.Contains(story, "mass-removal") {
		t.Errorf("the story ends early:\n%s", story)
	}
}
