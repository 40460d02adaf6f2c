package audit

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/events"
)

const (
	// At least maxRecent ids are remembered, and at most twice as many.
	maxRecent = 250_000
	// The last minLookBack blocks are searched whatever an event's time.
	minLookBack = 8
)

type idHash [16]byte

func hashID(id string) idHash {
	sum := sha256.Sum256([]byte(id))
	return idHash(sum[:])
}

// recent knows the ids of the latest events. It reads the trail backwards only
// as far as it must: a repeat has the time of its original, which so cannot be
// in a block whose newest event is older. Fresh events cost a few blocks.
type recent struct {
	store        store
	young, older map[idHash]struct{}
	// The blocks from first to unread have not been read, and hold nothing later than unreadNewest.
	first, unread uint64
	unreadNewest  time.Time
	blocksRead    int
}

func newRecent(s store, firstBlock, lastBlock uint64) *recent {
	return &recent{store: s, first: max(firstBlock, 1), unread: lastBlock, young: map[idHash]struct{}{}, older: map[idHash]struct{}{}}
}

// dropRepeats returns the events that are new, and remembers them.
func (r *recent) dropRepeats(ctx context.Context, batch []events.Event) ([]events.Event, error) {
	for _, event := range batch {
		if err := r.lookBackTo(ctx, event.Time); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(batch, func(event events.Event) bool { return !r.add(hashID(event.ID)) }), nil
}

func (r *recent) add(id idHash) (added bool) {
	_, young := r.young[id]
	_, older := r.older[id]
	if young || older {
		return false
	}
	if len(r.young) >= maxRecent {
		r.young, r.older = map[idHash]struct{}{}, r.young
	}
	r.young[id] = struct{}{}
	return true
}

func (r *recent) lookBackTo(ctx context.Context, at time.Time) error {
	for r.unread >= r.first && len(r.older) < maxRecent && (r.blocksRead < minLookBack || !at.After(r.unreadNewest)) {
		b, err := r.store.get(ctx, r.unread)
		if err != nil {
			return err
		}
		r.unread--
		if b.foreign() {
			continue
		}
		r.blocksRead, r.unreadNewest = r.blocksRead+1, b.newest
		for _, line := range b.lines {
			var event struct{ ID string }
			if json.Unmarshal(line, &event) == nil {
				r.older[hashID(event.ID)] = struct{}{}
			}
		}
	}
	return nil
}
