package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/gofrs/flock"
)

// Root returns the checkout's top folder.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// Shared returns a public test file from the folder beside the checkout, and
// skips the test where that is absent.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs the public test file ../shared/%s", name)
	}
	return path
}

var (
	plainBinary  = sync.OnceValues(func() (string, error) { return build("permsync") })
	racingBinary = sync.OnceValues(func() (string, error) { return build("permsync-race", "-race") })
)

// Binary returns the built binary: with the race detector if the tests have it.
func Binary(t testing.TB) string {
	t.Helper()
	if racing {
		return built(t, racingBinary)
	}
	return PlainBinary(t)
}

// PlainBinary returns the binary as users get it, for long runs and measurements.
func PlainBinary(t testing.TB) string {
	t.Helper()
	return built(t, plainBinary)
}

func built(t testing.TB, binary func() (string, error)) string {
	t.Helper()
	path, err := binary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// build puts the binary in bin/, where the go command finds it up to date the next time.
func build(name string, flags ...string) (string, error) {
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	path := filepath.Join(Root(), "bin", name)
	// Packages are tested side by side, and one must not replace what another is starting.
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	command := exec.Command("go", append(append([]string{"build", "-o", path}, flags...), "./cmd/permsync")...)
	command.Dir = Root()
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build permsync: %w\n%s", err, output)
	}
	return path, nil
}
