// Package audit is the service that chains, signs and keeps the trail, answers
// questions about it, and forwards it to Kafka and Loki.
package audit

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

// Service is the audit service.
var Service = service.Definition{Name: protocol.Audit, Streams: []bus.Stream{bus.Records, bus.Alerts}, Run: run}

const (
	// gather is how long records collect, to share a write and a signature.
	gather = 250 * time.Millisecond
	// recheck finds a record whose notice came too early or not at all.
	recheck = 5 * time.Second
	// alertAfter keeps a passing failure from waking anyone.
	alertAfter = time.Minute

	// On the way out, these are the longest waits for the queue and for the sinks.
	drainPatience = 20 * time.Second
	sinkPatience  = 3 * time.Second
)

type server struct {
	env        *service.Env
	store      store
	chain      *chain
	index      *index
	forwarders []*forwarder
	watch      watch

	// These belong to the goroutine of run.
	alarm        alarm
	stalledSince time.Time
	restated     time.Time
}

func run(ctx context.Context, env *service.Env) error {
	s, err := newServer(ctx, env)
	if err != nil {
		return err
	}
	defer s.index.close()
	recorded := make(chan struct{}, 1)
	notices, err := env.Bus.NATS().Subscribe(bus.Records.Subjects[0], func(*nats.Msg) { nudge(recorded) })
	if err != nil {
		return err
	}
	defer func() { _ = notices.Unsubscribe() }()
	if err := s.answerQuestions(ctx); err != nil {
		return err
	}
	stopForwarding := s.startForwarding(ctx)
	env.Ready()

	s.chainRecords(ctx, recorded)
	if service.Deposed(ctx) {
		stopForwarding(0)
		return nil
	}
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainPatience)
	defer cancel()
	s.chainOnce(last)
	stopForwarding(sinkPatience)
	return nil
}

func newServer(ctx context.Context, env *service.Env) (*server, error) {
	if err := checkSecrets(ctx, env); err != nil {
		return nil, err
	}
	stream, err := env.Bus.Ensure(ctx, trailStream(env.Config.Audit.Retention))
	if err != nil {
		return nil, err
	}
	s := &server{env: env, store: store{js: env.Bus.JetStream(), stream: stream}, alarm: alarm{env: env, reporter: "trail"}}
	s.index = &index{path: filepath.Join(env.Config.DataDir, "audit", indexFile), store: s.store, log: env.Log}
	s.chain = &chain{env: env, store: s.store, grown: func() {
		for _, f := range s.forwarders {
			nudge(f.wake)
		}
	}}
	for _, name := range sinkNames(env.Config) {
		s.forwarders = append(s.forwarders, newForwarder(s.chain, name))
	}
	return s, nil
}

func checkSecrets(ctx context.Context, env *service.Env) error {
	key := env.Config.Audit.SigningKey
	if err := env.RequireSecrets(ctx, append(sinkSecrets(env.Config), key)...); err != nil {
		return err
	}
	if scheme := key.Scheme(); scheme == secrets.SchemeEnv || scheme == secrets.SchemeFile {
		_, err := signingKey(ctx, env.Config, env.Secrets)
		return err
	}
	return nil
}

func (s *server) answerQuestions(ctx context.Context) error {
	return cmp.Or(
		answer(ctx, s, protocol.ListEvents, s.list),
		answer(ctx, s, protocol.WhoHadAccess, s.who),
		answer(ctx, s, protocol.CountChanges, s.count),
		answer(ctx, s, protocol.ExportTrail, s.export),
		answer(ctx, s, protocol.GetTrailState, s.state),
		answer(ctx, s, protocol.VerifyTrail, s.verify),
		answer(ctx, s, protocol.ReplayTrail, s.replay),
		answer(ctx, s, protocol.FlushTrail, s.flushed),
		protocol.Diagnose(protocol.Audit).Answer(ctx, s.env.Bus, s.diagnose),
	)
}

// answer has a question answered from a trail that holds all that was recorded before it.
func answer[Q, A any](ctx context.Context, s *server, question bus.Question[Q, A], handle func(context.Context, extent, Q) (A, error)) error {
	return question.Answer(ctx, s.env.Bus, func(ctx context.Context, query Q) (reply A, err error) {
		end, err := s.chain.catchUp(ctx)
		if err == nil {
			reply, err = handle(ctx, end, query)
		}
		return reply, s.env.Redacted(err)
	})
}

// chainRecords keeps real time, not the service's clock: it only paces writes.
func (s *server) chainRecords(ctx context.Context, recorded <-chan struct{}) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(gather):
		}
		s.chainOnce(ctx)
		select {
		case <-ctx.Done():
		case <-recorded:
		case <-time.After(recheck):
		}
	}
}

func (s *server) chainOnce(ctx context.Context) {
	end, err := s.chain.catchUp(ctx)
	if errors.Is(ctx.Err(), context.Canceled) {
		return
	}
	if err != nil {
		s.reportStall(ctx, err)
		return
	}
	s.stalledSince = time.Time{}
	s.alarm.set(ctx)
	if err := s.restate(ctx, end); err != nil && !errors.Is(err, errGrown) && ctx.Err() == nil {
		s.env.Log.Warn("everyone's access could not be restated in the trail", "error", err)
	}
}

func (s *server) reportStall(ctx context.Context, err error) {
	if s.stalledSince.IsZero() {
		s.stalledSince = s.env.Clock.Now()
		s.env.Log.Error("events cannot be added to the trail, and wait in its queue", "error", err)
	}
	if s.env.Clock.Since(s.stalledSince) >= alertAfter {
		s.alarm.set(ctx, events.Alert{
			Name: "AuditTrailStalled", Severity: events.Critical, Since: s.stalledSince,
			Summary: "Events cannot be added to the audit trail, and wait in its queue: " + s.env.Redacted(err).Error(),
		})
	}
}

// startForwarding returns a function that stops the sinks, once they have
// caught up or failed, or patience has run out.
func (s *server) startForwarding(ctx context.Context) (stop func(patience time.Duration)) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	finish := make(chan struct{})
	var running sync.WaitGroup
	for _, f := range s.forwarders {
		running.Go(func() { f.run(ctx, finish) })
	}
	return func(patience time.Duration) {
		defer cancel()
		defer time.AfterFunc(patience, cancel).Stop()
		close(finish)
		running.Wait()
	}
}

func nudge(waiter chan<- struct{}) {
	select {
	case waiter <- struct{}{}:
	default:
	}
}
