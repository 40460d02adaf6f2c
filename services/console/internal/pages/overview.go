package pages

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

// Action is something that a visitor of the demo can make happen in the sandbox.
type Action struct {
	Label, Description string
	// Run returns a sentence that says what to watch for.
	Run func(context.Context) (string, error)
}

const recentChanges = 6

type overview struct {
	Status  panel[protocol.Status]
	Chart   panel[chart]
	Recent  panel[eventTable]
	Actions []Action
}

func (s *site) overview(c *web.Call) error {
	data := overview{Actions: s.demo}
	together(
		func() { data.Status = load(c, protocol.GetStatus, c.Caller()) },
		func() { data.Chart = loadChart(c) },
		func() {
			applied := protocol.EventFilter{Types: []string{string(events.ChangeApplied)}}
			data.Recent = tabulate(load(c, protocol.ListEvents, protocol.EventQuery{Caller: c.Caller(), EventFilter: applied, Limit: recentChanges}))
		},
	)
	return s.render(c, page{template: "overview", Title: "Overview", Section: "overview", Refresh: briskly, Data: data})
}

// Origins lists the sources, then the targets.
func (o overview) Origins() []protocol.Origin {
	return slices.Concat(o.Status.Value.Sources, o.Status.Value.Targets)
}

// Verdict says in a line whether access is right, and if not, the gravest reason.
func (o overview) Verdict() notice {
	status := o.Status.Value
	named := func(health protocol.Health) string {
		if i := slices.IndexFunc(o.Origins(), func(origin protocol.Origin) bool { return origin.Health == health }); i >= 0 {
			return o.Origins()[i].Name
		}
		return ""
	}
	switch {
	case o.Status.Err != nil:
		return notice{"bad", "The state of access is not known"}
	case status.LedgerError != "":
		return notice{"bad", "The ledger cannot be read"}
	case named(protocol.Failing) != "":
		return notice{"bad", named(protocol.Failing) + " is failing"}
	case len(status.Holds) > 0:
		return notice{"warn", count(len(status.Holds), "hold") + " waiting for a decision"}
	case len(status.Targets) == 0:
		return notice{"idle", "This tenant has no targets yet"}
	case named(protocol.Unread) != "":
		return notice{"idle", named(protocol.Unread) + " has not been read yet"}
	case status.Pending > 0 && status.Mode == string(config.ModeDryRun):
		return notice{"warn", count(status.Pending, "change") + " would be made"}
	case status.Pending > 0:
		return notice{"warn", count(status.Pending, "change") + " pending"}
	}
	return notice{"good", "Access matches the rules"}
}

func (s *site) runDemoAction(c *web.Call) error {
	i, err := strconv.Atoi(c.ID())
	if err != nil || i < 0 || i >= len(s.demo) {
		return bus.Errorf(bus.CodeNotFound, "there is no such action; `permsync demo` has them")
	}
	said, err := s.demo[i].Run(c.Context())
	return conclude(c, tenantPath(c.Tenant, ""), err, said)
}

// The chart's size, in the units of its SVG.
const (
	chartHeight = 60
	barPitch    = 10
)

// chart has a bar for each of the last 24 hours.
type chart struct {
	Bars        []bar
	Total, Peak int
}

type bar struct {
	protocol.ChangeCount
	X, Y, Height int
}

func loadChart(c *web.Call) panel[chart] {
	start := c.Clock.Now().UTC().Truncate(time.Hour).Add(time.Hour - access.Day)
	counts := load(c, protocol.CountChanges, protocol.CountQuery{Caller: c.Caller(), Period: protocol.Period{Since: start}, Step: time.Hour})
	return panel[chart]{drawChart(start, counts.Value), counts.Err}
}

func drawChart(start time.Time, counts []protocol.ChangeCount) chart {
	drawn := chart{Bars: make([]bar, access.Day/time.Hour)}
	for _, counted := range counts {
		if hour := int(counted.Start.Sub(start) / time.Hour); hour >= 0 && hour < len(drawn.Bars) {
			drawn.Bars[hour].Changes = counted.Changes
			drawn.Total, drawn.Peak = drawn.Total+counted.Changes, max(drawn.Peak, counted.Changes)
		}
	}
	for hour := range drawn.Bars {
		b := &drawn.Bars[hour]
		b.Start, b.X, b.Height = start.Add(time.Duration(hour)*time.Hour), hour*barPitch+1, 2
		if b.Changes > 0 {
			b.Height = max(4, b.Changes*chartHeight/drawn.Peak)
		}
		b.Y = chartHeight - b.Height
	}
	return drawn
}
