package backup

import (
	"cmp"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger"
)

// Saved is one stream in a backup.
type Saved struct {
	Name     string `json:"name"`
	Messages int    `json:"messages"`
}

// Write makes a backup of the header and of every durable stream and bucket.
// The services may go on working meanwhile.
func Write(ctx context.Context, conn *bus.Conn, w io.Writer, header Header) ([]Saved, error) {
	streams, err := coveredStreams(ctx, conn)
	if err != nil {
		return nil, err
	}
	zipped := gzip.NewWriter(w)
	encoder := json.NewEncoder(zipped)
	if err := cmp.Or(encoder.Encode(preamble{Kind: kind, Format: format, LedgerFormat: ledger.Format}), encoder.Encode(header)); err != nil {
		return nil, err
	}
	saved := make([]Saved, len(streams))
	for i, stream := range streams {
		saved[i].Name = stream.Name
		if saved[i].Messages, err = writeStream(ctx, conn, encoder, stream); err != nil {
			return nil, fmt.Errorf("back up stream %s: %w", stream.Name, err)
		}
	}
	return saved, cmp.Or(encoder.Encode(entry{End: true}), zipped.Close())
}

// coveredStreams sorts by name, which puts the buckets first: a sink's position
// is then never ahead of the trail that is saved with it.
func coveredStreams(ctx context.Context, conn *bus.Conn) ([]bus.Stream, error) {
	var streams []bus.Stream
	listing := conn.JetStream().ListStreams(ctx)
	for info := range listing.Info() {
		if covered(info.Config) {
			streams = append(streams, info.Config)
		}
	}
	if err := listing.Err(); err != nil {
		return nil, fmt.Errorf("list the streams: %w", err)
	}
	slices.SortFunc(streams, func(a, b bus.Stream) int { return cmp.Compare(a.Name, b.Name) })
	return streams, nil
}

// writeStream reads until nothing more comes, and not to where the stream ended
// at first: a key that is written meanwhile moves to the end.
func writeStream(ctx context.Context, conn *bus.Conn, encoder *json.Encoder, config bus.Stream) (messages int, err error) {
	stream, err := conn.JetStream().Stream(ctx, config.Name)
	if err == nil {
		err = encoder.Encode(entry{Stream: &config})
	}
	for next := uint64(1); err == nil; messages++ {
		bus.Progress(ctx, fmt.Sprintf("saving %s: %d messages", config.Name, messages))
		var msg *jetstream.RawStreamMsg
		if msg, err = stream.GetMsg(ctx, next, jetstream.WithGetMsgSubject(">")); err != nil {
			break
		}
		maps.DeleteFunc(msg.Header, func(name string, _ []string) bool { return aboutDelivery(name) })
		next, err = msg.Sequence+1, encoder.Encode(entry{Message: &message{Subject: msg.Subject, Time: msg.Time, Header: msg.Header, Data: msg.Data}})
	}
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		err = nil
	}
	return messages, err
}

// aboutDelivery reports whether a header says how a message got into its
// stream, which does not hold for another stream.
func aboutDelivery(name string) bool {
	return strings.HasPrefix(name, "Nats-") && name != jetstream.MsgRollup && name != jetstream.MsgTTLHeader
}
