package api

import (
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
	"github.com/permsync/permsync/services/console/internal/web"
)

func listEvents(c *web.Call) (list[events.Event], error) {
	query, err := c.EventQuery(protocol.DefaultEvents)
	if err != nil {
		return list[events.Event]{}, err
	}
	page, err := web.Ask(c, protocol.ListEvents, query)
	return listOf(page.Events, page.Next), err
}

type seats struct {
	list[trail.Seat]
	Warning string `json:"warning,omitempty"`
}

func whoHadAccess(c *web.Call) (seats, error) {
	query, err := c.AccessQuery()
	if err != nil {
		return seats{}, err
	}
	access, err := web.Ask(c, protocol.WhoHadAccess, query)
	return seats{listOf(access.Seats, ""), access.Warning}, err
}

// getTrailState keeps the sinks, which all tenants share, for a platform-admin.
func getTrailState(c *web.Call) (protocol.TrailState, error) {
	state, err := web.Ask(c, protocol.GetTrailState, bus.Nothing{})
	if !c.Who.Admin || state.Sinks == nil {
		state.Sinks = []protocol.SinkState{}
	}
	return state, err
}
