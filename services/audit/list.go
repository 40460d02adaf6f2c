package audit

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

const (
	// pageSize is where a page of a list or an export is closed.
	pageSize = 4 << 20
	maxTypes = 64
)

// hit is where the index found an event.
type hit struct{ sequence, block uint64 }

func (s *server) list(ctx context.Context, end extent, query protocol.EventQuery) (protocol.EventPage, error) {
	limit := cmp.Or(query.Limit, protocol.DefaultEvents)
	if limit < 0 || limit > protocol.MaxEvents {
		return protocol.EventPage{}, bus.Errorf(bus.CodeInvalid, "a page holds from 1 to %d events", protocol.MaxEvents)
	}
	statement, arguments, err := selectEvents(query)
	if err != nil {
		return protocol.EventPage{}, err
	}
	var rest span
	var hits []hit
	err = s.index.use(ctx, end, func(db *sql.DB) (err error) {
		if rest, err = leftToList(ctx, db, query); err == nil {
			hits, err = collect(ctx, db, func(h *hit) []any { return []any{&h.sequence, &h.block} }, statement, append(arguments, rest.first, rest.last, limit+1)...)
		}
		return err
	})
	if err != nil {
		return protocol.EventPage{}, err
	}
	found, used, err := s.fetch(ctx, hits[:min(len(hits), limit)])
	page := protocol.EventPage{Events: found}
	if err != nil || used == len(hits) {
		return page, err
	}
	if query.OldestFirst {
		rest.first = hits[used].sequence
	} else {
		rest.last = hits[used].sequence
	}
	page.Next = rest.cursor()
	return page, nil
}

// leftToList narrows a search to its period's run of the chain. The first page finds that, and the cursor carries it on.
func leftToList(ctx context.Context, db *sql.DB, query protocol.EventQuery) (span, error) {
	switch {
	case query.Cursor != "":
		return parseCursor(query.Cursor)
	case query.Since.IsZero() && query.Until.IsZero():
		return span{last: math.MaxInt64}, nil
	}
	return findSpan(ctx, db, query.Period)
}

// fetch reads events until the page is full, and says how many hits it used.
func (s *server) fetch(ctx context.Context, hits []hit) (found []events.Event, used int, err error) {
	found = []events.Event{}
	numbers := make([]uint64, len(hits))
	for i, h := range hits {
		numbers[i] = h.block
	}
	size := 0
	for some := range slices.Chunk(slices.Compact(numbers), readAhead) {
		blocks, err := s.store.getAll(ctx, some)
		if err != nil {
			return nil, 0, err
		}
		for i, b := range blocks {
			for ; used < len(hits) && hits[used].block == some[i] && size < pageSize; used++ {
				var event events.Event
				if line := b.line(hits[used].sequence); json.Unmarshal(line, &event) == nil { // else it has just aged out
					found, size = append(found, event), size+len(line)
				}
			}
		}
		if size >= pageSize {
			break
		}
	}
	return found, used, nil
}

// conditions is a WHERE clause in the making.
type conditions struct {
	clauses   []string
	arguments []any
}

func (c *conditions) and(clause string, arguments ...any) {
	c.clauses, c.arguments = append(c.clauses, clause), append(c.arguments, arguments...)
}

func (c *conditions) andIf(value, clause string) {
	if value != "" {
		c.and(clause, value)
	}
}

func (c *conditions) String() string { return " WHERE " + strings.Join(c.clauses, " AND ") }

// selectEvents leaves three arguments to be added: the first and last sequence number, and the limit.
func selectEvents(query protocol.EventQuery) (statement string, arguments []any, err error) {
	since, until, err := bounds(query.Period)
	if err != nil {
		return "", nil, err
	}
	if len(query.Types) > maxTypes {
		return "", nil, bus.Errorf(bus.CodeInvalid, "a filter takes at most %d types", maxTypes)
	}
	var where conditions
	// The plus keeps SQLite from going by time, after which it would have to sort.
	where.and("+e.time BETWEEN ? AND ?", since, until)
	where.andIf(query.Tenant, "e.tenant = ?")
	where.andIf(strings.ToLower(query.Target), "e.target = ?")
	where.andTypes(query.EventFilter)

	// The term that is likely to be rarest leads the search.
	from, sequence := "events e", "e.seq"
	for i, term := range (terms{}).with(account, query.Account).with(person, query.Person).with(resource, query.Resource).with(rule, query.Rule) {
		if i == 0 {
			from, sequence = "terms t CROSS JOIN events e ON e.seq = t.seq", "t.seq"
			where.and("t.term = ?", term)
		} else {
			where.and("EXISTS (SELECT 1 FROM terms WHERE term = ? AND seq = t.seq)", term)
		}
	}
	where.and(sequence + " BETWEEN ? AND ?")
	order := " DESC"
	if query.OldestFirst {
		order = ""
	}
	return "SELECT e.seq, e.block FROM " + from + where.String() + " ORDER BY " + sequence + order + " LIMIT ?", where.arguments, nil
}

func (c *conditions) andTypes(filter protocol.EventFilter) {
	if len(filter.Types) == 0 {
		if !filter.All {
			c.and("e.type NOT IN (?, ?)", string(events.CheckpointSigned), string(events.LedgerChanged))
		}
		return
	}
	var clauses []string
	var arguments []any
	for _, name := range filter.Types {
		name = trail.TypePrefix + strings.TrimPrefix(strings.TrimRight(strings.ToLower(name), ".*"), trail.TypePrefix)
		// A slash is the character after a dot, so the range is the family.
		clauses, arguments = append(clauses, "e.type = ? OR e.type > ? AND e.type < ?"), append(arguments, name, name+".", name+"/")
	}
	c.and("("+strings.Join(clauses, " OR ")+")", arguments...)
}

// bounds returns a period as the index has times.
func bounds(period protocol.Period) (since, until int64, err error) {
	if period.Until.IsZero() {
		return nanos(period.Since), math.MaxInt64, nil
	}
	if period.Until.Before(period.Since) {
		return 0, 0, bus.Errorf(bus.CodeInvalid, "the range ends (%s) before it starts (%s)", period.Until.Format(time.RFC3339), period.Since.Format(time.RFC3339))
	}
	return nanos(period.Since), nanos(period.Until), nil
}

func (s *server) count(ctx context.Context, end extent, query protocol.CountQuery) (counts []protocol.ChangeCount, err error) {
	since, until, err := bounds(query.Period)
	if err != nil {
		return nil, err
	}
	if query.Step <= 0 || query.Step%time.Hour != 0 {
		return nil, bus.Errorf(bus.CodeInvalid, "changes are counted in steps of whole hours")
	}
	where := conditions{arguments: []any{int64(query.Step)}}
	where.and("time BETWEEN ? AND ? AND type = ?", since, until, string(events.ChangeApplied))
	where.andIf(query.Tenant, "tenant = ?")
	var steps [][2]int64
	err = s.index.use(ctx, end, func(db *sql.DB) (err error) {
		steps, err = collect(ctx, db, func(row *[2]int64) []any { return []any{&row[0], &row[1]} },
			"SELECT time / ?, count(*) FROM events"+where.String()+" GROUP BY 1 ORDER BY 1", where.arguments...)
		return err
	})
	counts = make([]protocol.ChangeCount, len(steps))
	for i, step := range steps {
		counts[i] = protocol.ChangeCount{Start: time.Unix(0, step[0]*int64(query.Step)).UTC(), Changes: int(step[1])}
	}
	return counts, err
}

// collect scans each row of a query into the columns of a new Row.
func collect[Row any](ctx context.Context, db *sql.DB, columns func(*Row) []any, statement string, arguments ...any) ([]Row, error) {
	rows, err := db.QueryContext(ctx, statement, arguments...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var all []Row
	for rows.Next() {
		var row Row
		if err := rows.Scan(columns(&row)...); err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}
