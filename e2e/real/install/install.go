//go:build real

// Package install fetches and starts the real servers that tests run against.
package install

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

const (
	startLimit = 5 * time.Minute
	stopLimit  = 30 * time.Second
)

func cacheDir() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "permsync-test")
	return dir, os.MkdirAll(dir, 0o700)
}

// lock keeps out the tests of other packages, which run at the same time.
func lock(name string) (unlock func(), err error) {
	cache, err := cacheDir()
	if err != nil {
		return nil, err
	}
	file := flock.New(filepath.Join(cache, name+".lock"))
	return func() { _ = file.Close() }, file.Lock()
}

// Cached returns a folder in the user's cache, which fill has filled once.
func Cached(name string, fill func(dir string) error) (string, error) {
	cache, err := cacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, name)
	unlock, err := lock(name)
	if err != nil {
		return "", err
	}
	defer unlock()
	complete := filepath.Join(dir, ".complete")
	if _, err := os.Stat(complete); err == nil {
		return dir, nil
	}
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o700)); err != nil {
		return "", err
	}
	if err := fill(dir); err != nil {
		return "", fmt.Errorf("install %s: %w", name, err)
	}
	return dir, os.WriteFile(complete, nil, 0o600)
}

// Run runs a command to its end in dir. Package managers do not share their
// folders well, so each program runs once at a time.
func Run(dir string, args ...string) error {
	unlock, err := lock("program-" + filepath.Base(args[0]))
	if err != nil {
		return err
	}
	defer unlock()
	command := exec.Command(args[0], args[1:]...)
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", strings.Join(args, " "), err, output)
	}
	return nil
}

// Python returns an interpreter that has the packages, each given as NAME==VERSION.
func Python(packages ...string) (string, error) {
	dir, err := Cached(strings.ReplaceAll(strings.Join(packages, "_"), "==", "-"), func(dir string) error {
		if err := Run(dir, "python3", "-m", "venv", "."); err != nil {
			return err
		}
		return Run(dir, append([]string{"bin/python", "-m", "pip", "install", "--quiet", "--no-compile"}, packages...)...)
	})
	return filepath.Join(dir, "bin", "python"), err
}

// Serve starts a server and waits until it is ready. What it printed is shown if it never is.
func Serve(command *exec.Cmd, ready func() bool) (stop func(), err error) {
	var output strings.Builder
	command.Stdout, command.Stderr, command.WaitDelay = &output, &output, time.Second
	if err := command.Start(); err != nil {
		return nil, err
	}
	exited := make(chan struct{})
	go func() {
		_ = command.Wait()
		close(exited)
	}()
	stop = func() {
		// Killing a start script would leave its server running.
		_ = command.Process.Signal(syscall.SIGTERM)
		defer time.AfterFunc(stopLimit, func() { _ = command.Process.Kill() }).Stop()
		<-exited
	}
	for limit := time.After(startLimit); !ready(); {
		select {
		case <-time.After(200 * time.Millisecond):
			continue
		case <-exited:
		case <-limit:
		}
		stop()
		return nil, fmt.Errorf("%s did not become ready:\n%s", command, &output)
	}
	return stop, nil
}
