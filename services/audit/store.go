package audit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

const (
	trailSubject = "permsync.trail.block"

	blockFormat  = "1"
	formatHeader = "Permsync-Format"
	firstHeader  = "Permsync-First"
	newestHeader = "Permsync-Newest"
	lostHeader   = "Permsync-Lost"

	// blockSize is where a block is closed. It may run over by a line.
	blockSize = 128 << 10
	// readAhead is how many blocks a scan asks for at once.
	readAhead = 32
)

func trailStream(retention time.Duration) bus.Stream {
	return bus.Stream{
		Name: protocol.TrailStream, Subjects: []string{trailSubject},
		MaxAge: retention, DenyDelete: true, DenyPurge: true,
	}
}

// block is one message of the trail's stream: a run of lines that ends in a
// checkpoint, so that the stream never holds an unsigned event.
type block struct {
	// number is the message's place in the stream.
	number uint64
	stored time.Time
	// first is the sequence number of the first line. It is 0 in a message that
	// is not a block, which only verification looks at.
	first uint64
	// newest is the latest time of any event in this block or before it.
	newest time.Time
	// lost is the first of the events just before this block that the stream had
	// lost, not aged out, when the block was written.
	lost  uint64
	lines [][]byte
}

func (b block) foreign() bool { return b.first == 0 }

func (b block) head() trail.Head {
	return trail.Head{Sequence: b.first + uint64(len(b.lines)) - 1, Hash: trail.Hash(b.lines[len(b.lines)-1])}
}

// line returns nil if the block does not hold the event.
func (b block) line(sequence uint64) []byte {
	if b.foreign() || sequence < b.first || sequence-b.first >= uint64(len(b.lines)) {
		return nil
	}
	return b.lines[sequence-b.first]
}

func (b block) message() *nats.Msg {
	return &nats.Msg{Subject: trailSubject, Data: s2.EncodeBetter(nil, bytes.Join(b.lines, []byte("\n"))), Header: nats.Header{
		formatHeader: {blockFormat},
		firstHeader:  {strconv.FormatUint(b.first, 10)},
		newestHeader: {b.newest.Format(time.RFC3339Nano)},
		lostHeader:   {strconv.FormatUint(b.lost, 10)},
	}}
}

func decodeBlock(msg *jetstream.RawStreamMsg) (block, error) {
	if format := msg.Header.Get(formatHeader); format != "" && format != blockFormat {
		return block{}, fmt.Errorf("the trail has format %.8q, and this release reads format %s; upgrade permsync", format, blockFormat)
	}
	b := block{number: msg.Sequence, stored: msg.Time, lines: [][]byte{msg.Data}}
	if text, ok := decompress(msg.Data); ok {
		b.lines = bytes.Split(text, []byte("\n"))
	}
	if _, signed := trail.HeadAt(b.lines[len(b.lines)-1]); signed {
		b.lost, _ = strconv.ParseUint(msg.Header.Get(lostHeader), 10, 63)
		b.first, _ = strconv.ParseUint(msg.Header.Get(firstHeader), 10, 63)
		b.newest, _ = time.Parse(time.RFC3339Nano, msg.Header.Get(newestHeader))
	}
	return b, nil
}

func decompress(data []byte) ([]byte, bool) {
	if size, err := s2.DecodedLen(data); err != nil || size > 2*trail.MaxLine {
		return nil, false
	}
	text, err := s2.Decode(nil, data)
	return text, err == nil
}

// store reads the trail's stream. It asks the stream's leader, and makes no
// consumer, so that reading is never stale and never writes to the disk.
type store struct {
	js     jetstream.JetStream
	stream jetstream.Stream
}

// stateOf asks by a handle of its own, since refreshing a shared one would race.
func stateOf(ctx context.Context, js jetstream.JetStream, name string) (jetstream.StreamState, error) {
	stream, err := js.Stream(ctx, name)
	if err != nil {
		return jetstream.StreamState{}, fmt.Errorf("open stream %s: %w", name, err)
	}
	return stream.CachedInfo().State, nil
}

// get returns a block with no lines if the stream does not hold the number.
func (s store) get(ctx context.Context, number uint64) (block, error) {
	msg, err := s.stream.GetMsg(ctx, number)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return block{}, nil
	}
	if err != nil {
		return block{}, fmt.Errorf("read the trail: %w", err)
	}
	return decodeBlock(msg)
}

// errEnough ends a scan early, and is not returned by it.
var errEnough = errors.New("enough")

// scan visits, in order, the blocks that are held between two numbers, both included.
func (s store) scan(ctx context.Context, from, to uint64, visit func(block) error) error {
	for from = max(from, 1); from <= to; from += readAhead {
		numbers := make([]uint64, min(to-from+1, readAhead))
		for i := range numbers {
			numbers[i] = from + uint64(i)
		}
		blocks, err := s.getAll(ctx, numbers)
		for i := 0; err == nil && i < len(blocks); i++ {
			if blocks[i].lines != nil {
				err = visit(blocks[i])
			}
		}
		if errors.Is(err, errEnough) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s store) getAll(ctx context.Context, numbers []uint64) ([]block, error) {
	blocks := make([]block, len(numbers))
	group, ctx := errgroup.WithContext(ctx)
	for i, number := range numbers {
		group.Go(func() (err error) {
			blocks[i], err = s.get(ctx, number)
			return err
		})
	}
	return blocks, group.Wait()
}
