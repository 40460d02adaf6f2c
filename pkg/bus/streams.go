package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Stream describes a JetStream stream. The service that reads a stream creates it.
type Stream = jetstream.StreamConfig

// Streams in memory hold what can be read or planned again.
var (
	// Hints is published on permsync.hint.ORIGIN.
	Hints = Stream{
		Name: "PERMSYNC_HINTS", Subjects: []string{"permsync.hint.>"},
		Storage: jetstream.MemoryStorage, MaxAge: 5 * time.Minute, MaxMsgsPerSubject: 10_000,
	}
	// Snapshots is published on permsync.snapshot.SERVICE.QUESTION-ID.
	Snapshots = Stream{
		Name: "PERMSYNC_SNAPSHOTS", Subjects: []string{"permsync.snapshot.>"},
		Storage: jetstream.MemoryStorage, MaxAge: 20 * time.Second, MaxBytes: 256 << 20,
	}
	// Commands is published on permsync.commands.SERVICE.TARGET. Each message is
	// a target's whole work list, and replaces the one before.
	Commands = Stream{
		Name: "PERMSYNC_COMMANDS", Subjects: []string{"permsync.commands.>"},
		Storage: jetstream.MemoryStorage, MaxAge: 10 * time.Minute, MaxMsgsPerSubject: 1,
	}
	// Results is published on permsync.result.SERVICE.TARGET.
	Results = Stream{
		Name: "PERMSYNC_RESULTS", Subjects: []string{"permsync.result.>"},
		Storage: jetstream.MemoryStorage, MaxAge: 10 * time.Minute, MaxMsgs: 10_000,
	}
	// Alerts is published on permsync.alerts.SERVICE.REPORTER. It is in memory
	// so that a full disk can be reported.
	Alerts = Stream{
		Name: "PERMSYNC_ALERTS", Subjects: []string{"permsync.alerts.>"},
		Storage: jetstream.MemoryStorage, MaxMsgsPerSubject: 1,
	}
)

// Streams on disk hold what must not be lost.
var (
	// Records is published on permsync.record.SERVICE. It is the trail's
	// intake: each message is a JSON array of events that waits to be chained.
	Records = Stream{
		Name: "PERMSYNC_RECORDS", Subjects: []string{"permsync.record.>"},
		Retention: jetstream.WorkQueuePolicy,
	}
	// Mail is published on permsync.mail.SERVICE.
	Mail = Stream{
		Name: "PERMSYNC_MAIL", Subjects: []string{"permsync.mail.>"},
		Retention: jetstream.WorkQueuePolicy, MaxAge: 7 * 24 * time.Hour,
	}
)

// Ensure creates the stream, or brings its retention and replicas up to date.
// It writes nothing if they already are.
func (c *Conn) Ensure(ctx context.Context, want Stream) (jetstream.Stream, error) {
	want.Replicas = c.replicas
	if c.volatile {
		want.Storage = jetstream.MemoryStorage
	}
	stream, err := c.js.Stream(ctx, want.Name)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		stream, err = c.js.CreateStream(ctx, want)
	case err != nil:
	case stream.CachedInfo().Config.MaxAge != want.MaxAge || stream.CachedInfo().Config.Replicas < want.Replicas:
		stream, err = c.js.UpdateStream(ctx, want)
	}
	if err != nil {
		return nil, fmt.Errorf("open stream %s: %w", want.Name, err)
	}
	return stream, nil
}

// Bucket opens a key-value bucket, and creates it if it is missing.
func (c *Conn) Bucket(ctx context.Context, want jetstream.KeyValueConfig) (jetstream.KeyValue, error) {
	want.Replicas = c.replicas
	if c.volatile {
		want.Storage = jetstream.MemoryStorage
	}
	bucket, err := c.js.KeyValue(ctx, want.Bucket)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = c.js.CreateKeyValue(ctx, want)
	}
	if err != nil {
		return nil, fmt.Errorf("open bucket %s: %w", want.Bucket, err)
	}
	return bucket, nil
}
