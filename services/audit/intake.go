package audit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

const (
	// intakeSize is how much is taken from the queue before it is chained.
	intakeSize = 4 << 20
	// maxEvent leaves a line room for its place in the chain.
	maxEvent     = trail.MaxLine - 256
	maxConflicts = 5
)

// catchUp chains everything that was recorded before the call.
func (c *chain) catchUp(ctx context.Context) (extent, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for attempt := 1; ; attempt++ {
		if err := c.drain(ctx); !bus.IsConflict(err) || attempt == maxConflicts {
			return c.end, err
		}
	}
}

// drain reads the queue by position and purges it behind itself: unlike a
// consumer, that keeps the order across crashes, and costs one write a batch.
func (c *chain) drain(ctx context.Context) error {
	if err := c.refresh(ctx); err != nil {
		return err
	}
	queue, err := c.store.js.Stream(ctx, bus.Records.Name)
	if err != nil {
		return fmt.Errorf("open stream %s: %w", bus.Records.Name, err)
	}
	state := queue.CachedInfo().State
	for next := state.FirstSeq; state.Msgs > 0 && next <= state.LastSeq; {
		var batch []events.Event
		if batch, next, err = c.take(ctx, queue, next, state.LastSeq); err != nil {
			return err
		}
		if err := c.append(ctx, batch); err != nil {
			return err
		}
		if err := queue.Purge(ctx, jetstream.WithPurgeSequence(next)); err != nil {
			return fmt.Errorf("empty stream %s: %w", bus.Records.Name, err)
		}
	}
	return nil
}

func (c *chain) take(ctx context.Context, queue jetstream.Stream, from, to uint64) (batch []events.Event, next uint64, err error) {
	size := 0
	for next = from; next <= to && size < intakeSize; next++ {
		msg, err := queue.GetMsg(ctx, next)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			continue
		}
		if err != nil {
			return nil, 0, fmt.Errorf("read stream %s: %w", bus.Records.Name, err)
		}
		batch, size = append(batch, c.decode(msg)...), size+len(msg.Data)
	}
	return batch, next, nil
}

// decode puts a rejection in the place of whatever cannot be chained, so that
// it neither blocks the queue nor vanishes.
func (c *chain) decode(msg *jetstream.RawStreamMsg) []events.Event {
	var batch []events.Event
	if json.Unmarshal(msg.Data, &batch) != nil {
		return []events.Event{c.reject(msg.Data, msg.Time, "a record is not a JSON array of CloudEvents")}
	}
	for i, event := range batch {
		if reason := objection(event, strings.TrimPrefix(msg.Subject, bus.Subject(bus.Records)), len(msg.Data)); reason != "" {
			encoded, _ := json.Marshal(event)
			batch[i] = c.reject(encoded, msg.Time, reason)
		}
	}
	return batch
}

// remits lists the families of events that a service may record, where that is not
// all. The bus vouches for the sender, so its stolen credential cannot add a change
// that `audit who` or a rebuilt ledger would believe.
var remits = map[string][]string{
	protocol.IngestEntra: {"permsync.groupsync."},
	protocol.Breakglass:  {"permsync.breakglass.", "permsync.tenant."},
}

func withinRemit(sender string, eventType events.Type) bool {
	families, limited := remits[sender]
	return !limited || slices.ContainsFunc(families, func(family string) bool { return strings.HasPrefix(string(eventType), family) })
}

func objection(event events.Event, sender string, recordSize int) string {
	// Encoding makes at most six bytes of one, so a small record needs no trial.
	const mostGrowth = 6
	switch {
	case event.SpecVersion != "1.0" || event.ID == "" || event.Source == "" || event.Type == "":
		return "an event lacks its specversion, id, source or type"
	case event.Type == events.CheckpointSigned || event.Type == events.ExportSealed:
		return "only the audit service may write a checkpoint"
	case !withinRemit(sender, event.Type):
		return fmt.Sprintf("%s may not record an event of type %.80q", sender, event.Type)
	case event.Time.Year() < earliest.Year() || event.Time.Year() >= latest.Year():
		return "an event has no plausible time"
	case recordSize > maxEvent/mostGrowth:
		if encoded, err := json.Marshal(event); err != nil || len(encoded) > maxEvent {
			return fmt.Sprintf("an event is larger than %d KB", trail.MaxLine>>10)
		}
	}
	return ""
}

func (c *chain) reject(content []byte, at time.Time, reason string) events.Event {
	c.env.Log.Error("something that was recorded cannot go in the trail", "reason", reason)
	rejection := events.Rejection{Reason: reason, Bytes: len(content), SHA256: trail.Hash(content)}
	event := events.New(protocol.Audit, events.RecordRejected, at, rejection)
	event.ID = fmt.Sprintf("rejected-%d-%.16s", at.UnixNano(), rejection.SHA256) // the same if it is read again
	return event
}
