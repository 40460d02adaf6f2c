package target

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/apiclient"
)

// Health is what a target last said about our credential. What it has not said is zero.
type Health struct {
	Quota  apiclient.Quota
	Expiry time.Time
}

// gauges carries the service's name, so that two appliers can share a registry.
type gauges struct {
	remaining, expiry *prometheus.Desc
	connections       []connected
}

func newGauges(service string, connections []connected) gauges {
	describe := func(name, help string) *prometheus.Desc {
		return prometheus.NewDesc(name, help, []string{"target"}, prometheus.Labels{"service": service})
	}
	return gauges{
		remaining:   describe("permission_sync_rate_limit_remaining", "Requests left in a target's rate limit, as of its last answer."),
		expiry:      describe("permission_sync_credential_expiry_timestamp", "Unix time at which a target's token expires."),
		connections: connections,
	}
}

func (g gauges) Describe(descriptions chan<- *prometheus.Desc) {
	descriptions <- g.remaining
	descriptions <- g.expiry
}

func (g gauges) Collect(metrics chan<- prometheus.Metric) {
	for _, c := range g.connections {
		health := c.Health()
		if health.Quota.Limit > 0 {
			metrics <- prometheus.MustNewConstMetric(g.remaining, prometheus.GaugeValue, float64(health.Quota.Remaining), c.target.Name)
		}
		if !health.Expiry.IsZero() {
			metrics <- prometheus.MustNewConstMetric(g.expiry, prometheus.GaugeValue, float64(health.Expiry.Unix()), c.target.Name)
		}
	}
}
