//go:build bench

package bench

import (
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/sandbox/entrasim"
)

func BenchmarkGroupCache(b *testing.B) {
	const groups = 199_000
	r := rig.New(b)
	departments := []string{"Platform", "Payments", "Ärzte", "Разработка", "Sales EMEA", "Support"}
	for i := range groups {
		r.Entra.AddGroup(entrasim.Group{Name: fmt.Sprintf("%s project %d readers", departments[i%len(departments)], i*7919%groups)})
	}
	slow(r, *latency)
	r.Settings["corp.directory"] = "{}"
	r.Configure()
	instance := r.Start()
	for _, work := range []string{"199,000 groups into an empty cache", "  and again"} {
		var run protocol.GroupSync
		began, used := time.Now(), cpu(b, instance)
		r.Run("groups", "sync", "--wait", "--json").Expect(0).Decode(&run)
		took, peak := time.Since(began), memory(instance, "VmHWM")
		if run.ItemsUpsertedCount != groups {
			b.Fatalf("run = %+v", run)
		}
		report(work, took < 30*time.Second && peak < 300, "30 s, 300 MB", "%s, %d MB (%s of processor time)",
			took.Round(100*time.Millisecond), peak, cpu(b, instance)-used)
	}

	conn, err := bus.Dial(r.Path("data"), slog.Default())
	if err != nil {
		b.Fatal(err)
	}
	defer conn.Close()
	for _, search := range []struct {
		name  string
		query protocol.GroupQuery
		found int
	}{
		{"a common word", protocol.GroupQuery{Q: "РАЗРАБ"}, protocol.DefaultDirectoryPage},
		{"one name", protocol.GroupQuery{Q: "project 123456 "}, 1},
		{"an id that is not there", protocol.GroupQuery{Q: "0000-0000-0000"}, 0},
		{"stale groups", protocol.GroupQuery{Stale: new(true)}, 0},
	} {
		search.query.Tenant = "default"
		samples := make([]time.Duration, 20)
		for i := range samples {
			began := time.Now()
			page, err := protocol.ListGroups.Ask(b.Context(), conn, search.query)
			if samples[i] = time.Since(began); err != nil || len(page.Items) != search.found {
				b.Fatalf("a search for %s found %d, error %v", search.name, len(page.Items), err)
			}
		}
		worst := percentile(samples, 95)
		report("  a search for "+search.name, worst < 100*time.Millisecond, "100 ms", "median %s, 95th percentile %s", percentile(samples, 50), worst)
	}
}
