package target

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

const (
	reportPatience = 10 * time.Second
	reportRetry    = 250 * time.Millisecond
)

// worker takes a target's commands one at a time. It picks each only when it
// may write, so that an urgent command that arrives meanwhile is the next write.
type worker struct {
	Applier
	env     *service.Env
	arrived chan struct{}

	mu    sync.Mutex
	queue []access.Command
	// taken holds commands that a list made before their result may still name.
	taken map[string]bool

	nextWrite time.Time
}

func newWorker(applier Applier, env *service.Env) *worker {
	return &worker{Applier: applier, env: env, arrived: make(chan struct{}, 1), taken: map[string]bool{}}
}

func (w *worker) run(ctx context.Context) {
	// The stream is in memory, and may be away while the server restarts.
	feed := bus.Feed{Stream: bus.Commands, Subject: w.Endpoint.Commands(), Backlog: true}
	for bus.Follow(ctx, w.env.Bus, feed, w.replaceQueue) != nil {
		if !w.pause(ctx, time.Second) {
			return
		}
	}
	for w.pause(ctx, w.env.Clock.Until(w.nextWrite)) {
		command, ok := w.take()
		if !ok {
			select {
			case <-w.arrived:
			case <-ctx.Done():
			}
			continue
		}
		w.report(ctx, w.execute(ctx, command))
	}
}

func (w *worker) replaceQueue(delivery bus.Delivery[protocol.WorkList]) {
	w.mu.Lock()
	defer w.mu.Unlock()
	stillNamed := map[string]bool{}
	w.queue = slices.DeleteFunc(delivery.Data.Commands, func(command access.Command) bool {
		if w.taken[command.ID] {
			stillNamed[command.ID] = true
		}
		return w.taken[command.ID]
	})
	w.taken = stillNamed
	select {
	case w.arrived <- struct{}{}:
	default:
	}
}

func (w *worker) take() (access.Command, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.queue) == 0 {
		return access.Command{}, false
	}
	command := w.queue[0]
	w.queue, w.taken[command.ID] = w.queue[1:], true
	return command, true
}

// report insists only for as long as an election takes. After that the reconciler
// settles the command by reading the target.
func (w *worker) report(ctx context.Context, result access.Result) {
	event := events.New(w.Endpoint.Service, events.CommandFinished, w.env.Clock.Now(), result)
	giveUp := w.env.Clock.Now().Add(reportPatience)
	for {
		err := w.env.Bus.Publish(context.WithoutCancel(ctx), w.Endpoint.Results(), event)
		if err == nil {
			return
		}
		if w.env.Clock.Now().After(giveUp) || !w.pause(ctx, reportRetry) {
			w.env.Log.Warn("a result could not be reported", "target", w.Endpoint.Name, "error", err)
			return
		}
	}
}

func (w *worker) pause(ctx context.Context, d time.Duration) (resume bool) {
	if d > 0 {
		timer := w.env.Clock.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.Chan():
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
