package reconciler

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/permsync/permsync/pkg/access"
)

type metrics struct {
	runs, errors                      prometheus.Counter
	lastSuccess, ledgerAvailable      prometheus.Gauge
	changes                           *prometheus.CounterVec
	hintToWrite                       prometheus.Histogram
	lastRead                          *prometheus.GaugeVec
	pending, holds, elevated, overdue *prometheus.GaugeVec
}

func newMetrics(registry prometheus.Registerer) *metrics {
	const namespace = "permission_sync"
	factory := promauto.With(registry)
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}
	}
	gauge := func(name, help string) prometheus.GaugeOpts { return prometheus.GaugeOpts(counter(name, help)) }
	byTarget := func(name, help string) *prometheus.GaugeVec {
		return factory.NewGaugeVec(gauge(name, help), []string{"target"})
	}
	return &metrics{
		runs:            factory.NewCounter(counter("runs_total", "Polls that were read and planned.")),
		errors:          factory.NewCounter(counter("errors_total", "Runs that ended with a read or a write failing.")),
		lastSuccess:     factory.NewGauge(gauge("last_success_timestamp", "Unix time of the last run in which nothing failed.")),
		ledgerAvailable: factory.NewGauge(gauge("ledger_available", "1 while the ledger can be read and written.")),
		changes: factory.NewCounterVec(counter("changes_total", "Changes that were applied, failed, or were observed to be made by others."),
			[]string{"target", "action", "result"}),
		hintToWrite: factory.NewHistogram(prometheus.HistogramOpts{
			Namespace: namespace, Name: "hint_to_write_seconds", Help: "Time from a webhook to the end of the write that it led to.",
			Buckets: []float64{.05, .1, .25, .5, 1, 2.5, 5, 15, 60},
		}),
		lastRead: factory.NewGaugeVec(gauge("last_read_timestamp", "Unix time at which a source or target last answered."), []string{"origin"}),
		pending:  byTarget("pending_changes", "Changes that are planned and not yet made."),
		holds:    byTarget("holds", "Holds that are waiting."),
		elevated: byTarget("elevations_active", "Owner grants in force."),
		overdue:  byTarget("elevations_overdue", "Owner grants that stand well past their end."),
	}
}

// seed makes every series exist from the start, so that its first change counts as an increase.
func (m *metrics) seed(target string) {
	for _, action := range []access.Action{access.ActionGrant, access.ActionChange, access.ActionRevoke, access.ActionCreate} {
		for _, result := range []string{"applied", "failed", "observed"} {
			m.changes.WithLabelValues(target, string(action), result)
		}
	}
}

func (r *reconciler) setGauges() {
	m := r.metrics
	if m.ledgerAvailable.Set(1); r.book.fault != nil {
		m.ledgerAvailable.Set(0)
	}
	for _, t := range r.targets {
		if t.shown != nil {
			m.pending.WithLabelValues(t.Name).Set(float64(len(t.shown.Changes)))
		}
		m.holds.WithLabelValues(t.Name).Set(float64(len(r.holds(t))))
		m.elevated.WithLabelValues(t.Name).Set(float64(len(r.book.Grants[t.place(access.Owners)])))
		m.overdue.WithLabelValues(t.Name).Set(float64(len(r.overdue(t))))
	}
}
