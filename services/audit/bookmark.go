package audit

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

const (
	positionBucket = "permsync-audit"
	positionFormat = 1
	livePrefix     = "trail-"
)

// position is the last block that a sink has taken.
type position struct {
	Format int `json:"format"`
	trail.Head
	Block  uint64    `json:"block"`
	Stored time.Time `json:"stored"`
	// Copy names this run of the chain, and Topic where it goes.
	Copy    string `json:"copy"`
	Topic   string `json:"topic,omitempty"`
	Refused uint64 `json:"refused"`
}

func (p *position) moveTo(b block) { p.Head, p.Block, p.Stored = b.head(), b.number, b.stored }

// bookmark is a position as it is stored.
type bookmark struct {
	position
	bucket   jetstream.KeyValue
	key      string
	revision uint64
}

// openBookmark returns where the sink goes on from. That is the start if the
// stored position is from another trail or topic.
func openBookmark(ctx context.Context, c *chain, sinkName string, end extent) (*bookmark, error) {
	bucket, err := c.env.Bus.Bucket(ctx, jetstream.KeyValueConfig{Bucket: positionBucket})
	if err != nil {
		return nil, err
	}
	b := &bookmark{bucket: bucket, key: sinkName}
	if err := b.read(ctx); err != nil {
		return nil, err
	}
	start := position{Format: positionFormat, Copy: livePrefix + rand.Text()[:10], Refused: b.Refused}
	if sinkName == protocol.Kafka {
		start.Topic = c.env.Config.Audit.Kafka.Topic
	}
	fits, err := b.fits(ctx, c.store, end)
	if err != nil {
		return nil, err
	}
	if fits && b.Topic == start.Topic {
		return b, nil
	}
	// A restored trail goes on from the backup, while the sink may have seen
	// more. Kafka gets a new copy, which can be verified; Loki only what is new.
	if sinkName == protocol.Loki && b.Sequence > 0 {
		err = c.store.scan(ctx, end.firstBlock, end.lastBlock, func(candidate block) error {
			if candidate.head() != b.Head {
				return nil
			}
			start.moveTo(candidate)
			return errEnough
		})
	}
	if err == nil {
		err = b.save(ctx, start)
	}
	if err != nil {
		return nil, err
	}
	return b, nil
}

func (b *bookmark) read(ctx context.Context) error {
	entry, err := b.bucket.Get(ctx, b.key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("read the position of %s: %w", b.key, err)
	}
	b.revision = entry.Revision()
	if json.Unmarshal(entry.Value(), &b.position) != nil || b.Format != positionFormat {
		b.position = position{} // sending everything again loses nothing
	}
	return nil
}

// fits reports whether the position was reached in the stream as it now is.
func (b *bookmark) fits(ctx context.Context, s store, end extent) (bool, error) {
	if b.Copy == "" || b.Block > end.lastBlock {
		return false, nil
	}
	if b.Block < end.firstBlock {
		return true, nil
	}
	held, err := s.get(ctx, b.Block)
	return held.foreign() || held.head() == b.Head && held.stored.Equal(b.Stored), err
}

func (b *bookmark) save(ctx context.Context, p position) (err error) {
	encoded, _ := json.Marshal(p)
	if b.revision == 0 {
		b.revision, err = b.bucket.Create(ctx, b.key, encoded)
	} else {
		b.revision, err = b.bucket.Update(ctx, b.key, encoded, b.revision)
	}
	if err != nil {
		return fmt.Errorf("save the position of %s: %w", b.key, err)
	}
	b.position = p
	return nil
}
