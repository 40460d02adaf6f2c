package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service"
)

const joinRetry = time.Second

// instance is a set of services that keeps running.
type instance struct {
	services []service.Definition
	// mode overrides the config's, if it is set.
	mode config.Mode
	// listens opens the metrics listener, and reloads obeys SIGHUP.
	listens, reloads bool
	// during runs once all is started. The instance stops if it returns an error.
	during func(context.Context, *session) error
}

func (a *app) runCommand() *cobra.Command {
	var dryRun, apply bool
	names := namesLike("")
	command := &cobra.Command{
		Use: "run [SERVICE...]", Short: "Keep running", ValidArgsFunction: oneOf(names...),
		Long: `Run every service, or only those named, until SIGTERM.

With no nats.url in the config, all services share one process and keep their
data in data_dir. With it, each can be a process of its own, and a second copy
stands by. SIGHUP reloads the config; nothing else does.

Services: ` + strings.Join(names, ", "),
		Example: "  permsync run --dry-run\n  permsync run reconciler",
		RunE: func(command *cobra.Command, args []string) error {
			for _, name := range args {
				if !slices.Contains(names, name) {
					return usagef("%q is not a service; use %s", name, strings.Join(names, ", "))
				}
			}
			a.unattended = true
			if err := a.loadToSync(command.Context()); err != nil {
				return err
			}
			run := instance{services: services, listens: true, reloads: true}
			if len(args) > 0 {
				run.services = servicesNamed(args...)
			}
			if len(args) > 0 && a.config.NATS.URL == "" {
				return usagef("Single services need a NATS server to meet on: set nats.url, or name no service to run them all.")
			}
			if dryRun {
				run.mode = config.ModeDryRun
			} else if apply {
				run.mode = config.ModeApply
			}
			return a.serve(command.Context(), run)
		},
	}
	command.Flags().BoolVar(&dryRun, "dry-run", false, "change nothing, whatever the config's mode")
	command.Flags().BoolVar(&apply, "apply", false, "make changes, whatever the config's mode")
	command.MarkFlagsMutuallyExclusive("dry-run", "apply")
	return command
}

// serve returns nil when ctx has ended and what was in flight is finished.
func (a *app) serve(ctx context.Context, run instance) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	go releaseMemoryInLulls(ctx)
	probes := newProbes()
	if run.listens {
		stop, err := probes.listen(a.config.Listen.Metrics, a.log)
		if err != nil {
			return err
		}
		defer stop()
	}
	for {
		a.awaitSpace(ctx)
		if err := a.serveOnce(ctx, run, probes, hangups); !errors.Is(err, errStorage) {
			return unlessStopped(ctx, err)
		}
	}
}

var errStorage = errors.New("the embedded server must be restarted")

// serveOnce runs the services for as long as their storage lasts.
func (a *app) serveOnce(ctx context.Context, run instance, probes *probes, hangups <-chan os.Signal) error {
	if ctx.Err() != nil {
		return nil
	}
	s, group, err := a.join(ctx, run, probes)
	if err != nil {
		return err
	}
	defer s.Close()
	defer func() { group.Stop() }()
	defer probes.bus.Store(nil)
	probes.bus.Store(s.Conn)
	a.log.Info("running", "mode", a.config.Mode, "version", currentVersion(), "config_sha256", a.config.Hash())
	run.alert(ctx, a, s, nil)

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	failed, broken := make(chan error, 1), make(chan error, 1)
	if run.during != nil {
		go func() { failed <- run.during(ctx, s) }()
	}
	if s.owned != nil {
		go func() { broken <- s.owned.AwaitFailure(ctx) }()
	}
	for {
		select {
		case <-ctx.Done():
			a.log.Info("stopping once what is in flight has finished")
			return nil
		case err = <-failed:
		case problem := <-broken:
			if problem != nil {
				a.log.Error("stopping the services", "error", problem)
				// Whoever waits for the server's answer would wait in vain.
				group.Depose(errStorage)
				s.Conn.Close()
				err = errStorage
			}
		case <-hangups:
			if run.reloads {
				group, err = a.reload(ctx, run, s, group, probes)
			}
		}
		if err != nil {
			return err
		}
	}
}

func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil //nolint:nilerr // what a stop cuts short is no failure
	}
	return err
}

// join starts the instance. An external NATS may not be up yet, and is waited for.
func (a *app) join(ctx context.Context, run instance, probes *probes) (*session, *service.Group, error) {
	for {
		s, err := a.host(ctx)
		if err == nil {
			var group *service.Group
			if group, err = a.start(ctx, run, s, probes); err == nil {
				return s, group, nil
			}
			s.Close()
		}
		if a.config.NATS.URL == "" || errors.Is(err, service.ErrSetup) {
			return nil, nil, err
		}
		a.log.Warn("waiting for NATS", "error", err)
		select {
		case <-time.After(joinRetry):
		case <-ctx.Done():
			return nil, nil, err
		}
	}
}

// host connects to the bus and, if that is embedded, opens it to other commands.
func (a *app) host(ctx context.Context) (*session, error) {
	s, err := a.connect(ctx)
	if err != nil || s.External() {
		return s, err
	}
	if s.owned == nil {
		err = usagef("permsync is already running on %s; a standby copy needs nats.url.", a.config.DataDir)
	} else {
		err = s.owned.Share(a.config.DataDir)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (a *app) start(ctx context.Context, run instance, s *session, probes *probes) (*service.Group, error) {
	if run.mode != "" {
		a.config.Mode = run.mode
	}
	env := a.env()
	env.Bus, env.Metrics = s.Conn, probes.registry
	return service.Start(ctx, env, run.services...)
}
