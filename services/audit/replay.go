package audit

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

// replayAttempts is how often a replay tries a sink that takes nothing.
const replayAttempts = 5

// replay has a connection of its own, and leaves the sink's position alone.
func (s *server) replay(ctx context.Context, end extent, request protocol.Replay) (done protocol.Replayed, err error) {
	if !slices.Contains(sinkNames(s.env.Config), request.To) {
		return done, bus.Errorf(bus.CodeInvalid, "the config has no audit.%.16s to replay to; add it, and reload permsync if it is running", request.To)
	}
	run, err := s.spanOf(ctx, end, request.Period)
	if err != nil || run.last == 0 {
		return done, err
	}
	c := courier{sink: openSink(s.env, request.To, "replay-"+rand.Text()[:10]), refused: func(_ []byte, reason error) {
		done.Refused, done.Refusal = done.Refused+1, s.env.Redacted(reason).Error()
	}}
	defer c.sink.close()
	var offered uint64
	for final := (*block)(nil); final == nil; {
		if c.waiting, final, err = s.readSpan(ctx, end, &run); err != nil {
			return done, err
		}
		offered += uint64(len(c.waiting))
		err = c.persist(ctx)
		done.Sent = offered - uint64(len(c.waiting)) - done.Refused
		if err != nil {
			return done, fmt.Errorf("the replay stopped after %d events: %w", done.Sent, err)
		}
		bus.Progress(ctx, fmt.Sprintf("replayed %d of %d events", offered, run.last-run.first+1))
	}
	return done, nil
}

// persist delivers, and gives up on a sink that keeps failing without taking anything.
func (c *courier) persist(ctx context.Context) error {
	for failures := 1; ; failures++ {
		before := len(c.waiting)
		err := c.deliver(ctx)
		if len(c.waiting) < before {
			failures = 1
		}
		if err == nil || failures == replayAttempts {
			return err
		}
		select {
		case <-time.After(firstRetry << (failures - 1)):
		case <-ctx.Done():
			return err
		}
	}
}
