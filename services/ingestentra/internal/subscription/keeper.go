// Package subscription keeps Graph sending change notifications to a source's
// webhook. One subscription covers every group, since an application may have
// only a hundred. Polling goes on whatever happens here.
package subscription

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

const (
	// Graph drops a subscription without a word, so renewing is also how we find out.
	renewEvery = 10 * time.Minute

	firstRetry   = 500 * time.Millisecond
	longestRetry = 5 * time.Minute
	// The first attempts may come before the webhooks service listens.
	failuresToAlert = 6
)

// Wanted reports whether the source asks for a subscription.
func Wanted(source *config.Source) bool {
	return source.Webhook != nil && source.Webhook.PublicURL != ""
}

type keeper struct {
	env    *service.Env
	source *config.Source
	graph  *graph.Client
	log    *slog.Logger
	// wake asks for a renewal now.
	wake chan struct{}

	failures int
	// reported is the summary of the last alert sent, "" for none, or nil at first.
	reported *string
}

// Keep subscribes, and sees to the subscription until ctx ends. It is left in
// place then, for the next process to adopt.
func Keep(ctx context.Context, env *service.Env, source *config.Source, client *graph.Client) {
	k := &keeper{env: env, source: source, graph: client, log: env.Log.With("source", source.Name), wake: make(chan struct{}, 1)}
	var following sync.WaitGroup
	defer following.Wait()
	following.Go(func() { k.followHints(ctx) })
	for {
		err := k.maintain(ctx)
		if ctx.Err() != nil || !k.pause(ctx, k.takeOutcome(ctx, err), k.wake) {
			return
		}
	}
}

// takeOutcome returns the time until the next attempt.
func (k *keeper) takeOutcome(ctx context.Context, err error) time.Duration {
	if err == nil {
		k.failures = 0
		k.report(ctx, "")
		return renewEvery
	}
	if graph.StatusOf(err) == http.StatusForbidden {
		k.graph.ForgetToken() // it would not show a permission granted since
	}
	if k.failures++; k.failures < failuresToAlert {
		k.log.Debug("no Graph subscription yet", "error", err)
	} else {
		k.log.Warn("no Graph subscription; changes are found by polling alone", "error", err)
		k.report(ctx, "Changes in "+k.source.Name+" are found by polling alone. Cannot "+k.env.Secrets.Redact(err.Error()))
	}
	return backoff(k.failures)
}

func backoff(failures int) time.Duration {
	return apiclient.Jitter(min(firstRetry<<min(failures-1, 16), longestRetry))
}

func (k *keeper) report(ctx context.Context, summary string) {
	if k.reported != nil && *k.reported == summary {
		return
	}
	var firing []events.Alert
	if summary != "" {
		firing = []events.Alert{{Name: "GraphSubscriptionFailing", Subject: k.source.Name, Tenant: k.source.Tenant, Severity: events.Warning, Summary: summary}}
	}
	if err := k.env.Bus.ReportAlerts(ctx, protocol.IngestEntra, "subscription-"+k.source.Name, firing); err != nil {
		k.log.Debug("alerts cannot be reported", "error", err)
		return
	}
	k.reported = &summary
}

// followHints wakes the keeper when Graph asks for reauthorization. The stream
// is the reconciler's, which may start later.
func (k *keeper) followHints(ctx context.Context) {
	feed := bus.Feed{Stream: bus.Hints, Subject: bus.Subject(bus.Hints, k.source.Name), Backlog: true}
	for failures := 1; ; failures++ {
		err := bus.Follow(ctx, k.env.Bus, feed, func(d bus.Delivery[events.Hint]) {
			if d.Data.Subscription != "" {
				select {
				case k.wake <- struct{}{}:
				default:
				}
			}
		})
		if err == nil || !k.pause(ctx, backoff(failures), nil) {
			return
		}
		k.log.Debug("hints cannot be followed yet", "error", err)
	}
}

// pause reports false once ctx has ended.
func (k *keeper) pause(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := k.env.Clock.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.Chan():
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
