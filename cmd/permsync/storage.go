package main

import (
	"context"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

const spaceRetry = time.Second

// awaitSpace returns once the data folder can be written, or ctx has ended.
// Meanwhile nothing runs but the notifier, in memory, to tell the operators.
func (a *app) awaitSpace(ctx context.Context) {
	if a.config.NATS.URL != "" {
		return
	}
	problem := bus.CheckSpace(a.config.DataDir)
	if problem == nil {
		return
	}
	a.log.Error("nothing will be changed until there is space", "error", problem)
	if resolve, err := a.alertWithoutDisk(ctx, problem); err != nil {
		a.log.Warn("operators cannot be alerted", "error", err)
	} else {
		defer resolve()
	}
	for bus.CheckSpace(a.config.DataDir) != nil {
		select {
		case <-time.After(spaceRetry):
		case <-ctx.Done():
			return
		}
	}
	a.log.Info("the data folder can be written again")
}

func (a *app) alertWithoutDisk(ctx context.Context, problem error) (resolve func(), err error) {
	s, err := own(bus.StartVolatile(a.log))
	if err != nil {
		return nil, err
	}
	env := a.env()
	env.Bus = s.Conn
	group, err := service.Start(ctx, env, servicesNamed(protocol.Notifier)...)
	if err == nil {
		s.closers = append(s.closers, group.Stop)
		err = s.ReportAlerts(ctx, protocol.Reconciler, "storage", []events.Alert{{
			Name: "LedgerUnavailable", Severity: events.Critical, Summary: "Nothing is being changed: " + problem.Error(),
		}})
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return func() {
		defer s.Close()
		// A stop is not the end of the incident.
		if ctx.Err() == nil {
			_ = s.ReportAlerts(ctx, protocol.Reconciler, "storage", nil) // the alert expires by itself otherwise
		}
	}, nil
}
