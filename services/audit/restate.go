package audit

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

// membersPerEvent keeps an event under the 64 KiB that CloudEvents promises to carry.
const membersPerEvent = 400

// restate writes down everyone's access once in half the retention. Otherwise a
// standing member would be forgotten with the event in which they were first seen.
func (s *server) restate(ctx context.Context, end extent) error {
	now := s.env.Clock.Now()
	due := now.Add(-s.env.Config.Audit.Retention / 2)
	if end.empty() || end.storedSince.After(due) || s.restated.After(due) {
		return nil
	}
	var seats []trail.Seat
	err := s.index.use(ctx, end, func(db *sql.DB) error {
		var last int64
		err := db.QueryRowContext(ctx, `SELECT coalesce((SELECT time FROM events WHERE type = ? ORDER BY seq DESC LIMIT 1), 0)`,
			string(events.AccessRestated)).Scan(&last)
		if s.restated = time.Unix(0, last); err == nil && !s.restated.After(due) {
			seats, err = s.seatsAt(ctx, db, end, nanos(latest))
		}
		return err
	})
	if err != nil || s.restated.After(due) {
		return err
	}
	if err := s.chain.appendAfter(ctx, end, restatements(seats, now)); err != nil {
		return err
	}
	s.restated = now
	return nil
}

// restatements takes sorted seats.
func restatements(seats []trail.Seat, now time.Time) []events.Event {
	var batch []events.Event
	for len(seats) > 0 {
		place := seats[0]
		var members []events.Member
		for ; len(seats) > 0 && seats[0].Target == place.Target && seats[0].Resource == place.Resource; seats = seats[1:] {
			members = append(members, events.Member{Account: seats[0].Account, AccountID: seats[0].AccountID, Role: seats[0].Role})
		}
		parts := slices.Collect(slices.Chunk(members, membersPerEvent))
		for i, part := range parts {
			membership := events.Membership{Target: place.Target, Resource: place.Resource, Part: i + 1, Parts: len(parts), Members: part}
			batch = append(batch, events.New(protocol.Audit, events.AccessRestated, now, membership).ForTenant(place.Tenant))
		}
	}
	return batch
}
