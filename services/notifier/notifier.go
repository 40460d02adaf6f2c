// Package notifier sends mail to people, and alerts to operators by mail and to
// Alertmanager. Everything reaches it through streams, so it never delays a sync.
package notifier

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// Service is the notifier service.
var Service = service.Definition{Name: protocol.Notifier, Streams: []bus.Stream{bus.Mail, bus.Alerts}, Run: run}

// grace is how long a stop waits for what is still to be delivered.
const grace = 4 * time.Second

// shift is one run of the service, from its start to the end of its grace.
type shift struct {
	*service.Env
	metrics metrics
	// stopping is closed when everything is to be tried one last time.
	stopping chan struct{}
	// abort ends the shift, and has the service started again.
	abort context.CancelCauseFunc
}

func run(ctx context.Context, env *service.Env) error {
	if err := env.RequireSecrets(ctx, env.Config.Notify.EmailURL); err != nil {
		return err
	}
	work, abort := context.WithCancelCause(context.WithoutCancel(ctx))
	defer abort(nil)
	s := &shift{Env: env, metrics: newMetrics(env.Metrics), stopping: make(chan struct{}), abort: abort}

	mailer, mailErr := newMailer(work, env)
	managers, managersErr := newAlertmanagers(work, env)
	if err := errors.Join(mailErr, managersErr); err != nil {
		return service.SetupError(err)
	}
	err := protocol.Diagnose(protocol.Notifier).Answer(ctx, env.Bus, func(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
		return diagnose(ctx, env, mailer, managers), nil
	})
	if err != nil {
		return err
	}
	alerts, err := startAlerting(work, s, mailer, managers)
	if err != nil {
		return err
	}
	var running sync.WaitGroup
	running.Go(func() { newOutbox(s, mailer).run(work) })
	env.Ready()

	select {
	case <-ctx.Done():
	case <-work.Done():
	}
	if service.Deposed(ctx) {
		abort(context.Cause(ctx))
	}
	failure := context.Cause(work)
	defer time.AfterFunc(grace, func() { abort(nil) }).Stop()
	alerts.catchUp(work)
	close(s.stopping)
	alerts.finish(work, failure == nil)
	running.Wait()
	return failure
}
