package service

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/bus"
)

const restartDelay = 500 * time.Millisecond

// Group is a set of running services.
type Group struct{ members []*member }

// Start runs each needed service in turn, and waits until it is ready or
// standing by. A service is given those before it, and outlives those after it.
func Start(ctx context.Context, env Env, definitions ...Definition) (*Group, error) {
	definitions = slices.DeleteFunc(slices.Clone(definitions), func(d Definition) bool {
		return d.Needed != nil && !d.Needed(env.Config)
	})
	// A service may publish, from its first moment, to a later one's stream.
	for _, definition := range definitions {
		if err := ensureStreams(ctx, env.Bus, definition); err != nil {
			return nil, err
		}
	}
	group := &Group{}
	for _, definition := range definitions {
		m := start(ctx, env, definition)
		group.members = append(group.members, m)
		var err error
		select {
		case err = <-m.started:
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			group.Stop()
			return nil, fmt.Errorf("%s: %w", definition.Name, err)
		}
	}
	return group, nil
}

// Stop lets each service finish what it has in flight, the last one first.
func (g *Group) Stop() {
	for _, m := range slices.Backward(g.members) {
		m.stop(nil)
		<-m.stopped
	}
}

// Depose tells every service at once to give up what it has in flight.
func (g *Group) Depose(cause error) {
	for _, m := range g.members {
		m.stop(cause)
	}
}

func ensureStreams(ctx context.Context, conn *bus.Conn, definition Definition) error {
	for _, stream := range definition.Streams {
		if _, err := conn.Ensure(ctx, stream); err != nil {
			return err
		}
	}
	return nil
}

// Ping is answered by the copy of a service that is at work.
func Ping(service string) bus.Question[bus.Nothing, bus.Nothing] {
	return bus.Question[bus.Nothing, bus.Nothing]{Service: service, Name: "ping"}
}

type member struct {
	Definition
	env     Env
	stop    context.CancelCauseFunc
	stopped chan struct{}

	started   chan error
	startOnce sync.Once
}

func start(ctx context.Context, env Env, definition Definition) *member {
	env.Log = env.Log.With("service", definition.Name)
	m := &member{Definition: definition, env: env, started: make(chan error, 1), stopped: make(chan struct{})}
	ctx, m.stop = context.WithCancelCause(context.WithoutCancel(ctx))
	go m.supervise(ctx)
	return m
}

// reportStart reports whether this was the first word on the start.
func (m *member) reportStart(err error) (first bool) {
	m.startOnce.Do(func() {
		m.started <- err
		first = true
	})
	return first
}

func (m *member) supervise(ctx context.Context) {
	defer close(m.stopped)
	for {
		err := m.runOnce(ctx)
		if ctx.Err() != nil {
			return
		}
		// On a shared bus the others may simply not be up yet.
		passing := m.env.Bus.External() && !m.env.OneShot && !errors.Is(err, ErrSetup)
		if !passing && m.reportStart(err) {
			return
		}
		m.env.Log.Warn("starting the service again", "cause", err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(restartDelay):
		}
		if err := ensureStreams(ctx, m.env.Bus, m.Definition); err != nil {
			m.env.Log.Warn("streams are not available", "error", err)
		}
	}
}

var errReconnected = errors.New("the connection to NATS was lost")

// runOnce returns why the service stopped.
func (m *member) runOnce(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if !m.Stateless && m.env.Bus.External() {
		release, err := m.lead(ctx, cancel)
		if err != nil {
			return err
		}
		defer release()
	}
	env, metrics := m.env, &runMetrics{Registerer: m.env.Metrics}
	defer metrics.withdraw()
	env.Metrics = metrics
	env.Ready = func() {
		pong := func(context.Context, bus.Nothing) (bus.Nothing, error) { return bus.Nothing{}, nil }
		if err := Ping(m.Name).Answer(ctx, env.Bus, pong); err != nil {
			cancel(err)
			return
		}
		m.reportStart(nil)
	}
	cancel(m.Run(ctx, &env))
	return context.Cause(ctx)
}

// lead waits for the lease, and calls depose when what the service knows can no
// longer be trusted.
func (m *member) lead(ctx context.Context, depose context.CancelCauseFunc) (release func(), err error) {
	reconnected := m.env.Bus.Reconnected()
	go func() {
		select {
		case <-reconnected:
			depose(errReconnected)
		case <-ctx.Done():
		}
	}()
	lease, err := m.env.Bus.Lease(ctx, m.Name)
	if err != nil {
		return nil, err
	}
	held, release, err := lease.Acquire(ctx, func() {
		if !m.env.OneShot && m.reportStart(nil) {
			m.env.Log.Info("standing by: another copy holds the lease")
		}
	})
	if err != nil {
		return nil, context.Cause(ctx)
	}
	if !m.env.OneShot {
		m.env.Log.Info("holding the lease")
	}
	context.AfterFunc(held, func() { depose(context.Cause(held)) })
	return release, nil
}

// Deposed reports whether ctx ended for another reason than an orderly stop,
// so that there is no work in flight worth finishing.
func Deposed(ctx context.Context) bool {
	return ctx.Err() != nil && !errors.Is(context.Cause(ctx), context.Canceled)
}
