package pages

import (
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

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
