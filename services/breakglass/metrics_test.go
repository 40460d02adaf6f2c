package breakglass_test

import (
	"maps"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

func TestAGrantAndItsUseAreCounted(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	w.logIn(access)
	w.awaitSleepers(2)
	w.clock.Advance(access.ExpiresAt.Sub(w.clock.Now()))
	w.awaitEnd()
	w.awaitSleepers(1)
	w.group.Stop()

	families, err := w.env.Metrics.(prometheus.Gatherer).Gather()
	w.must(err)
	got := map[string]float64{}
	for _, metric := range families[0].GetMetric() {
		got[metric.GetLabel()[0].GetValue()] = metric.GetCounter().GetValue()
	}
	if want := map[string]float64{"granted": 1, "used": 1, "ended": 1, "refused": 0, "repaired": 0}; !maps.Equal(got, want) {
		t.Errorf("%s is %v, want %v", families[0].GetName(), got, want)
	}
}
