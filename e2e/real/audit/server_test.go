//go:build real

// Package audit tests the trail against a real Kafka, a real server of Loki's
// push API, and the verifier that the manual gives auditors.
package audit

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/permsync/permsync/e2e/real/install"
	"github.com/permsync/permsync/e2e/rig"
)

// installed returns the folder that a command has filled for the version that a
// file under tools/ pins.
func installed(t *testing.T, pin string, command func(into string) []string) string {
	pin = filepath.Join(rig.Root(), "tools", pin)
	version, err := os.ReadFile(pin)
	must(t, err)
	tool := filepath.Dir(pin)
	folder, err := install.Cached(fmt.Sprintf("%s-%.6x", filepath.Base(tool), sha256.Sum256(version)), func(into string) error {
		return install.Run(tool, command(into)...)
	})
	must(t, err)
	return folder
}

// serve starts a server, waits until it is ready, and returns what kills it.
func serve(t testing.TB, server *exec.Cmd, ready func() bool) (kill func()) {
	kill, err := install.Serve(server, ready)
	must(t, err)
	t.Cleanup(kill)
	return kill
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// company has members user0, user1 and so on, of whom those in the group staff belong in a team.
func company(t *testing.T, size int, audit string) (r *rig.Rig, logins []string) {
	r = rig.New(t)
	for i := range size {
		logins = append(logins, fmt.Sprint("user", i))
	}
	r.Hire(logins...)
	r.GitHub.AddMember(logins...)
	r.Group("staff", logins[0])
	r.Settings["hub.write_interval"] = "20ms" // so that an outage can begin between two changes
	r.Configure("mode: apply", audit, rig.Rules(`{name: staff, from: {source: corp, group: staff}, to: {target: hub, team: staff}, prune: granted}`))
	return r, logins
}
