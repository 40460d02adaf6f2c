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
	config := jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverAllPolicy, InactiveThreshold: time.Minute}
	if feed.Subject != "" {
		config.FilterSubjects = []string{feed.Subject}
	}
	if !feed.Backlog {
		// A sequence, unlike "new", still means the same if the consumer is lost
		// and made again before its first message.
		stream, err := c.js.Stream(ctx, feed.Stream.Name)
		if err != nil {
			return fmt.Errorf("follow %s: %w", feed.Stream.Name, err)
		}
		config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverByStartSequencePolicy, stream.CachedInfo().State.LastSeq+1
	}
	consumer, err := c.js.OrderedConsumer(ctx, feed.Stream.Name, config)
	if err != nil {
		return fmt.Errorf("follow %s: %w", feed.Stream.Name, err)
	}
	consuming, err := consumer.Consume(func(msg jetstream.Msg) {
		delivery := Delivery[T]{Subject: msg.Subject()}
		if metadata, err := msg.Metadata(); err == nil {
			delivery.Sequence = metadata.Sequence.Stream
		}
		err := json.Unmarshal(msg.Data(), &delivery.Event)
		if err == nil {
			delivery.Data, err = events.DataOf[T](delivery.Event)
		}
		if err != nil {
			c.log.Warn("ignoring a message that cannot be decoded", "subject", msg.Subject(), "error", err)
			return
		}
		if ctx.Err() == nil {
			handle(delivery)
		}
	}, jetstream.PullHeartbeat(c.pingInterval()), jetstream.PullExpiry(4*c.pingInterval()), jetstream.PullMaxMessages(64))
	if err != nil {
		return fmt.Errorf("follow %s: %w", feed.Stream.Name, err)
	}
	context.AfterFunc(ctx, consuming.Stop)
	return nil
}
