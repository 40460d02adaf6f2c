package main

import (
	"context"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
)

// loadToSync is load for commands that may run with nobody watching: an invalid
// mapping raises an alert before it aborts them.
func (a *app) loadToSync(ctx context.Context) error {
	path := config.Find(a.configFlag)
	cfg, problem := config.Load(path)
	if cfg == nil {
		return pointToScript(path, problem)
	}
	a.use(cfg)
	if problem != nil && a.alerts() {
		s, err := a.reach(ctx, protocol.Notifier)
		if err != nil {
			a.log.Warn("operators cannot be alerted", "error", err)
			return problem
		}
		defer s.Close()
		a.alertConfig(ctx, s, problem)
	}
	return problem
}

func (a *app) alerts() bool {
	return len(a.config.Notify.Operators)+len(a.config.Notify.Alertmanager) > 0
}

// alertConfig raises the alert about the config, or with no problem resolves it.
func (a *app) alertConfig(ctx context.Context, s *session, problem error) {
	if !a.alerts() {
		return
	}
	var firing []events.Alert
	if problem != nil {
		alert := events.Alert{Name: "InvalidConfig", Severity: events.Critical, Summary: a.secrets.Redact(problem.Error())}
		if config.IsMappingError(problem) {
			alert.Name, alert.Summary = "InvalidMapping", "The rules that use this mapping are stopped: "+alert.Summary
		}
		firing = append(firing, alert)
	}
	if err := s.ReportAlerts(ctx, protocol.Reconciler, "config", firing); err != nil {
		a.log.Warn("operators cannot be alerted", "error", err)
	}
}
