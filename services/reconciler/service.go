// Package reconciler turns rules, snapshots and the ledger into commands. It is
// the only writer of the ledger, and holds no credential.
//
// One goroutine owns all state. Whatever happens elsewhere (a snapshot, a hint,
// a result, a question) reaches it as a function on its inbox. After each batch
// it takes one step: it starts the reads that are due, plans the targets whose
// inputs have changed, and tells the appliers.
package reconciler

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// stopGrace is how long the cycle under way may go on after a stop is asked for.
const stopGrace = 5 * time.Second

// Service is the reconciler, on the ledger of its bus.
var Service = define(func(env *service.Env) *book { return &book{conn: env.Bus} })

// Preview returns a reconciler that works on a copy of a ledger and records nothing.
func Preview(copied protocol.LedgerCopy) service.Definition {
	return define(func(*service.Env) *book {
		b := &book{State: ledger.New(copied.Ops...)}
		if copied.Fault != "" {
			b.fault = errors.New(copied.Fault)
		}
		return b
	})
}

func define(open func(*service.Env) *book) service.Definition {
	return service.Definition{
		Name:    protocol.Reconciler,
		Streams: []bus.Stream{bus.Hints, bus.Snapshots, bus.Commands, bus.Results},
		Run: func(ctx context.Context, env *service.Env) error {
			return newReconciler(env, open(env)).run(ctx)
		},
	}
}

type reconciler struct {
	*service.Env
	// life outlasts the request to stop, so that work in flight can finish.
	life  context.Context
	inbox chan func()
	// now is the time of the present step.
	now time.Time
	// wake is the earliest time at which something must be looked at again.
	wake time.Time

	book    *book
	sources []*source
	targets []*target
	cycles  []*cycle
	version uint64

	watch   watch
	metrics *metrics
	// stopBy is set once a stop has been asked for. No write is permitted after it.
	stopBy time.Time
}

func newReconciler(env *service.Env, b *book) *reconciler {
	r := &reconciler{Env: env, book: b, inbox: make(chan func(), 256), metrics: newMetrics(env.Metrics)}
	for _, name := range slices.Sorted(maps.Keys(env.Config.Targets)) {
		r.targets = append(r.targets, newTarget(env.Config, name))
		r.metrics.seed(name)
	}
	r.sources = newSources(env.Config, r.targets)
	return r
}

func (r *reconciler) run(ctx context.Context) error {
	life, die := context.WithCancel(context.WithoutCancel(ctx))
	defer die()
	r.life, r.now = life, r.Clock.Now()
	if err := r.openBook(); err != nil {
		return err
	}
	if err := r.listen(); err != nil {
		return err
	}
	r.Ready()
	if !r.OneShot {
		r.readEverything(cause{trigger: triggerStartup})
	}
	stop := ctx.Done()
	for {
		r.step()
		if r.book.replaced() {
			return r.book.fault
		}
		if r.stopped() {
			return nil
		}
		if asked := r.wait(stop); asked {
			if service.Deposed(ctx) {
				return nil
			}
			stop, r.stopBy = nil, r.Clock.Now().Add(stopGrace)
		}
	}
}

func (r *reconciler) step() {
	r.now, r.wake = r.Clock.Now(), time.Time{}
	r.reopenBook()
	r.poll()
	for _, t := range r.targets {
		r.advance(t)
	}
	r.startReads()
	r.finishCycles()
	r.report()
}

// wait runs what comes to the inbox, or returns when there is something else to do.
func (r *reconciler) wait(stop <-chan struct{}) (stopAsked bool) {
	var alarm <-chan time.Time
	if !r.wake.IsZero() {
		timer := r.Clock.NewTimer(r.Clock.Until(r.wake))
		defer timer.Stop()
		alarm = timer.Chan()
	}
	select {
	case <-stop:
		return true
	case <-alarm:
	case task := <-r.inbox:
		r.now = r.Clock.Now()
		task()
		for range len(r.inbox) {
			r.now = r.Clock.Now()
			(<-r.inbox)()
		}
	}
	return false
}

// due reports whether the time has come, and otherwise has the loop wake for it.
func (r *reconciler) due(at time.Time) bool {
	if !r.now.Before(at) {
		return true
	}
	if r.wake.IsZero() || at.Before(r.wake) {
		r.wake = at
	}
	return false
}

func (r *reconciler) stopping() bool { return !r.stopBy.IsZero() }

// stopped reports whether a stop that was asked for has nothing left to wait on.
func (r *reconciler) stopped() bool {
	if !r.stopping() {
		return false
	}
	if slices.ContainsFunc(r.targets, (*target).writing) {
		return r.due(r.stopBy.Add(access.PermitLife))
	}
	busy := slices.ContainsFunc(r.targets, func(t *target) bool { return len(t.jobs) > 0 || len(t.lookingUp) > 0 })
	return r.OneShot || !busy && !r.reading() || r.due(r.stopBy)
}

// post has the loop run a task.
func (r *reconciler) post(task func()) {
	select {
	case r.inbox <- task:
	case <-r.life.Done():
	}
}

func (r *reconciler) target(name string) *target {
	if i := slices.IndexFunc(r.targets, func(t *target) bool { return t.Name == name }); i >= 0 {
		return r.targets[i]
	}
	return nil
}

func (r *reconciler) source(name string) *source {
	if i := slices.IndexFunc(r.sources, func(s *source) bool { return s.endpoint.Name == name }); i >= 0 {
		return r.sources[i]
	}
	return nil
}

func (r *reconciler) nextVersion() uint64 {
	r.version++
	return r.version
}
