package audit

import (
	"context"
	"database/sql"
	"fmt"
	"math"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

// span is an unbroken run of the chain. It has no event if last is 0.
type span struct {
	first, last uint64
	// block is where to read on from.
	block uint64
}

// findSpan returns the run from a period's first event to its last. Clocks differ,
// so it may take in a few events from just outside.
func findSpan(ctx context.Context, db *sql.DB, period protocol.Period) (run span, err error) {
	since, until, err := bounds(period)
	if err != nil {
		return run, err
	}
	err = db.QueryRowContext(ctx, `
		SELECT first, last, coalesce((SELECT block FROM events WHERE seq = first), 0)
		FROM (SELECT coalesce(min(seq), 0) first, coalesce(max(seq), 0) last FROM events WHERE time BETWEEN ? AND ?)`,
		since, until).Scan(&run.first, &run.last, &run.block)
	return run, err
}

const cursorFormat = "%d-%d-%d"

var errCursor = bus.Errorf(bus.CodeInvalid, "the cursor is not one that a page ended with; start again without it")

// cursor hands what is left of a run from one page to the next.
func (s span) cursor() string { return fmt.Sprintf(cursorFormat, s.first, s.last, s.block) }

func parseCursor(cursor string) (run span, err error) {
	if _, err := fmt.Sscanf(cursor, cursorFormat, &run.first, &run.last, &run.block); err != nil || max(run.first, run.last) > math.MaxInt64 {
		return span{}, errCursor
	}
	return run, nil
}
