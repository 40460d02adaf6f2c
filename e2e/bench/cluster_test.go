//go:build bench && unix

package bench

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/churn"
	"github.com/permsync/permsync/e2e/rig"
)

func init() { churn.BeNode() }

func BenchmarkFailover(b *testing.B) {
	outages := churn.NewCluster(rig.New(b), 1).Batter(24, 1)
	for _, fault := range slices.Sorted(maps.Keys(outages)) {
		times := outages[fault]
		worst := percentile(times, 100)
		report("work resumes on a cluster: "+fault, worst <= 15*time.Second, "15 s", "median %s, slowest of %d %s", percentile(times, 50), len(times), worst)
	}
}
