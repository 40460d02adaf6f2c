package web

import (
	"encoding/csv"
	"net/http"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

const csvType = "text/csv; charset=utf-8"

func (c *Call) moment(name string, parse func(string, time.Time) (time.Time, error)) (time.Time, error) {
	at, err := parse(c.Text(name), c.Clock.Now())
	if err != nil {
		return at, bus.Errorf(bus.CodeInvalid, "%s: %v", name, err)
	}
	return at, nil
}

func (c *Call) period() (period protocol.Period, err error) {
	if period.Since, err = c.moment("since", trail.ParseTime); err == nil {
		period.Until, err = c.moment("until", trail.ParseUntil)
	}
	return period, err
}

// EventQuery reads the filters of the audit trail.
func (c *Call) EventQuery(usualLimit int) (protocol.EventQuery, error) {
	query := protocol.EventQuery{Caller: c.Caller(), Cursor: c.Text("cursor"), EventFilter: protocol.EventFilter{
		Account: c.Text("account"), Person: c.Text("person"), Target: c.Text("target"), Resource: c.Text("resource"), Rule: c.Text("rule"),
		Types: strings.FieldsFunc(strings.Join(c.Request.Form["type"], ","), func(r rune) bool { return r == ',' || r == ' ' }),
	}}
	var err error
	if query.Period, err = c.period(); err == nil {
		query.Limit, err = c.Limit(usualLimit, protocol.MaxEvents)
	}
	return query, err
}

// AccessQuery reads the moment that is asked about.
func (c *Call) AccessQuery() (protocol.AccessQuery, error) {
	at, err := c.moment("at", trail.ParseTime)
	return protocol.AccessQuery{Caller: c.Caller(), At: at}, err
}

// DownloadEvents sends every event that the filters select, as CSV.
func DownloadEvents(c *Call) error {
	query, err := c.EventQuery(protocol.MaxEvents)
	if err != nil {
		return err
	}
	table := trail.NewCSV(c.Writer)
	return c.download(c.Tenant+"-events.csv", csvType, func() (func() error, bool, error) {
		page, err := Ask(c, protocol.ListEvents, query)
		query.Cursor = page.Next
		return func() error {
			table.Write(page.Events...)
			return table.Flush()
		}, page.Next != "", err
	})
}

// DownloadAccess sends who had access at a moment, as CSV. The file travels without
// the page, so a warning goes in its name and in its last row.
func DownloadAccess(c *Call) error {
	query, err := c.AccessQuery()
	if err != nil {
		return err
	}
	access, err := Ask(c, protocol.WhoHadAccess, query)
	if err != nil {
		return err
	}
	name := c.Tenant + "-access.csv"
	if access.Warning != "" {
		name = c.Tenant + "-access-incomplete.csv"
	}
	write := func() error {
		if err := trail.WriteSeatsCSV(c.Writer, access.Seats); err != nil || access.Warning == "" {
			return err
		}
		return csv.NewWriter(c.Writer).WriteAll([][]string{{"warning: " + access.Warning, "", "", "", ""}})
	}
	return c.download(name, csvType, func() (func() error, bool, error) { return write, false, nil })
}

// DownloadTrail sends the sealed export of all tenants.
func DownloadTrail(c *Call) error {
	period, err := c.period()
	if err != nil {
		return err
	}
	query := protocol.ExportQuery{Caller: c.Caller(), Period: period}
	return c.download("trail.jsonl", "application/x-ndjson", func() (func() error, bool, error) {
		page, err := Ask(c, protocol.ExportTrail, query)
		query.Cursor = page.Next
		return func() error {
			_, err := c.Writer.Write(append(page.Lines, page.Seal...))
			return err
		}, page.Next != "", err
	})
}

// download sends a file part by part. Once it has begun, a failure breaks the
// connection, so that half a file is never taken for the whole.
func (c *Call) download(name, contentType string, fetch func() (write func() error, more bool, err error)) error {
	write, more, err := fetch()
	if err != nil {
		return err
	}
	c.Writer.Header().Set("Content-Type", contentType)
	c.Writer.Header().Set("Content-Disposition", `attachment; filename="permsync-`+name+`"`)
	for err == nil {
		_ = http.NewResponseController(c.Writer).SetWriteDeadline(time.Now().Add(changePatience)) // else the server's own holds
		if err = write(); err != nil {
			break
		}
		if !more {
			return nil
		}
		write, more, err = fetch()
	}
	c.Log.Warn("a download was cut short", "file", name, "error", err)
	panic(http.ErrAbortHandler)
}
