package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/events"
)

// Feed names the messages of a stream that a follower wants.
type Feed struct {
	Stream Stream
	// Subject narrows the feed, if it is set.
	Subject string
	// Backlog starts with what the stream holds, not with what comes next.
	Backlog bool
}

// Delivery is an event with its data decoded.
type Delivery[T any] struct {
	Subject string
	// Sequence is the message's place in the stream.
	Sequence uint64
	Event    events.Event
	Data     T
}

// Follow hands each event of the feed to handle, in order and one at a time,
// until ctx ends. It returns once the feed is open.
func Follow[T any](ctx context.Context, c *Conn, feed Feed, handle func(Delivery[T])) error {
	f := &follower{conn: c, feed: feed, next: 1}
	if !feed.Backlog {
		// A sequence, unlike "new", still means the same if the consumer is lost
		// and made again before its first message.
		stream, err := c.js.Stream(ctx, feed.Stream.Name)
		if err != nil {
			return fmt.Errorf("follow %s: %w", feed.Stream.Name, err)
		}
		f.next = stream.CachedInfo().State.LastSeq + 1
	}
	messages, err := f.open(ctx)
	if err != nil {
		return fmt.Errorf("follow %s: %w", feed.Stream.Name, err)
	}
	go f.run(ctx, messages, func(msg jetstream.Msg, sequence uint64) {
		delivery := Delivery[T]{Subject: msg.Subject(), Sequence: sequence}
		err := json.Unmarshal(msg.Data(), &delivery.Event)
		if err == nil {
			delivery.Data, err = events.DataOf[T](delivery.Event)
		}
		if err != nil {
			c.log.Warn("ignoring a message that cannot be decoded", "subject", msg.Subject(), "error", err)
			return
		}
		handle(delivery)
	})
	return nil
}

// follower does the job of the client's ordered consumer. That one waits ten
// seconds for each request that a cluster loses while it replaces a node.
type follower struct {
	conn *Conn
	feed Feed
	next uint64
}

const reopenPause = 250 * time.Millisecond

func (f *follower) open(ctx context.Context) (jetstream.MessagesContext, error) {
	consumer, err := f.conn.js.CreateConsumer(ctx, f.feed.Stream.Name, jetstream.ConsumerConfig{
		FilterSubject: f.feed.Subject, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: f.next,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	})
	if err != nil {
		return nil, err
	}
	beat := f.conn.pingInterval()
	return consumer.Messages(jetstream.PullHeartbeat(beat), jetstream.PullExpiry(4*beat), jetstream.PullMaxMessages(64))
}

func (f *follower) run(ctx context.Context, messages jetstream.MessagesContext, deliver func(jetstream.Msg, uint64)) {
	for {
		f.drain(ctx, messages, deliver)
		for messages = nil; messages == nil; messages, _ = f.open(ctx) { // the services log the outage
			if pause(ctx, reopenPause) != nil {
				return
			}
		}
	}
}

// drain returns when the consumer has gone quiet, or has skipped a message.
func (f *follower) drain(ctx context.Context, messages jetstream.MessagesContext, deliver func(jetstream.Msg, uint64)) {
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	for count := uint64(1); ; count++ {
		msg, err := messages.Next()
		if err != nil {
			return
		}
		metadata, err := msg.Metadata()
		if err != nil || metadata.Sequence.Consumer != count || ctx.Err() != nil {
			return
		}
		f.next = metadata.Sequence.Stream + 1
		deliver(msg, metadata.Sequence.Stream)
	}
}
