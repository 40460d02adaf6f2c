package audit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

const (
	firstRetry, lastRetry = 200 * time.Millisecond, 10 * time.Second
	// refusalAlert is how long an alert stands after the last refusal.
	refusalAlert = time.Hour
)

// forwarder keeps one sink up with the trail.
type forwarder struct {
	name  string
	env   *service.Env
	chain *chain
	wake  chan struct{}
	alarm alarm

	// bookmark is nil until the stored position has been read.
	bookmark *bookmark
	courier  courier
	// goal is the position once the courier has delivered what it holds.
	goal         position
	failingSince time.Time
	refusedAt    time.Time
	lastRefusal  string

	mu        sync.Mutex
	delivered uint64
	refusals  uint64
	failure   string
}

func newForwarder(c *chain, name string) *forwarder {
	f := &forwarder{name: name, env: c.env, chain: c, wake: make(chan struct{}, 1), alarm: alarm{env: c.env, reporter: name}}
	label := prometheus.Labels{"sink": name}
	c.env.Metrics.MustRegister(
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "permission_sync_audit_sink_lag_events", Help: "Events in the trail that the sink has yet to take.", ConstLabels: label,
		}, func() float64 { return float64(f.state().Lag) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "permission_sync_audit_sink_refused_total", Help: "Events that the sink has refused for good.", ConstLabels: label,
		}, func() float64 { return float64(f.state().Refused) }),
	)
	return f
}

func (f *forwarder) state() protocol.SinkState {
	f.mu.Lock()
	defer f.mu.Unlock()
	state := protocol.SinkState{Name: f.name, Refused: f.refusals, Error: f.failure}
	if end := f.chain.known.Load(); end != nil {
		state.Lag = end.Sequence - min(f.delivered, end.Sequence)
	}
	return state
}

// run makes one last attempt when finish is closed.
func (f *forwarder) run(ctx context.Context, finish <-chan struct{}) {
	defer f.reset()
	retry := firstRetry
	for last := false; ; {
		waiting := len(f.courier.waiting)
		err := f.forward(ctx)
		if len(f.courier.waiting) != waiting {
			retry = firstRetry // a sink that takes a little at a time is not down
		}
		if last || ctx.Err() != nil {
			f.leave(ctx, err)
			return
		}
		f.report(ctx, err)
		wake, pause := f.wake, recheck
		if err == nil {
			retry = firstRetry
		} else {
			wake, pause, retry = nil, retry, min(2*retry, lastRetry)
		}
		select {
		case <-wake:
		case <-time.After(pause):
		case <-finish:
			last = true
		}
	}
}

func (f *forwarder) forward(ctx context.Context) error {
	end := f.chain.known.Load()
	if end == nil || end.empty() {
		return nil
	}
	if err := f.resume(ctx, *end); err != nil {
		return err
	}
	for f.bookmark.Block < end.lastBlock {
		if f.goal.Block == f.bookmark.Block {
			if err := f.load(ctx, *end); err != nil {
				return err
			}
		}
		if err := f.courier.deliver(ctx); err != nil {
			return err
		}
		if err := f.bookmark.save(ctx, f.goal); err != nil {
			f.reset() // another copy may have moved it
			return err
		}
		f.show(f.goal)
	}
	return nil
}

func (f *forwarder) resume(ctx context.Context, end extent) (err error) {
	if f.bookmark != nil {
		return nil
	}
	if f.bookmark, err = openBookmark(ctx, f.chain, f.name, end); err != nil {
		return err
	}
	f.goal = f.bookmark.position
	f.courier = courier{sink: openSink(f.env, f.name, f.goal.Copy), refused: f.noteRefusal}
	f.show(f.goal)
	return nil
}

func (f *forwarder) reset() {
	if f.bookmark != nil {
		f.courier.sink.close()
		f.bookmark = nil
	}
}

// load gives the courier the next blocks.
func (f *forwarder) load(ctx context.Context, end extent) error {
	goal, size := f.goal, 0
	var lines [][]byte
	err := f.chain.store.scan(ctx, max(goal.Block+1, end.firstBlock), end.lastBlock, func(b block) error {
		if b.foreign() {
			return nil
		}
		if goal.Sequence > 0 && b.first > goal.Sequence+1 {
			f.env.Log.Error("events left the trail before the sink took them", "sink", f.name, "first", goal.Sequence+1, "last", b.first-1)
		}
		goal.moveTo(b)
		for _, line := range b.lines {
			lines, size = append(lines, line), size+len(line)
		}
		if size >= pageSize {
			return errEnough
		}
		return nil
	})
	if err != nil {
		return err
	}
	if lines == nil {
		goal.Block = end.lastBlock
	}
	f.goal, f.courier.waiting = goal, lines
	return nil
}

func (f *forwarder) noteRefusal(line []byte, reason error) {
	var event events.Event
	_ = json.Unmarshal(line, &event) // the log then names no event
	f.env.Log.Error("a sink has refused an event for good; it stays in the trail", "sink", f.name, "sequence", event.Sequence, "id", event.ID, "reason", reason)
	f.goal.Refused++
	f.refusedAt, f.lastRefusal = f.env.Clock.Now(), fmt.Sprintf("event %s: %s", event.Sequence, f.env.Redacted(reason))
}

func (f *forwarder) show(p position) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.delivered, f.refusals = p.Sequence, p.Refused
}

// report logs an outage at its start and end, and alerts on one that lasts.
func (f *forwarder) report(ctx context.Context, err error) {
	failure := ""
	switch now := f.env.Clock.Now(); {
	case err != nil:
		if f.failingSince.IsZero() {
			f.env.Log.Warn("a sink is not taking events; they wait in the trail", "sink", f.name, "error", err)
		}
		f.failingSince, failure = cmp.Or(f.failingSince, now), f.env.Redacted(err).Error()
	case !f.failingSince.IsZero():
		f.env.Log.Info("a sink has caught up", "sink", f.name)
		f.failingSince = time.Time{}
	}
	f.mu.Lock()
	f.failure = failure
	f.mu.Unlock()
	f.alarm.set(ctx, f.alerts(failure)...)
}

func (f *forwarder) alerts(failure string) (firing []events.Alert) {
	if failure != "" && f.env.Clock.Since(f.failingSince) >= alertAfter {
		firing = append(firing, events.Alert{
			Name: "AuditSinkFailing", Subject: f.name, Severity: events.Warning, Since: f.failingSince,
			Summary: fmt.Sprintf("The audit sink %s is not taking events, which wait in the trail: %s", f.name, failure),
		})
	}
	if f.env.Clock.Since(f.refusedAt) < refusalAlert {
		firing = append(firing, events.Alert{
			Name: "AuditEventsRefused", Subject: f.name, Severity: events.Warning, Since: f.refusedAt, Once: true,
			Summary: fmt.Sprintf("The audit sink %s has refused events for good, among them %s. They are still in the trail: "+
				"mend the cause, then run `permsync audit replay --to %[1]s --since TIME`.", f.name, f.lastRefusal),
		})
	}
	return firing
}

func (f *forwarder) leave(ctx context.Context, err error) {
	if errors.Is(err, context.Canceled) {
		err = errors.New("it did not answer in time")
	}
	if err != nil {
		f.env.Log.Warn("a sink is behind, and will get the rest on the next run", "sink", f.name, "events", f.state().Lag, "error", err)
	}
	if ctx.Err() == nil {
		f.alarm.set(ctx, f.alerts(f.state().Error)...)
	}
}
