package trail

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/logging"
)

// CSV writes events, a row each, under a row of headings.
type CSV struct{ writer *csv.Writer }

// NewCSV starts a table. Errors show at Flush.
func NewCSV(w io.Writer) CSV {
	c := CSV{csv.NewWriter(w)}
	c.row("sequence", "time", "type", "tenant", "dry_run", "action", "target", "resource", "account", "account_id",
		"from", "to", "rule", "person", "person_name", "reason", "trigger", "source_event_id", "by", "error", "id", "data")
	return c
}

// Write adds rows.
func (c CSV) Write(batch ...events.Event) {
	for _, event := range batch {
		s := Summarize(event)
		accountID := ""
		if s.AccountID != 0 {
			accountID = strconv.FormatInt(s.AccountID, 10)
		}
		c.row(event.Sequence, event.Time.Format(time.RFC3339Nano), string(event.Type), event.Tenant, strconv.FormatBool(event.DryRun),
			s.Action, s.Target, s.Resource, s.Account, accountID, s.From, s.To, s.Rule, s.Person, s.PersonName,
			s.Reason, s.Trigger, s.SourceEventID, s.By, s.Error, event.ID, string(event.Data))
	}
}

// Flush writes out what is buffered, and returns the first error of any write.
func (c CSV) Flush() error {
	c.writer.Flush()
	return c.writer.Error()
}

// WriteSeatsCSV writes a whole table of seats.
func WriteSeatsCSV(w io.Writer, seats []Seat) error {
	c := CSV{csv.NewWriter(w)}
	c.row("target", "resource", "account", "account_id", "role")
	for _, seat := range seats {
		c.row(seat.Target, seat.Resource, seat.Account, strconv.FormatInt(seat.AccountID, 10), seat.Role)
	}
	return c.Flush()
}

func (c CSV) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = asText(cell)
	}
	_ = c.writer.Write(cells) // Flush reports it
}

// asText keeps a spreadsheet from taking a cell for a formula. Where the comma
// is the decimal sign, a spreadsheet starts a new cell at each semicolon.
func asText(cell string) string {
	parts := strings.Split(cell, ";")
	for i, part := range parts {
		start := strings.TrimLeftFunc(part, func(c rune) bool { return c == '"' || unicode.IsSpace(c) })
		if strings.IndexAny(start, "=+-@＝＋－＠") == 0 {
			parts[i] = "'" + part
		}
	}
	return logging.Printable(strings.Join(parts, ";"))
}
