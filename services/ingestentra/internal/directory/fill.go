package directory

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// The safety stops and the retry policy, each for a whole run.
const (
	maxPages     = 200
	maxRuntime   = 10 * time.Minute
	maxRetries   = 8
	firstDelay   = 500 * time.Millisecond
	longestDelay = time.Minute
)

// keptPerEntry is how many unseen groups go into one entry of the log.
const keptPerEntry = 1000

// graphGroup is a group as Graph lists it.
type graphGroup struct {
	ID              string   `json:"id"`
	DisplayName     string   `json:"displayName"`
	GroupTypes      []string `json:"groupTypes"`
	SecurityEnabled bool     `json:"securityEnabled"`
	MailEnabled     bool     `json:"mailEnabled"`
}

var firstPage = graph.Request{
	Call: graph.ListAllGroups, Select: []string{"id", "displayName", "groupTypes", "securityEnabled", "mailEnabled"}, Top: graph.MaxPage,
}

// filling is a run at work.
type filling struct {
	*cache
	run    *run
	writer *pageWriter
}

// fill reads every source into the log. A source that fails is noted in the
// run; an error is what ended the run as a whole.
func (c *cache) fill(ctx context.Context, r *run) error {
	writer, err := c.pages.writer(ctx)
	if err != nil {
		return err
	}
	f := &filling{cache: c, run: r, writer: writer}
	err = f.readSources(ctx)
	if complete := err == nil && r.ErrorCount == 0; complete {
		return f.compact(ctx, true)
	}
	if r.ItemsUpsertedCount > 0 && ctx.Err() == nil {
		if err := f.compact(ctx, false); err != nil {
			c.log.Warn("the pages of earlier group syncs cannot be dropped", "error", err)
		}
	}
	return err
}

func (f *filling) readSources(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer f.env.Clock.AfterFunc(maxRuntime, func() { cancel(tooSlow) }).Stop()
	for _, source := range f.sources {
		err := f.readSource(ctx, source.graph)
		if err != nil && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if failed, ok := errors.AsType[failure](err); ok && failed.stop == "" {
			if len(f.sources) > 1 {
				failed.summary = "Source " + source.name + ": " + failed.summary
			}
			f.run.fail(f.failureOf(ctx, failed, f.run))
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (f *filling) readSource(ctx context.Context, client *graph.Client) error {
	for request := firstPage; ; {
		if f.run.PagesFetched >= maxPages {
			return tooManyPages
		}
		page, err := graph.GetPage[graphGroup](apiclient.SingleAttempt(ctx), client, request)
		if err != nil {
			if err := f.awaitRetry(ctx, client, err); err != nil {
				return err
			}
			if graph.PageTokenDied(err) {
				request = firstPage
			}
			continue
		}
		if err := f.store(ctx, page.Items); err != nil {
			return err
		}
		if request.Link = page.Next; request.Link == "" {
			return nil
		}
	}
}

// awaitRetry returns nil when it is time to try again.
func (f *filling) awaitRetry(ctx context.Context, client *graph.Client, cause error) error {
	failed, retry := graphFailure(cause)
	switch {
	case failed == forbidden:
		client.ForgetToken() // it would not show a permission granted before the next run
		return failed
	case !retry:
		return failed
	case f.run.RetryCount == maxRetries:
		return failed.exhausted()
	}
	f.run.RetryCount++
	if err := f.save(ctx, f.run); err != nil {
		return err
	}
	return f.pause(ctx, retryDelay(f.run.RetryCount, cause))
}

// retryDelay is what Graph asks for, or else exponential backoff with full jitter.
func retryDelay(retry int, cause error) time.Duration {
	if refusal, ok := errors.AsType[*graph.Error](cause); ok && refusal.RetryAfter > 0 {
		return min(refusal.RetryAfter, longestDelay)
	}
	return rand.N(min(firstDelay<<(retry-1), longestDelay))
}

func (f *filling) store(ctx context.Context, page []graphGroup) error {
	groups := make([]group, 0, len(page))
	for _, g := range page {
		if g.ID != "" {
			groups = append(groups, group{
				ID: strings.ToLower(g.ID), Name: g.DisplayName, Types: g.GroupTypes, Security: g.SecurityEnabled, Mail: g.MailEnabled,
				Seen: f.run.StartedAt.UnixMilli(),
			})
		}
	}
	// A group may come twice, and is counted once.
	fresh, err := f.index.notWrittenAfter(ctx, f.writer.base, groups)
	if err == nil {
		err = f.writer.appendGroups(ctx, groups)
	}
	if err != nil {
		return err
	}
	f.run.PagesFetched++
	f.run.ItemsUpsertedCount += fresh
	f.run.ItemsObservedCount += len(page)
	return f.save(ctx, f.run)
}

// compact writes again the groups that this run has not seen, after which the
// log needs nothing from before the run. Only a complete run may purge.
func (f *filling) compact(ctx context.Context, complete bool) error {
	var purgeBefore int64
	if complete {
		purgeBefore = min(f.now().Add(-f.purgeAfter).UnixMilli(), f.run.StartedAt.UnixMilli())
	}
	unseen, err := f.index.writtenUpTo(ctx, f.writer.base)
	if err != nil {
		return err
	}
	kept := slices.DeleteFunc(unseen, func(g group) bool { return g.Seen < purgeBefore })
	for part := range slices.Chunk(kept, keptPerEntry) {
		if err := f.writer.appendGroups(ctx, part); err != nil {
			return err
		}
	}
	if err := f.writer.append(ctx, entry{PurgeBefore: purgeBefore}); err != nil {
		return err
	}
	f.run.ItemsPurgedCount = len(unseen) - len(kept)
	if err := f.index.update(ctx); err != nil {
		return err
	}
	return f.writer.dropEarlier(ctx)
}
