package pages

import (
	"strings"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
	"github.com/permsync/permsync/services/console/internal/web"
)

const eventsPerPage = 50

type eventTable struct {
	Rows []eventRow
	Next string
}

type eventRow struct {
	Event events.Event
	trail.Summary
	Kind, Tone string
}

var eventTones = map[events.Type]string{
	events.ChangeApplied: "good", events.HoldApproved: "good",
	events.ChangeHeld: "warn", events.ChangeObserved: "warn", events.InvitationLapsed: "warn",
	events.ChangeFailed: "bad", events.OwnerUnexpected: "bad",
}

func tabulate(found panel[protocol.EventPage]) panel[eventTable] {
	table := eventTable{Next: found.Value.Next}
	for _, event := range found.Value.Events {
		kind := strings.TrimPrefix(string(event.Type), trail.TypePrefix)
		table.Rows = append(table.Rows, eventRow{Event: event, Summary: trail.Summarize(event), Kind: kind, Tone: eventTones[event.Type]})
	}
	return panel[eventTable]{table, found.Err}
}

func (s *site) events(c *web.Call) error {
	var data struct {
		Events panel[eventTable]
		Trail  panel[protocol.TrailState]
	}
	together(
		func() { data.Trail = load(c, protocol.GetTrailState, bus.Nothing{}) },
		func() {
			var query protocol.EventQuery
			if query, data.Events.Err = c.EventQuery(eventsPerPage); data.Events.Err == nil {
				data.Events = tabulate(loadSlowly(c, protocol.ListEvents, query))
			}
		},
	)
	p := page{template: "events", Title: "Audit trail", Section: "audit", Refresh: leisurely, Data: data}
	if err := data.Events.refusal(); err != nil {
		p.status = web.StatusOf(err)
	}
	return s.render(c, p)
}

func (s *site) access(c *web.Call) error {
	var data struct {
		Access panel[protocol.AccessAt]
		Query  protocol.AccessQuery
		Seats  window[trail.Seat]
	}
	if data.Query, data.Access.Err = c.AccessQuery(); data.Access.Err == nil {
		data.Access = loadSlowly(c, protocol.WhoHadAccess, data.Query)
	}
	data.Seats = windowOn(c, "offset", data.Access.Value.Seats, func(seat trail.Seat) []string {
		return []string{seat.Account, seat.Target, seat.Resource, seat.Role}
	})
	p := page{template: "access", Title: "Who had access", Section: "access", Data: data}
	if err := data.Access.refusal(); err != nil {
		p.status = web.StatusOf(err)
	}
	return s.render(c, p)
}
