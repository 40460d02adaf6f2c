package journal

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
)

const fetchTimeout = 5 * time.Second

// Read returns the ledger, and writes nothing.
func Read(ctx context.Context, conn *bus.Conn) (*ledger.State, error) {
	log, err := read(ctx, conn)
	return log.state, err
}

// replay is the outcome of reading the log so far.
type replay struct {
	state       *ledger.State
	last, whole uint64
	delivered   uint64
	// witnessed is how far the log is known to have reached the trail, and
	// unrecorded holds the events of the records past that.
	witnessed  uint64
	unrecorded []events.Event

	// damage stands until a whole record makes what came before it irrelevant.
	damage error
	joined []byte
	start  uint64
}

func read(ctx context.Context, conn *bus.Conn) (*replay, error) {
	r := &replay{state: ledger.New()}
	var err error
	if r.witnessed, err = readWitness(ctx, conn); err != nil {
		return r, err
	}
	stream, err := conn.JetStream().Stream(ctx, Stream.Name)
	if err == nil {
		err = r.readStream(ctx, stream)
	}
	if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return r, fmt.Errorf("read the ledger: %w", err)
	}
	if r.damage == nil && r.last < r.witnessed {
		r.damage = fmt.Errorf("it ends at message %d and once reached %d", r.last, r.witnessed)
	}
	if r.damage != nil {
		return r, fmt.Errorf("%w: %w; run `permsync restore`, `permsync ledger rebuild` or `permsync ledger adopt`", ErrDamaged, r.damage)
	}
	return r, nil
}

func readWitness(ctx context.Context, conn *bus.Conn) (uint64, error) {
	stream, err := conn.JetStream().Stream(ctx, Witness.Name)
	var msg *jetstream.RawStreamMsg
	if err == nil {
		msg, err = stream.GetLastMsgForSubject(ctx, witnessSubject)
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrMsgNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, fmt.Errorf("read the ledger's witness: %w", err)
	}
	return strconv.ParseUint(string(msg.Data), 10, 64)
}

func (r *replay) readStream(ctx context.Context, stream jetstream.Stream) error {
	state := stream.CachedInfo().State
	if state.Msgs > 0 {
		consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
			AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 2 * fetchTimeout,
		})
		if err != nil {
			return err
		}
		for left := state.Msgs; left > 0; {
			got, err := r.readBatch(consumer, int(min(left, 256)))
			if err != nil {
				return err
			}
			if got == 0 {
				return r.explainSilence(ctx, stream, state.LastSeq)
			}
			left -= got
		}
	}
	r.expect(state.LastSeq + 1)
	return nil
}

func (r *replay) readBatch(consumer jetstream.Consumer, size int) (got uint64, err error) {
	batch, err := consumer.Fetch(size, jetstream.FetchMaxWait(fetchTimeout))
	if err != nil {
		return 0, err
	}
	for msg := range batch.Messages() {
		got++
		if err := r.add(msg); err != nil {
			return got, err
		}
	}
	return got, batch.Error()
}

// explainSilence tells a message that the store cannot read from a slow server.
func (r *replay) explainSilence(ctx context.Context, stream jetstream.Stream, last uint64) error {
	_, err := stream.GetMsg(ctx, r.last+1)
	if _, refused := errors.AsType[*jetstream.APIError](err); refused || errors.Is(err, jetstream.ErrMsgNotFound) {
		r.expect(last + 1)
		return nil
	}
	return errors.Join(errors.New("the server stopped delivering it"), err)
}

// expect notes a gap before the given message.
func (r *replay) expect(sequence uint64) {
	if sequence > r.last+1 {
		r.damage, r.joined = fmt.Errorf("messages %d to %d are missing", r.last+1, sequence-1), nil
		r.last = sequence - 1
	}
}

func (r *replay) add(msg jetstream.Msg) error {
	meta, err := msg.Metadata()
	if err != nil {
		return err
	}
	if r.delivered++; meta.Sequence.Consumer != r.delivered {
		return errors.New("a message was lost on its way here") // which is no damage to the ledger
	}
	r.expect(meta.Sequence.Stream)
	r.last = meta.Sequence.Stream
	if format, _ := strconv.Atoi(msg.Headers().Get(formatHeader)); format > ledger.Format {
		return ErrNewer
	}
	var part, parts int
	if _, err := fmt.Sscanf(msg.Headers().Get(partHeader), "%d/%d", &part, &parts); err != nil {
		r.damage = fmt.Errorf("message %d is not a record", r.last)
		return nil //nolint:nilerr // damage is reported at the end, unless a later record mends it
	}
	if part == 1 {
		// Parts left over are of a record that a crash cut short. It never counted.
		r.joined, r.start = nil, r.last
	}
	if r.joined = append(r.joined, msg.Data()...); part == parts {
		r.apply()
	}
	return nil
}

func (r *replay) apply() {
	var rec record
	if err := bus.Unpack(r.joined, &rec); err != nil {
		r.damage = fmt.Errorf("message %d cannot be decoded: %w", r.last, err)
		return
	}
	if rec.Whole {
		r.state, r.whole, r.damage = ledger.New(), r.start, nil
	}
	r.state.Apply(rec.Ops...)
	// Only the last record can have missed the trail: each append waits for the one before.
	if r.unrecorded = nil; r.last > r.witnessed {
		r.unrecorded = rec.Events
	}
}
