package main

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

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
