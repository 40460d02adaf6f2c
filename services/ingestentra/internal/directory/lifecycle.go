package directory

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
)

// start makes a run from the template and leaves it working in the background,
// unless a run is active or has already covered the template's slot.
func (c *cache) start(ctx context.Context, template protocol.GroupSync) (protocol.GroupSyncStart, error) {
	c.starting.Lock()
	defer c.starting.Unlock()
	if c.closed {
		return protocol.GroupSyncStart{}, context.Canceled
	}
	for {
		previous, err := c.latest(ctx)
		if err != nil {
			return protocol.GroupSyncStart{}, err
		}
		r := &run{Number: 1, GroupSync: template, UpdatedAt: c.now()}
		if previous != nil {
			if previous.Status.Active() || !template.Slot.IsZero() && !previous.FinishedAt.Before(template.Slot) {
				return protocol.GroupSyncStart{GroupSync: previous.GroupSync, AlreadyActive: true}, nil
			}
			if err := c.recordEnd(ctx, previous); err != nil {
				return protocol.GroupSyncStart{}, err
			}
			r.Number = previous.Number + 1
		}
		r.ID, r.Tenant, r.SelectionKey = newRunID(r.Number), c.tenant, protocol.AllGroups
		r.Status, r.CreatedAt = protocol.SyncPending, r.UpdatedAt
		if err := c.runs.save(ctx, r); bus.IsConflict(err) {
			continue
		} else if err != nil {
			return protocol.GroupSyncStart{}, err
		}
		started := protocol.GroupSyncStart{GroupSync: r.GroupSync}
		c.background.Go(func() { c.execute(c.life, r) })
		return started, nil
	}
}

// latest returns the newest run, or nil. One that has been silent for longer
// than a run may last is closed first.
func (c *cache) latest(ctx context.Context) (*run, error) {
	return c.closeLatestIf(ctx, func(r *run) bool { return c.now().Sub(r.UpdatedAt) > maxRuntime+time.Minute })
}

func (c *cache) closeLatestIf(ctx context.Context, abandoned func(*run) bool) (*run, error) {
	r, err := c.runs.latest(ctx)
	if err != nil || r == nil || !r.Status.Active() || !abandoned(r) {
		return r, err
	}
	r.fail(interrupted)
	if err := c.end(ctx, r, r.UpdatedAt); bus.IsConflict(err) {
		return c.runs.latest(ctx)
	} else if err != nil {
		return nil, err
	}
	return r, nil
}

// tidyUp finishes the work of a copy of the service that has gone.
func (c *cache) tidyUp(ctx context.Context) error {
	r, err := c.closeLatestIf(ctx, func(*run) bool { return true })
	if r == nil || r.Status.Active() {
		return err
	}
	return c.recordEnd(ctx, r)
}

func (c *cache) execute(ctx context.Context, r *run) {
	r.Status, r.StartedAt = protocol.SyncRunning, c.now()
	err := c.save(ctx, r)
	if err == nil {
		err = c.record(ctx, r, events.GroupSyncStarted, "started")
	}
	if err == nil {
		err = c.fill(ctx, r)
	}
	if err != nil {
		r.fail(c.failureOf(ctx, err, r))
	}
	if err := c.end(ctx, r, c.now()); err != nil {
		c.log.Warn("the end of a group sync cannot be stored", "run", r.ID, "error", err)
	}
}

func (c *cache) save(ctx context.Context, r *run) error {
	r.UpdatedAt = c.now()
	return c.runs.save(ctx, r)
}

func (c *cache) end(ctx context.Context, r *run, at time.Time) error {
	switch {
	case r.ErrorCount == 0:
		r.Status = protocol.SyncSucceeded
	case r.ItemsUpsertedCount > 0 && r.ErrorCode != forbidden.code:
		r.Status = protocol.SyncPartial
	default:
		r.Status = protocol.SyncFailed
	}
	if r.FinishedAt = at; !r.StartedAt.IsZero() {
		r.DurationSeconds = at.Sub(r.StartedAt).Seconds()
	}
	if err := c.save(ctx, r); err != nil {
		return err
	}
	c.ended.WithLabelValues(c.tenant, string(r.Status)).Inc()
	c.log.Info("group sync ended", "run", r.ID, "status", r.Status, "groups", r.ItemsUpsertedCount, "error", r.ErrorSummary)
	if err := c.recordEnd(ctx, r); err != nil {
		c.log.Warn("the end of a group sync is not in the audit trail yet", "run", r.ID, "error", err)
	}
	c.alert(ctx, r)
	return nil
}

// recordEnd may be repeated, also by another copy: the event's id is the run's.
func (c *cache) recordEnd(ctx context.Context, r *run) error {
	if r.InTrail {
		return nil
	}
	if err := c.record(ctx, r, events.GroupSyncFinished, "finished"); err != nil {
		return err
	}
	r.InTrail = true
	if err := c.runs.save(ctx, r); !bus.IsConflict(err) {
		return err
	}
	return nil
}

func (c *cache) record(ctx context.Context, r *run, eventType events.Type, action string) error {
	at, reason := r.StartedAt, fmt.Sprintf("%s run %s, by %s", r.Trigger, r.ID, r.Initiator)
	if eventType == events.GroupSyncFinished {
		at, reason = r.FinishedAt, strings.TrimSpace(fmt.Sprintf("run %s: %s, %d stored. %s", r.ID, r.Status, r.ItemsUpsertedCount, r.ErrorSummary))
	}
	event := events.New(protocol.IngestEntra, eventType, at, events.GroupSync{
		Tenant: r.Tenant, Action: action, Status: string(r.Status), RunID: r.ID, SelectionKey: r.SelectionKey,
		Trigger: string(r.Trigger), Initiator: r.Initiator, Reason: reason,
		ObservedCount: r.ItemsObservedCount, UpsertedCount: r.ItemsUpsertedCount, ErrorCount: r.ErrorCount,
		ErrorCategory: r.ErrorCategory, ErrorCode: r.ErrorCode,
	}).ForTenant(r.Tenant)
	event.ID, event.Subject = r.ID+"."+action, r.ID
	ctx, cancel := unhurried(ctx)
	defer cancel()
	return c.env.Bus.Record(ctx, protocol.IngestEntra, event)
}

// alert tells operators of a failure that nobody is watching, until a run succeeds.
func (c *cache) alert(ctx context.Context, r *run) {
	var firing []events.Alert
	switch {
	case c.env.OneShot || ctx.Err() != nil:
		return
	case r.Status == protocol.SyncSucceeded:
	case r.Trigger == protocol.ScheduledSync:
		firing = []events.Alert{{
			Name: "GroupSyncFailed", Subject: c.tenant, Tenant: c.tenant, Severity: events.Warning,
			Summary: "The scheduled sync of the group cache did not finish. " + r.ErrorSummary,
		}}
	default:
		return
	}
	if err := c.env.Bus.ReportAlerts(ctx, protocol.IngestEntra, "directory-"+c.tenant, firing); err != nil {
		c.log.Debug("alerts cannot be reported", "error", err)
	}
}
