package breakglass

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/permsync/permsync/pkg/events"
)

// counted gives the label of each event that is counted.
var counted = map[events.Type]string{
	events.BreakglassAccessGranted:   "granted",
	events.BreakglassAccessRefused:   "refused",
	events.EmergencyAccessUsed:       "used",
	events.BreakglassAccessEnded:     "ended",
	events.BreakglassAccountRepaired: "repaired",
}

type eventCounter struct{ total *prometheus.CounterVec }

func newEventCounter(registry prometheus.Registerer) eventCounter {
	total := promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
		Name: "permission_sync_breakglass_events_total", Help: "What has happened to break-glass accounts.",
	}, []string{"event"})
	// A series that begins at 1 shows no increase, and the first use would raise no alert.
	for _, label := range counted {
		total.WithLabelValues(label)
	}
	return eventCounter{total}
}

func (c eventCounter) count(recorded []events.Event) {
	for _, event := range recorded {
		if label, ok := counted[event.Type]; ok {
			c.total.WithLabelValues(label).Inc()
		}
	}
}
