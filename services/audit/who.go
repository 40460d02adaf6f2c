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
	from, seats, err := loadSnapshot(ctx, db, at, end.lastBlock)
	if err != nil {
		return nil, err
	}
	access, replayed := trail.NewAccess(seats...), 0
	err = s.store.scan(ctx, max(from+1, end.firstBlock), min(lastBlock, end.lastBlock), func(b block) error {
		if b.foreign() {
			return nil
		}
		if err := replayBlock(access, b, at); err != nil {
			return err
		}
		// Spacing snapshots by their size keeps them from outgrowing the events.
		if replayed += len(b.lines); replayed < max(snapshotEvery, len(seats)/2) || nanos(b.newest) > at {
			return nil
		}
		bus.Progress(ctx, fmt.Sprintf("replaying the trail: block %d of %d", b.number, lastBlock))
		seats, replayed = access.Seats(), 0
		return saveSnapshot(ctx, db, b, seats)
	})
	return access.Seats(), err
}

const lastBlockBy = `SELECT coalesce((SELECT block FROM events WHERE +time <= ? ORDER BY seq DESC LIMIT 1), 0)`

func replayBlock(access *trail.Access, b block, at int64) error {
	for i, line := range b.lines {
		var event events.Event
		err := json.Unmarshal(line, &event)
		if err == nil && nanos(event.Time) <= at {
			err = access.Replay(event)
		}
		if err != nil {
			return fmt.Errorf("event %d of the trail cannot be read; run `permsync audit verify`: %w", b.first+uint64(i), err)
		}
	}
	return nil
}

func loadSnapshot(ctx context.Context, db *sql.DB, at int64, lastBlock uint64) (number uint64, seats []trail.Seat, err error) {
	var packed []byte
	err = db.QueryRowContext(ctx, `SELECT block, seats FROM snapshots WHERE newest <= ? AND block <= ? ORDER BY block DESC LIMIT 1`, at, lastBlock).
		Scan(&number, &packed)
	if errors.Is(err, sql.ErrNoRows) {
		return 0, nil, nil
	}
	if err == nil && bus.Unpack(packed, &seats) != nil {
		err = errStaleIndex
	}
	return number, seats, err
}

func saveSnapshot(ctx context.Context, db *sql.DB, b block, seats []trail.Seat) error {
	parts, err := bus.Pack(seats)
	if err == nil {
		_, err = db.ExecContext(ctx, `REPLACE INTO snapshots VALUES (?, ?, ?)`, b.number, nanos(b.newest), bytes.Join(parts, nil))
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
