package directory

import (
	"time"

	"github.com/permsync/permsync/pkg/protocol"
)

const (
	day = 24 * time.Hour
	// lateLimit lets a slot survive a restart, and keeps a start at noon from
	// doing the night's work.
	lateLimit = time.Hour
	// lookEvery bounds a wait, since timers stand still while a machine sleeps.
	lookEvery = 10 * time.Minute
)

// slots returns the last time for which a run was due, and the next.
func (c *cache) slots(now time.Time) (last, next time.Time) {
	for i, at := range c.times {
		due := now.UTC().Truncate(day).Add(at)
		if due.After(now) {
			due = due.Add(-day)
		}
		if due.After(last) {
			last = due
		}
		if i == 0 || due.Add(day).Before(next) {
			next = due.Add(day)
		}
	}
	return last, next
}

func (c *cache) keepSchedule() {
	var served time.Time
	for {
		slot, next := c.slots(c.now())
		if slot.After(served) && c.now().Sub(slot) < lateLimit {
			_, err := c.start(c.life, protocol.GroupSync{Trigger: protocol.ScheduledSync, Initiator: protocol.SystemInitiator, Slot: slot})
			if err == nil {
				served = slot
			} else if c.life.Err() == nil {
				c.log.Warn("the scheduled group sync cannot start", "error", err)
			}
		}
		if c.pause(c.life, min(next.Sub(c.now()), lookEvery)) != nil {
			return
		}
	}
}
