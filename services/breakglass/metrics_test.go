package breakglass_test

import (
	"fmt"
	"maps"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/service/servicetest"
)

func TestAGrantAndItsUseAreCounted(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	w.logIn(access)
	w.awaitSleepers(2)
	w.clock.Advance(access.ExpiresAt.Sub(w.clock.Now()))
	w.awaitEnd()

	want := map[string]float64{"granted": 1, "used": 1, "ended": 1, "refused": 0, "repaired": 0}
	servicetest.Eventually(t, fmt.Sprint("the counts are ", want), func() bool {
		families, err := w.env.Metrics.(prometheus.Gatherer).Gather()
		w.must(err)
		got := map[string]float64{}
		for _, metric := range families[0].GetMetric() {
			got[metric.GetLabel()[0].GetValue()] = metric.GetCounter().GetValue()
		}
		return maps.Equal(got, want)
	})
}
