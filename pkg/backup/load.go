package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

// Loaded says what became of one stream of a backup.
type Loaded struct {
	Name string `json:"name"`
	// Kept means that the installation has one of its own, which was left alone.
	Kept     bool `json:"kept"`
	Messages int  `json:"messages"`
}

// originHeader has the time that a restored message was first stored at. A
// stream that ends with one has not been written to since a restore.
const originHeader = "Permsync-Restored"

// Load fills the streams that have never held a message, completes those that an
// interrupted restore has begun, and a trail that is the start of the backup's. It
// removes nothing. The ledger is the caller's to replace. Run [Check] first.
func Load(ctx context.Context, conn *bus.Conn, r io.Reader) ([]Loaded, error) {
	var loaders []*loader
	_, err := read(r, func(next entry) error {
		if next.Stream != nil {
			loaders = append(loaders, &loader{Loaded: Loaded{Name: next.Stream.Name}, conn: conn, config: *next.Stream})
		}
		l := loaders[len(loaders)-1]
		if err := l.take(ctx, next.Message); err != nil {
			return fmt.Errorf("restore stream %s: %w", l.Name, err)
		}
		return nil
	})
	loaded := make([]Loaded, len(loaders))
	for i, l := range loaders {
		loaded[i] = l.Loaded
	}
	return loaded, err
}

type loader struct {
	Loaded
	conn   *bus.Conn
	config bus.Stream
	// last is the number of the stream's newest message, and end that message, if it is held.
	last uint64
	end  *jetstream.RawStreamMsg
}

// take is called with nil before the stream's first message.
func (l *loader) take(ctx context.Context, m *message) error {
	switch {
	case m == nil:
		return l.open(ctx)
	case l.Kept:
		l.Kept = !l.endsWith(m)
		return nil
	case l.Name != protocol.TrailStream && l.config.MaxAge > 0 && time.Since(m.Time) > l.config.MaxAge:
		return nil
	}
	bus.Progress(ctx, fmt.Sprintf("restoring %s: %d messages", l.Name, l.Messages))
	restored := nats.NewMsg(m.Subject)
	restored.Data = m.Data
	maps.Copy(restored.Header, m.Header)
	restored.Header.Set(originHeader, m.origin())
	ack, err := l.conn.JetStream().PublishMsg(ctx, restored, jetstream.WithExpectStream(l.Name), jetstream.WithExpectLastSequence(l.last))
	if bus.IsConflict(err) {
		return errors.New("a running service began to write to it; stop permsync, and restore into an empty data_dir")
	}
	if err == nil {
		l.last, l.Messages = ack.Sequence, l.Messages+1
	}
	return err
}

func (m *message) origin() string { return m.Time.UTC().Format(time.RFC3339Nano) }

// endsWith needs no header on the trail, where no block comes twice.
func (l *loader) endsWith(m *message) bool {
	return l.end != nil && l.end.Subject == m.Subject && bytes.Equal(l.end.Data, m.Data) &&
		(l.Name == protocol.TrailStream || l.end.Header.Get(originHeader) == m.origin())
}

func (l *loader) open(ctx context.Context) error {
	stream, err := l.conn.JetStream().Stream(ctx, l.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = l.conn.Ensure(ctx, l.config)
	}
	if err != nil {
		return err
	}
	state := stream.CachedInfo().State
	l.last, l.Kept = state.LastSeq, state.LastSeq > 0
	if state.Msgs == 0 {
		return nil
	}
	if l.end, err = stream.GetMsg(ctx, l.last); errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil
	}
	return err
}
