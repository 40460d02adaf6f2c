// Package servicetest runs services in a test, on a real NATS server.
package servicetest

import (
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/logging"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

// Config parses a config as if it lay in a new folder.
func Config(t testing.TB, text string) *config.Config {
	t.Helper()
	cfg, err := config.Parse([]byte(text), filepath.Join(t.TempDir(), "permsync.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

// Offline returns an environment with no bus, in which env: references lead to
// the given values.
func Offline(t testing.TB, cfg *config.Config, values map[string]string) service.Env {
	resolver := &secrets.Resolver{LookupEnv: func(name string) (string, bool) {
		value, ok := values[name]
		return value, ok
	}}
	return service.Env{
		Config:  cfg,
		Secrets: resolver,
		Log:     logging.New(t.Output(), slog.LevelInfo, false, resolver.Redact),
		Metrics: prometheus.NewRegistry(),
		Clock:   clockwork.NewRealClock(),
	}
}

// Env is [Offline] with an embedded server in the config's data folder, and
// with the streams that any service may publish to.
func Env(t testing.TB, cfg *config.Config, values map[string]string) service.Env {
	t.Helper()
	env := Offline(t, cfg, values)
	server, err := bus.Start(cfg.DataDir, env.Log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	if env.Bus, err = server.Connect(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(env.Bus.Close)
	for _, stream := range []bus.Stream{bus.Hints, bus.Snapshots, bus.Commands, bus.Results, bus.Alerts, bus.Records, bus.Mail} {
		if _, err := env.Bus.Ensure(t.Context(), stream); err != nil {
			t.Fatal(err)
		}
	}
	return env
}

// Start runs services until the test ends, or until the group is stopped.
func Start(t testing.TB, env service.Env, definitions ...service.Definition) *service.Group {
	t.Helper()
	group, err := service.Start(t.Context(), env, definitions...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(group.Stop)
	return group
}

// Eventually waits until the condition holds. The limit is far beyond what a
// busy machine needs: it is there to name a hang, not to time anything.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	limit := time.After(90 * time.Second)
	for !condition() {
		select {
		case <-poll.C:
		case <-limit:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
