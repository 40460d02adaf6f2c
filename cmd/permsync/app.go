package main

import (
	"cmp"
	"io"
	"log/slog"
	"os"
	"os/user"

	"github.com/jonboulle/clockwork"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/pkg/logging"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

// app is what every command shares.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	secrets        *secrets.Resolver

	configFlag string
	json       bool
	// started is set once the command line has been understood.
	started bool
	// unattended is set by the commands whose log is kept rather than watched.
	unattended bool

	// config and log are set by load.
	config *config.Config
	log    *slog.Logger

	// joined is the last session on the config's own bus.
	joined *session
	// labels is set once a result names a group by its id.
	labels *grouplabel.Labels
}

// load reads the config, unless the command has already chosen one.
func (a *app) load() error {
	if a.config != nil {
		return nil
	}
	path := config.Find(a.configFlag)
	cfg, err := config.Load(path)
	if err != nil {
		return pointToScript(path, err)
	}
	a.use(cfg)
	return nil
}

func (a *app) use(cfg *config.Config) {
	a.config = cfg
	if a.secrets.LookupEnv == nil {
		a.secrets.LookupEnv = a.environmentOrDotenv(cfg)
	}
	a.secrets = newResolver(cfg, a.secrets.LookupEnv)
	if asJSON := cfg.Log.Format == "json"; asJSON || a.unattended {
		a.log = logging.New(a.stderr, cfg.Log.SlogLevel(), asJSON, a.secrets.Redact)
	} else {
		a.log = logging.Brief(a.stderr, cfg.Log.SlogLevel(), a.secrets.Redact)
	}
	a.secrets.OnStale = func(ref secrets.Ref, err error) {
		a.log.Warn("a secret could not be read again; using its last value", "secret", ref, "error", err)
	}
}

// env returns the services' environment, but for the bus.
func (a *app) env() service.Env {
	return service.Env{
		Config: a.config, Secrets: a.secrets, Log: a.log,
		Metrics: prometheus.NewRegistry(), Clock: clockwork.NewRealClock(),
	}
}

// operator names, for the trail, whoever runs the command.
func operator() string {
	name := "unknown"
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	host, _ := os.Hostname()
	return cmp.Or(os.Getenv("SUDO_USER"), name) + "@" + cmp.Or(host, "localhost")
}
