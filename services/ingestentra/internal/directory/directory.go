// Package directory keeps a cache of all the groups in each tenant's Entra ID.
//
// Two JetStream streams are the record: one of runs, and a log of the pages
// that runs have read. An index in memory answers questions about groups. It is
// only ever filled by replaying the log.
package directory

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// Caches holds the cache of each tenant that has one.
type Caches struct {
	byTenant map[string]*cache
	stop     context.CancelFunc
}

// cache is one tenant's. With several sources, a run reads them all, starts at
// each one's time, and keeps groups for the longest of their periods.
type cache struct {
	env    *service.Env
	log    *slog.Logger
	tenant string
	ended  *prometheus.CounterVec

	sources                []origin
	times                  []time.Duration
	staleAfter, purgeAfter time.Duration

	runs  runStore
	pages pageLog
	index *index

	// life ends when the service does.
	life context.Context
	// starting keeps a run from joining the background while that is awaited.
	starting   sync.Mutex
	closed     bool
	background sync.WaitGroup
}

type origin struct {
	name  string
	graph *graph.Client
}

// Serve answers questions and keeps the schedules until ctx ends.
func Serve(ctx context.Context, env *service.Env) (*Caches, error) {
	ctx, stop := context.WithCancel(ctx)
	caches := &Caches{byTenant: newCaches(ctx, env), stop: stop}
	var err error
	for _, c := range caches.byTenant {
		err = errors.Join(err, c.open(ctx))
	}
	if err == nil {
		err = caches.answer(ctx, env.Bus)
	}
	if err != nil {
		caches.Close()
		return nil, err
	}
	return caches, nil
}

func newCaches(ctx context.Context, env *service.Env) map[string]*cache {
	ended := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "permission_sync_group_syncs_total", Help: "Runs of the group cache that have ended.",
	}, []string{"tenant", "status"})
	env.Metrics.MustRegister(ended)

	byTenant := map[string]*cache{}
	for _, source := range env.Config.SourcesOf(config.Entra) {
		if source.Directory == nil {
			continue
		}
		c := byTenant[source.Tenant]
		if c == nil {
			c = &cache{env: env, log: env.Log.With("tenant", source.Tenant), tenant: source.Tenant, ended: ended, life: ctx}
			byTenant[source.Tenant] = c
		}
		c.add(source)
	}
	return byTenant
}

func (c *cache) add(source *config.Source) {
	// A client of its own keeps a run from taking the slots of the reads that decide access.
	c.sources = append(c.sources, origin{name: source.Name, graph: graph.New(c.env, source, nil)})
	if at := source.Directory.TimeOfDay(); !slices.Contains(c.times, at) {
		c.times = append(c.times, at)
	}
	c.staleAfter = max(c.staleAfter, source.Directory.StaleAfter)
	c.purgeAfter = max(c.purgeAfter, source.Directory.PurgeAfter)
}

func (c *cache) open(ctx context.Context) error {
	runs, err := c.env.Bus.Ensure(ctx, runStream)
	if err != nil {
		return err
	}
	pages, err := c.env.Bus.Ensure(ctx, pageStream)
	if err != nil {
		return err
	}
	c.runs = runStore{js: c.env.Bus.JetStream(), stream: runs, tenant: c.tenant}
	c.pages = pageLog{js: c.env.Bus.JetStream(), stream: pages, tenant: c.tenant}
	c.index = &index{pages: c.pages}

	// Only one copy of the service works at a time, so whoever ran this has gone.
	// A cache in trouble must not keep the service from reading members.
	if err := c.tidyUp(ctx); err != nil {
		c.log.Warn("the last group sync cannot be closed", "error", err)
	}
	if !c.env.OneShot {
		c.background.Go(c.keepSchedule)
		c.background.Go(func() { _, _, _ = c.index.count(ctx, 0) }) // so that the first question need not wait
	}
	return nil
}

// Close ends the runs that are under way, and waits until that is on record.
func (caches *Caches) Close() {
	caches.stop()
	for _, c := range caches.byTenant {
		c.close()
	}
}

func (c *cache) close() {
	c.starting.Lock()
	c.closed = true
	c.starting.Unlock()
	c.background.Wait()
	for _, source := range c.sources {
		source.graph.Close()
	}
}

func (c *cache) now() time.Time { return c.env.Clock.Now().UTC().Truncate(time.Millisecond) }

func (c *cache) pause(ctx context.Context, d time.Duration) error {
	timer := c.env.Clock.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.Chan():
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
