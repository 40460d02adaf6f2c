package audit

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

// spanOf is findSpan, and needs no index for the whole trail.
func (s *server) spanOf(ctx context.Context, end extent, period protocol.Period) (run span, err error) {
	if _, _, err := bounds(period); err != nil || end.empty() {
		return span{}, err
	}
	if period.Since.IsZero() && period.Until.IsZero() {
		err = s.store.scan(ctx, end.firstBlock, end.lastBlock, func(b block) error {
			if b.foreign() {
				return nil
			}
			run = span{first: b.first, last: end.Sequence, block: b.number}
			return errEnough
		})
		return run, err
	}
	err = s.index.use(ctx, end, func(db *sql.DB) (err error) {
		run, err = findSpan(ctx, db, period)
		return err
	})
	return run, err
}

// readSpan returns a page of the run's lines and moves the run on. With the
// last page it returns the block that holds the last line.
func (s *server) readSpan(ctx context.Context, end extent, run *span) (lines [][]byte, final *block, err error) {
	size := 0
	err = s.store.scan(ctx, max(run.block, end.firstBlock), end.lastBlock, func(b block) error {
		for sequence := max(b.first, run.first); sequence <= run.last && b.line(sequence) != nil; sequence++ {
			lines, size = append(lines, b.line(sequence)), size+len(b.line(sequence))
		}
		if b.line(run.last) != nil {
			final = &b
		}
		if run.block = b.number + 1; final != nil || size >= pageSize {
			return errEnough
		}
		return nil
	})
	if err == nil && final == nil && size < pageSize {
		err = fmt.Errorf("the trail's stream does not hold event %d; run `permsync audit verify`", run.last)
	}
	return lines, final, err
}

func (s *server) export(ctx context.Context, end extent, query protocol.ExportQuery) (page protocol.ExportPage, err error) {
	var run span
	if query.Cursor == "" {
		run, err = s.spanOf(ctx, end, query.Period)
	} else {
		run, err = parseCursor(query.Cursor)
	}
	var lines [][]byte
	var final *block
	if err == nil && run.last > 0 {
		lines, final, err = s.readSpan(ctx, end, &run)
	}
	if err != nil {
		return page, err
	}
	for _, line := range lines {
		if visible(line, query.Caller) {
			page.Lines = append(append(page.Lines, line...), '\n')
		}
	}
	switch {
	case run.last > 0 && final == nil:
		page.Next = run.cursor()
	case query.Tenant == "":
		page.Seal, err = s.seal(ctx, final, events.Export{First: run.first, Last: run.last, Since: query.Since, Until: query.Until})
	}
	return page, err
}

func visible(line []byte, caller protocol.Caller) bool {
	var event events.Event
	return caller.Tenant == "" || json.Unmarshal(line, &event) == nil && caller.Sees(event.Tenant)
}

// seal signs an export. One that ends inside a block lacks that block's
// checkpoint, so the seal would vouch for lines that nobody has checked.
func (s *server) seal(ctx context.Context, final *block, export events.Export) ([]byte, error) {
	key, err := signingKey(ctx, s.env.Config, s.env.Secrets)
	if err != nil {
		return nil, err
	}
	head := trail.Start()
	if final != nil {
		if err := s.checkBlock(ctx, *final); err != nil {
			return nil, fmt.Errorf("the export cannot be sealed; run `permsync audit verify`: %w", err)
		}
		head = trail.Head{Sequence: export.Last, Hash: trail.Hash(final.line(export.Last))}
	}
	return append(head.Seal(key, s.env.Clock.Now(), export), '\n'), nil
}

func (s *server) checkBlock(ctx context.Context, b block) error {
	keys, err := TrustedKeys(ctx, s.env.Config, s.env.Secrets)
	if err != nil {
		return err
	}
	verifier := trail.Verifier{Keys: keys, OpenEnded: true}
	addBlock(verifier.Add, b)
	if report := conclude(&verifier, b.head()); report.Fault != nil {
		return report.Fault
	}
	return nil
}
