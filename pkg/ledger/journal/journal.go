// Package journal keeps the ledger in JetStream, as a log of records.
//
// A record holds ledger ops and the trail's events about them, and counts only
// once its last part is stored. Each append names the message that it follows,
// so a copy of the reconciler that has been replaced can write nothing. After
// the append, the events go to the trail and a witness notes how far the log
// has come; a log that is shorter than its witness has lost something.
package journal

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
)

const (
	service        = "reconciler"
	recordSubject  = "permsync.ledger.record"
	witnessSubject = "permsync.witness.ledger"

	formatHeader = "Permsync-Format"
	partHeader   = "Permsync-Part"

	// compactAfter is how many messages may follow a whole copy of the ledger.
	compactAfter = 5000
)

// The streams that hold the ledger.
var (
	Stream = bus.Stream{Name: "PERMSYNC_LEDGER", Subjects: []string{recordSubject}, DenyDelete: true}
	// Witness is apart from Stream so that one fault is unlikely to take both.
	Witness = bus.Stream{Name: "PERMSYNC_WITNESS", Subjects: []string{witnessSubject}, MaxMsgsPerSubject: 1}
)

var (
	// ErrDamaged means that the ledger has lost or garbled something.
	ErrDamaged = errors.New("the ledger is damaged")
	// ErrNewer means that a later release wrote the ledger. It is left untouched.
	ErrNewer = errors.New("the ledger was written by a later release; upgrade permsync")
)

type record struct {
	// Whole marks a record that replaces all before it.
	Whole  bool           `json:"whole,omitempty"`
	Ops    []ledger.Op    `json:"ops,omitempty"`
	Events []events.Event `json:"events,omitempty"`
}

// Journal appends to the ledger. After an error it must be opened again, since
// the append may or may not have counted.
type Journal struct {
	conn   *bus.Conn
	stream jetstream.Stream
	// last is the stream's newest message, and whole where its first record starts.
	last, whole uint64
}

// Open reads the ledger and finishes what a crash has left undone. With
// [ErrDamaged] it still returns a journal, on which only Replace will work.
func Open(ctx context.Context, conn *bus.Conn) (*Journal, *ledger.State, error) {
	stream, err := conn.Ensure(ctx, Stream)
	if err != nil {
		return nil, nil, err
	}
	if _, err := conn.Ensure(ctx, Witness); err != nil {
		return nil, nil, err
	}
	log, err := read(ctx, conn)
	j := &Journal{conn: conn, stream: stream, last: log.last, whole: log.whole}
	switch {
	case errors.Is(err, ErrDamaged):
		return j, nil, err
	case err != nil:
		return nil, nil, err
	case log.unrecorded != nil:
		err = j.record(ctx, log.unrecorded)
	}
	if err == nil && conn.External() {
		err = j.Commit(ctx, time.Time{}, nil, nil) // shuts out the copy before us
	}
	return j, log.state, err
}

// Commit returns once the ops are in the ledger and the events in the trail.
func (j *Journal) Commit(ctx context.Context, now time.Time, ops []ledger.Op, batch []events.Event) error {
	batch, err := withLedgerEvents(now, ops, batch)
	if err != nil {
		return err
	}
	return j.append(ctx, record{Whole: j.last == 0, Ops: ops, Events: batch})
}

func withLedgerEvents(now time.Time, ops []ledger.Op, batch []events.Event) ([]events.Event, error) {
	changes, err := ledger.Changes(ops)
	for _, change := range changes {
		batch = append(batch, events.New(service, events.LedgerChanged, now, change))
	}
	return batch, err
}

// Replace makes state the whole ledger.
func (j *Journal) Replace(ctx context.Context, now time.Time, state *ledger.State, batch []events.Event) error {
	ops := state.Ops()
	batch, err := withLedgerEvents(now, append([]ledger.Op{{Reset: true}}, ops...), batch)
	if err != nil {
		return err
	}
	return j.rewrite(ctx, record{Whole: true, Ops: ops, Events: batch})
}

// Compact swaps a long log for a copy of the state that it led to.
func (j *Journal) Compact(ctx context.Context, state *ledger.State) error {
	if j.last-j.whole < compactAfter {
		return nil
	}
	return j.rewrite(ctx, record{Whole: true, Ops: state.Ops()})
}

func (j *Journal) rewrite(ctx context.Context, whole record) error {
	start := j.last + 1
	if err := j.append(ctx, whole); err != nil {
		return err
	}
	j.whole = start
	return j.stream.Purge(ctx, jetstream.WithPurgeSequence(start))
}

func (j *Journal) append(ctx context.Context, r record) error {
	parts, err := bus.Pack(r)
	if err != nil {
		return err
	}
	for i, part := range parts {
		msg := &nats.Msg{Subject: recordSubject, Data: part, Header: nats.Header{
			formatHeader: {strconv.Itoa(ledger.Format)},
			partHeader:   {fmt.Sprintf("%d/%d", i+1, len(parts))},
		}}
		ack, err := j.conn.JetStream().PublishMsg(ctx, msg, jetstream.WithExpectLastSequence(j.last))
		if err != nil {
			return fmt.Errorf("write the ledger: %w", err)
		}
		j.last = ack.Sequence
	}
	return j.record(ctx, r.Events)
}

func (j *Journal) record(ctx context.Context, batch []events.Event) error {
	if err := j.conn.Record(ctx, service, batch...); err != nil {
		return err
	}
	if _, err := j.conn.JetStream().Publish(ctx, witnessSubject, strconv.AppendUint(nil, j.last, 10)); err != nil {
		return fmt.Errorf("write the ledger's witness: %w", err)
	}
	return nil
}
