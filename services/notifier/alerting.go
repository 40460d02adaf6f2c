package notifier

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
)

const (
	// A reporter that has said nothing this long after our start is gone from
	// the config, and its incidents end.
	reporterPatience = time.Hour
	// lastSaveTimeout comes after the grace: what was sent must be written down.
	lastSaveTimeout = time.Second
)

// alerting turns the reporters' sets into incidents, and has each channel told
// of them. It works from memory; the store only follows.
type alerting struct {
	*shift
	channels   []*channel
	announcing sync.WaitGroup
	store      *store // nil if nothing is stored
	changed    bell
	saving     sync.WaitGroup
	seen       atomic.Uint64 // the last sequence of the stream that was handled

	mu        sync.Mutex
	incidents incidents
	heard     map[string]bool // by reporter
}

func startAlerting(ctx context.Context, s *shift, m *mailer, managers []alertmanager) (*alerting, error) {
	a := &alerting{shift: s, channels: channelsOf(s.Config.Notify.Operators, m, managers), changed: newBell(), heard: map[string]bool{}}
	if len(a.channels) > 0 {
		a.restore(ctx)
	}
	if a.incidents != nil && !s.OneShot {
		timer := s.Clock.AfterFunc(reporterPatience, a.endOrphans)
		context.AfterFunc(ctx, func() { timer.Stop() })
	}
	if err := bus.Follow(ctx, s.Bus, bus.Feed{Stream: bus.Alerts, Backlog: true}, a.receive); err != nil {
		return nil, err
	}
	for _, c := range a.channels {
		a.announcing.Go(func() { a.announce(ctx, c) })
	}
	if a.store != nil {
		a.saving.Go(func() { a.keepSaved(ctx) })
	}
	return a, nil
}

func (a *alerting) restore(ctx context.Context) {
	a.store = &store{conn: a.Bus}
	var err error
	if a.incidents, err = a.store.load(ctx); err != nil {
		a.Log.Warn("earlier incidents cannot be read, and may be announced again", "error", err)
	}
	if errors.Is(err, errNewerFormat) {
		a.store = nil
	}
	a.metrics.firing.Set(float64(a.incidents.countOpen()))
}

func (a *alerting) receive(d bus.Delivery[events.Alerts]) {
	defer a.seen.Store(d.Sequence)
	// The bus vouches for the subject, so one service cannot resolve another's alerts.
	if d.Subject != bus.Subject(bus.Alerts, d.Data.Reporter) {
		a.Log.Warn("alerts reported in another's name are ignored", "subject", d.Subject)
		return
	}
	for i := range d.Data.Firing {
		d.Data.Firing[i].Summary = a.Secrets.Redact(d.Data.Firing[i].Summary)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.heard[d.Data.Reporter] = true
	began, ended, ignored := a.incidents.reconcile(d.Data, a.Clock.Now().UTC())
	if ignored > 0 {
		a.Log.Error("too many incidents are open; further alerts are ignored", "reporter", d.Data.Reporter, "ignored", ignored)
	}
	a.spread(began, ended)
}

func (a *alerting) endOrphans() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.spread(nil, a.incidents.end(a.Clock.Now().UTC(), func(i *incident) bool { return !a.heard[i.Reporter] }))
}

// spread is called with the lock held.
func (a *alerting) spread(began, ended incidents) {
	if len(began)+len(ended) == 0 {
		return
	}
	for _, i := range began {
		level := slog.LevelWarn
		if i.Severity == events.Critical {
			level = slog.LevelError
		}
		a.Log.Log(context.Background(), level, "ALERT: "+i.Summary, "alert", i.Name, "subject", i.Subject)
	}
	for _, i := range ended {
		if !i.Once {
			a.Log.Info("alert resolved", "alert", i.Name, "subject", i.Subject)
		}
	}
	a.incidents.prune(a.channels, a.Clock.Now())
	a.metrics.firing.Set(float64(a.incidents.countOpen()))
	a.changed.ring()
	for _, c := range a.channels {
		c.news.ring()
	}
}

func (a *alerting) keepSaved(ctx context.Context) {
	for {
		select {
		case <-a.changed:
			a.persist(ctx, func() bool { return a.save(ctx) })
		case <-a.stopping:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (a *alerting) save(ctx context.Context) bool {
	a.mu.Lock()
	encoded, err := encode(a.incidents)
	a.mu.Unlock()
	if err == nil {
		ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
		err = a.store.save(ctx, encoded)
	}
	if bus.IsConflict(err) {
		a.abort(errors.New("another copy of the notifier has recorded incidents"))
	} else if err != nil {
		a.Log.Warn("incidents cannot be stored; alerts go out, and a restart may repeat them", "error", err)
	}
	return err == nil
}

// catchUp returns once every report that the stream holds has been handled.
func (a *alerting) catchUp(ctx context.Context) {
	stream, err := a.Bus.JetStream().Stream(ctx, bus.Alerts.Name)
	if err != nil {
		return
	}
	state := stream.CachedInfo().State
	until(ctx, func() bool { return state.Msgs == 0 || a.seen.Load() >= state.LastSeq })
}

// finish waits for the channels' last tries, and stores how they went.
func (a *alerting) finish(ctx context.Context, orderly bool) {
	a.announcing.Wait()
	a.saving.Wait()
	if orderly && a.store != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastSaveTimeout)
		defer cancel()
		a.save(ctx)
	}
}
