// Package rig sets up the built binary, a folder and a sandbox for one test.
// Whatever the test does, the rig fails it if a secret is printed or stored, or
// the binary races or panics.
package rig

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox"
)

// Rig is one installation of permsync, and the company that it serves.
type Rig struct {
	*sandbox.Sandbox
	T      testing.TB
	Binary string
	// Dir is the working directory, with permsync.yaml, mapping.yaml and data.
	Dir string
	// Env is the binary's whole environment, but for Secrets.
	Env map[string]string
	// Secrets are variables whose values must never show.
	Secrets map[string]string
	// Settings overrides keys of the sources and targets, from the next Configure on.
	Settings sandbox.Settings
	// Console, Webhooks and Metrics are the listeners' URLs once an instance runs.
	Console, Webhooks, Metrics string
}

// New returns a rig with an empty sandbox and no config.
func New(t testing.TB) *Rig {
	t.Helper()
	r := &Rig{
		Sandbox: sandbox.New(), T: t, Binary: Binary(t), Dir: t.TempDir(), Secrets: sandbox.Secrets(), Settings: sandbox.Settings{},
		// The race detector otherwise lingers for a second at every exit.
		Env: map[string]string{"TMPDIR": t.TempDir(), "GORACE": "atexit_sleep_ms=0"},
	}
	if err := r.Listen("127.0.0.1", 0); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	t.Cleanup(r.checkDisk)
	for name, url := range map[string]*string{"CONSOLE": &r.Console, "WEBHOOKS": &r.Webhooks, "METRICS": &r.Metrics} {
		address := FreeAddress(t)
		r.Env["PERMSYNC_LISTEN_"+name], *url = address, "http://"+address
	}
	r.Write("mapping.yaml", sandbox.Mapping)
	return r
}

// Configure writes permsync.yaml: the sandbox's sources and targets, then the rest.
func (r *Rig) Configure(rest ...string) {
	r.T.Helper()
	r.Write("permsync.yaml", r.Connections(r.Settings)+strings.Join(rest, "\n")+"\n")
}

// Rules returns a config's rules key, with each rule in YAML's flow style.
func Rules(rules ...string) string { return "rules: [" + strings.Join(rules, ",\n  ") + "]" }

// Poll makes every source and target be read at the given interval.
func (r *Rig) Poll(interval string) {
	for _, name := range []string{"corp", "idp", "hub", "lab"} {
		r.Settings[name+".interval"] = interval
	}
}

// Path returns the place of a file in the working directory.
func (r *Rig) Path(name string) string { return filepath.Join(r.Dir, name) }

// Write puts a file in the working directory.
func (r *Rig) Write(name, content string) {
	r.T.Helper()
	if err := os.WriteFile(r.Path(name), []byte(content), 0o600); err != nil {
		r.T.Fatal(err)
	}
}

// Eventually waits until the condition holds.
func (r *Rig) Eventually(what string, condition func() bool) {
	r.T.Helper()
	servicetest.Eventually(r.T, what, condition)
}

func (r *Rig) checkOutput(where string, output []byte) {
	r.T.Helper()
	for name, value := range r.Secrets {
		if value != "" && bytes.Contains(output, []byte(value)) {
			r.T.Errorf("%s holds the secret %s", where, name)
		}
	}
	if bytes.Contains(output, []byte("WARNING: DATA RACE")) || bytes.Contains(output, []byte("\ngoroutine ")) {
		r.T.Errorf("%s shows a race or a panic:\n%s", where, output)
	}
}

func (r *Rig) checkDisk() {
	_ = filepath.WalkDir(r.Path("data"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content, _ := os.ReadFile(path)
			r.checkOutput(path, content)
		}
		return nil
	})
}

// Ports come from below the range that the system hands out by itself, so that
// none is taken between the look and the binary's start.
const firstPort, portCount = 10_000, 22_000

var nextPort atomic.Int32

func init() { nextPort.Store(rand.Int32N(portCount)) }

// FreeAddress returns a loopback address that nothing listens on.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range portCount {
		address := fmt.Sprintf("127.0.0.1:%d", firstPort+nextPort.Add(1)%portCount)
		if listener, err := net.Listen("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
	t.Fatal("no port is free")
	return ""
}
