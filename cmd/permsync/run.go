package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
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
	var names []string
	for _, definition := range services {
		names = append(names, definition.Name)
	}
	command := &cobra.Command{
		Use: "run [SERVICE...]", Short: "Keep running", ValidArgs: names,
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

	probes := newProbes()
	if run.listens {
		stop, err := probes.listen(a.config.Listen.Metrics, a.log)
		if err != nil {
			return err
		}
		defer stop()
	}
	s, group, err := a.join(ctx, run, probes)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer s.Close()
	defer func() { group.Stop() }()
	defer probes.bus.Store(nil)
	probes.bus.Store(s.Conn)
	a.log.Info("running", "mode", a.config.Mode, "version", currentVersion(), "config_sha256", a.config.Hash())
	run.alert(ctx, a, s, nil)

	failed := make(chan error, 1)
	if run.during != nil {
		go func() { failed <- run.during(ctx, s) }()
	}
	for {
		select {
		case <-ctx.Done():
			a.log.Info("stopping once what is in flight has finished")
			return nil
		case err := <-failed:
			if err != nil {
				return unlessStopped(ctx, err)
			}
		case <-hangups:
			if !run.reloads {
				continue
			}
			if group, err = a.reload(ctx, run, s, group, probes); err != nil {
				return unlessStopped(ctx, err)
			}
		}
	}
}

func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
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

// reload swaps the services for ones with the config as it is now. The old
// config stays if the new one is invalid; an invalid mapping stops only its rules.
func (a *app) reload(ctx context.Context, run instance, s *session, running *service.Group, probes *probes) (*service.Group, error) {
	old := a.config
	next, problem := config.Load(old.Path)
	if next != nil && (next.DataDir != old.DataDir || !reflect.DeepEqual(next.NATS, old.NATS) || next.Listen.Metrics != old.Listen.Metrics) {
		next, problem = nil, errors.New("data_dir, nats and listen.metrics change only with a restart")
	}
	if next != nil {
		running.Stop()
		a.use(next)
		group, err := a.start(ctx, run, s, probes)
		if err != nil {
			a.use(old)
			if group, problem = nil, err; ctx.Err() == nil {
				group, err = a.start(ctx, run, s, probes)
			}
		}
		if err != nil {
			return running, err
		}
		running = group
	}
	switch {
	case problem == nil:
		a.log.Info("reloaded", "mode", a.config.Mode, "config_sha256", a.config.Hash())
	case config.IsMappingError(problem):
		a.log.Error("reloaded, but rules with an invalid mapping are stopped", "error", problem)
	default:
		a.log.Error("not reloaded; the old config stays", "error", problem)
	}
	run.alert(ctx, a, s, problem)
	return running, nil
}

// alert leaves it to the process that runs the reconciler to speak of the config.
func (run instance) alert(ctx context.Context, a *app, s *session, problem error) {
	if slices.ContainsFunc(run.services, func(d service.Definition) bool { return d.Name == protocol.Reconciler }) {
		a.alertConfig(ctx, s, problem)
	}
}
