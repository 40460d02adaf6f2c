package ledger

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/permsync/permsync/pkg/events"
)

// opsPerEvent keeps an event under the 64 KiB that CloudEvents promises to carry.
const opsPerEvent = 100

// Changes returns the data of the trail's events for some ops. Sightings are
// left out: the trail has them in its own form.
func Changes(ops []Op) ([]events.LedgerChange, error) {
	ops = slices.DeleteFunc(slices.Clone(ops), func(op Op) bool { return op.Sighting != nil })
	var changes []events.LedgerChange
	for chunk := range slices.Chunk(ops, opsPerEvent) {
		encoded, err := json.Marshal(chunk)
		if err != nil {
			return nil, err
		}
		changes = append(changes, events.LedgerChange{Format: Format, Ops: encoded})
	}
	return changes, nil
}

// Replay applies an event of the trail, if it is an edit of the ledger.
// Replaying a whole trail in order rebuilds the ledger.
func (s *State) Replay(event events.Event) error {
	if event.Type != events.LedgerChanged {
		return nil
	}
	change, err := events.DataOf[events.LedgerChange](event)
	if err != nil {
		return err
	}
	if change.Format > Format {
		return fmt.Errorf("event %s has ledger format %d, and this release reads up to format %d; upgrade permsync", event.ID, change.Format, Format)
	}
	var ops []Op
	if err := json.Unmarshal(change.Ops, &ops); err != nil {
		return fmt.Errorf("decode event %s: %w", event.ID, err)
	}
	s.Apply(ops...)
	return nil
}
