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
	events.BreakglassAccessGranted: "warn", events.BreakglassAccountRepaired: "warn", events.EmergencyAccessUsed: "warn",
	events.ChangeFailed: "bad", events.OwnerUnexpected: "bad", events.BreakglassAccessRefused: "bad",
}

func tabulate(found panel[protocol.EventPage]) panel[eventTable] {
	table := eventTable{Next: found.Value.Next}
	for _, event := range found.Value.Events {
		table.Rows = append(table.Rows, rowOf(event))
	}
	return panel[eventTable]{table, found.Err}
}

func rowOf(event events.Event) eventRow {
	row := eventRow{Event: event, Summary: trail.Summarize(event), Kind: strings.TrimPrefix(string(event.Type), trail.TypePrefix), Tone: eventTones[event.Type]}
	// Data that does not decode is still shown whole, under the row.
	switch family, _, _ := strings.Cut(row.Kind, "."); family {
	case "groupsync":
		run, _ := events.DataOf[events.GroupSync](event)
		row.Detail = run.Trigger + " run by " + run.Initiator
		if event.Type == events.GroupSyncFinished {
			row.Detail, row.Tone = row.Detail+": "+run.Status+", "+count(run.UpsertedCount, "group"), runTones[protocol.SyncStatus(run.Status)]
		}
	case "breakglass", "tenant":
		action, _ := events.DataOf[events.TenantAction](event)
		row.Detail = strings.Join(strings.Fields(action.SupportTicket+" "+action.Reason+" by "+action.PerformedBy), " ")
	}
	return row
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
	return s.render(c, page{template: "events", status: data.Events.status(), Title: "Audit trail", Section: "audit", Refresh: leisurely, Data: data})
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
	return s.render(c, page{template: "access", status: data.Access.status(), Title: "Who had access", Section: "access", Data: data})
}
