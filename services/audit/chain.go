package audit

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/trail"
)

const headSubject = "permsync.trail.head"

// headStream repeats the last checkpoint. The chain goes on from there even if
// all its events have aged out or its end was lost, so that no sequence number
// is ever used twice, and a loss shows as a gap.
var headStream = bus.Stream{Name: protocol.TrailHeadStream, Subjects: []string{headSubject}, MaxMsgsPerSubject: 1}

// extent is the trail at one moment.
type extent struct {
	trail.Head
	// The stream holds the blocks from firstBlock to lastBlock, the first since storedSince.
	firstBlock, lastBlock uint64
	storedSince           time.Time
	newest                time.Time
	// lost is the first event of an end that the stream has lost.
	lost uint64
}

func (e extent) empty() bool { return e.firstBlock == 0 || e.firstBlock > e.lastBlock }

// chain is the only writer of the trail.
type chain struct {
	env   *service.Env
	store store
	// grown is called after each append.
	grown func()
	// known is the latest extent, for readers that must not wait for a write.
	known atomic.Pointer[extent]

	mu     sync.Mutex
	end    extent
	recent *recent // nil until the end has been read, and again after a failed write
}

// refresh reads the end of the chain again if anyone else has written to it.
func (c *chain) refresh(ctx context.Context) error {
	state, err := stateOf(ctx, c.store.js, protocol.TrailStream)
	if err != nil {
		return err
	}
	if c.recent == nil || state.LastSeq != c.end.lastBlock {
		if c.end, err = c.readEnd(ctx, state); err != nil {
			c.recent = nil
			return err
		}
		c.recent = newRecent(c.store, state.FirstSeq, state.LastSeq)
	}
	c.end.firstBlock, c.end.storedSince = state.FirstSeq, state.FirstTime
	c.announce()
	return nil
}

func (c *chain) announce() {
	end := c.end
	if before := c.known.Swap(&end); before == nil || before.lastBlock != end.lastBlock {
		c.grown()
	}
}

func (c *chain) readEnd(ctx context.Context, state jetstream.StreamState) (extent, error) {
	end := extent{Head: trail.Start(), lastBlock: state.LastSeq}
	for number := state.LastSeq; number >= max(state.FirstSeq, 1); number-- {
		b, err := c.store.get(ctx, number)
		if err != nil {
			return end, err
		}
		if !b.foreign() {
			end.Head, end.newest = b.head(), b.newest
			break
		}
	}
	noted, err := c.notedHead(ctx)
	if noted.Sequence > end.Sequence {
		if agedOut := state.Msgs == 0 && state.LastSeq > 0; !agedOut {
			end.lost = end.Sequence + 1
		}
		end.Head = noted
	}
	return end, err
}

func (c *chain) notedHead(ctx context.Context) (head trail.Head, err error) {
	stream, err := c.env.Bus.Ensure(ctx, headStream)
	if err != nil {
		return head, err
	}
	msg, err := stream.GetLastMsgForSubject(ctx, headSubject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return head, nil
	}
	if err != nil {
		return head, fmt.Errorf("read stream %s: %w", headStream.Name, err)
	}
	head, _ = trail.HeadAt(msg.Data)
	return head, nil
}

// append chains the events that the trail does not have yet.
func (c *chain) append(ctx context.Context, batch []events.Event) error {
	batch, err := c.recent.dropRepeats(ctx, batch)
	if err != nil || len(batch) == 0 {
		return err
	}
	var checkpoint []byte
	for err == nil && len(batch) > 0 {
		batch, checkpoint, err = c.appendBlock(ctx, batch)
	}
	if err != nil {
		c.recent = nil // the write may or may not have counted
		return err
	}
	c.announce()
	if _, err := c.store.js.Publish(ctx, headSubject, checkpoint); err != nil {
		return fmt.Errorf("note the end of the trail: %w", err)
	}
	return nil
}

func (c *chain) appendBlock(ctx context.Context, batch []events.Event) (rest []events.Event, checkpoint []byte, err error) {
	key, err := signingKey(ctx, c.env.Config, c.env.Secrets)
	if err != nil {
		return nil, nil, err
	}
	head := c.end.Head
	b := block{first: head.Sequence + 1, newest: c.end.newest, lost: c.end.lost}
	for size := 0; size < blockSize && len(batch) > 0; batch = batch[1:] {
		line, err := head.Append(batch[0])
		if err != nil {
			return nil, nil, err
		}
		b.lines, size = append(b.lines, line), size+len(line)
		if batch[0].Time.After(b.newest) {
			b.newest = batch[0].Time
		}
	}
	checkpoint = head.Checkpoint(key, c.env.Clock.Now())
	b.lines = append(b.lines, checkpoint)
	ack, err := c.store.js.PublishMsg(ctx, b.message(), jetstream.WithExpectLastSequence(c.end.lastBlock))
	if err != nil {
		return nil, nil, fmt.Errorf("write the trail: %w", err)
	}
	if c.end.empty() {
		c.end.firstBlock, c.end.storedSince = ack.Sequence, c.env.Clock.Now()
	}
	c.end.Head, c.end.lastBlock, c.end.newest, c.end.lost = head, ack.Sequence, b.newest, 0
	return batch, checkpoint, nil
}

var errGrown = errors.New("the trail has grown meanwhile")

// appendAfter appends events that hold true only if nothing has come after end.
func (c *chain) appendAfter(ctx context.Context, end extent, batch []events.Event) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.refresh(ctx); err != nil {
		return err
	}
	if c.end.Head != end.Head {
		return errGrown
	}
	return c.append(ctx, batch)
}
