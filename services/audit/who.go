package audit

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

// snapshotEvery is the fewest events between two snapshots of everyone's access.
const snapshotEvery = 10_000

func (s *server) who(ctx context.Context, end extent, query protocol.AccessQuery) (answer protocol.AccessAt, err error) {
	at := nanos(cmp.Or(query.At, latest))
	err = s.index.use(ctx, end, func(db *sql.DB) (err error) {
		if answer.Seats, err = s.seatsAt(ctx, db, end, at); err != nil {
			return err
		}
		answer.Warning, err = blindSpot(ctx, db, at)
		return err
	})
	answer.Seats = slices.DeleteFunc(answer.Seats, func(seat trail.Seat) bool { return !query.Sees(seat.Tenant) })
	return answer, err
}

// seatsAt replays from the last snapshot before the moment, and leaves new
// snapshots on its way for the next question.
func (s *server) seatsAt(ctx context.Context, db *sql.DB, end extent, at int64) ([]trail.Seat, error) {
	var lastBlock uint64
	if err := db.QueryRowContext(ctx, lastBlockBy, at).Scan(&lastBlock); err != nil {
		return nil, err
	}
	last, err := loadSnapshot(ctx, db, at, end.lastBlock)
	if err != nil {
		return nil, err
	}
	access, newest, replayed := trail.NewAccess(last.seats...), last.newest, 0
	err = s.store.scan(ctx, max(last.block+1, end.firstBlock), min(lastBlock, end.lastBlock), func(b block) error {
		if b.foreign() {
			return nil
		}
		newestHere, err := replayBlock(access, b, at)
		if err != nil {
			return err
		}
		// Spacing snapshots by their size keeps them from outgrowing the events.
		newest, replayed = max(newest, newestHere), replayed+len(b.lines)
		if replayed < max(snapshotEvery, len(last.seats)/2) || newest > at {
			return nil
		}
		bus.Progress(ctx, fmt.Sprintf("replaying the trail: block %d of %d", b.number, lastBlock))
		last, replayed = snapshot{block: b.number, newest: newest, seats: access.Seats()}, 0
		return last.save(ctx, db)
	})
	return access.Seats(), err
}

const lastBlockBy = `SELECT coalesce((SELECT block FROM events WHERE +time <= ? ORDER BY seq DESC LIMIT 1), 0)`

// replayBlock leaves out what came after the moment, and returns the latest time of any event that bears on access.
func replayBlock(access *trail.Access, b block, at int64) (newest int64, err error) {
	for i, line := range b.lines {
		var event events.Event
		if err = json.Unmarshal(line, &event); err == nil && trail.BearsOnAccess(event) {
			if newest = max(newest, nanos(event.Time)); nanos(event.Time) <= at {
				err = access.Replay(event)
			}
		}
		if err != nil {
			return 0, fmt.Errorf("event %d of the trail cannot be read; run `permsync audit verify`: %w", b.first+uint64(i), err)
		}
	}
	return newest, nil
}

// snapshot is everyone's access after a block.
type snapshot struct {
	block uint64
	// newest is the first moment that it serves. Only events that bear on access
	// count, so that another service's wrong clock does not put it off.
	newest int64
	seats  []trail.Seat
}

func loadSnapshot(ctx context.Context, db *sql.DB, at int64, lastBlock uint64) (s snapshot, err error) {
	var packed []byte
	err = db.QueryRowContext(ctx, `SELECT block, newest, seats FROM snapshots WHERE newest <= ? AND block <= ? ORDER BY block DESC LIMIT 1`, at, lastBlock).
		Scan(&s.block, &s.newest, &packed)
	if errors.Is(err, sql.ErrNoRows) {
		return snapshot{}, nil
	}
	if err == nil && bus.Unpack(packed, &s.seats) != nil {
		err = errStaleIndex
	}
	return s, err
}

func (s snapshot) save(ctx context.Context, db *sql.DB) error {
	parts, err := bus.Pack(s.seats)
	if err == nil {
		_, err = db.ExecContext(ctx, `REPLACE INTO snapshots VALUES (?, ?, ?)`, s.block, s.newest, bytes.Join(parts, nil))
	}
	return err
}

// blindSpot says why the trail may not know everyone's access at a moment.
func blindSpot(ctx context.Context, db *sql.DB, at int64) (string, error) {
	var first uint64
	var start int64
	err := db.QueryRowContext(ctx, `SELECT seq, time FROM events ORDER BY seq LIMIT 1`).Scan(&first, &start)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return "the trail holds no event", nil
	case err != nil:
		return "", err
	case at < start:
		return "the trail knows nothing from before " + time.Unix(0, start).UTC().Format(time.RFC3339), nil
	case first == 1:
		return "", nil
	}
	var restated bool
	err = db.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM events WHERE time <= ? AND type = ?)`, at, string(events.AccessRestated)).Scan(&restated)
	if err != nil || restated {
		return "", err
	}
	return fmt.Sprintf("the events before number %d have aged out, so members from that time may be missing", first), nil
}
