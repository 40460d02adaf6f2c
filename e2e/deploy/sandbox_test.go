package deploy

import (
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
)

func TestTheSandboxKeepsItselfBusy(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	MakeSecrets(t, r.Path("secrets"))
	var process *rig.Process
	// It takes six ports in a row, and only the first is known to be free.
	r.Eventually("it has started", func() bool {
		if process == nil || !process.Running() {
			process = r.Launch(rig.Launch{Args: []string{"sandbox", "--credentials", "secrets/sandbox", "--listen", rig.FreeAddress(t), "--pace", "100ms"}})
		}
		return strings.Contains(process.Stdout(), "is up")
	})
	process.Await("every action has been taken twice", func() bool { return strings.Contains(process.Stdout(), "12 people are back") })
	process.Stop()
}

func TestTheSandboxNamesWhatIsWrongWithItsFlags(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	for flags, problem := range map[string]string{
		"":                "credentials",
		"--credentials .": "make secrets",
		"--credentials . --listen 127.0.0.1:65535": "--listen takes",
		"--credentials . --webhooks nowhere":       "--webhooks takes",
		"--credentials . --pace 0s":                "--pace takes",
	} {
		r.Run(strings.Fields("sandbox "+flags)...).Expect(2, problem)
	}
}
