//go:build bench

package bench

import (
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

// baselineRequests is what a tool that reads one list after another makes of the usual size.
const baselineRequests = 355

func BenchmarkColdPass(b *testing.B) {
	r := company(b, usual)
	slow(r, *latency)
	began := time.Now()
	for range baselineRequests {
		rig.Get(r.GitHubURL + "/rate_limit")
	}
	baseline := time.Since(began)

	var times []time.Duration
	var peak int
	for range 5 {
		r.GitHub.ResetRequests()
		took, used := coldPass(r)
		times, peak = append(times, took), max(peak, used)
	}
	took, requests := percentile(times, 50), r.GitHub.RequestCount()
	ratio := baseline.Seconds() / took.Seconds()
	const work = "cold pass, 5,000 members in 100 teams"
	report(work, ratio >= 10, "10 times the baseline", "%.1f times (%s against %s)", ratio, took, baseline.Round(10*time.Millisecond))
	report("  GitHub requests", requests <= 170 && r.GitHub.PeakConcurrency() <= 8, "170, and 8 at once", "%d, and %d at once", requests, r.GitHub.PeakConcurrency())
	report("  peak memory", peak < 150, "150 MB", "%d MB", peak)
}

func BenchmarkQuietPass(b *testing.B) {
	r := company(b, usual)
	listening(r)
	slow(r, *latency)
	r.Run("audit", "export").Expect(0) // closes the chain, which would else grow by a checkpoint
	before := diskUse(r.Path("data"))
	r.GitHub.ResetCharged()
	const passes = 5
	for range passes {
		r.Apply(0)
	}
	charged, growth := r.GitHub.Charged()/passes, diskUse(r.Path("data"))-before
	report("the same while running, nothing changed", charged <= 5 && growth <= 0, "5 charged, no growth", "%d requests charged, %d bytes of growth", charged, growth)
}

func BenchmarkGitLab(b *testing.B) {
	r := rig.New(b)
	for i := range 1000 {
		r.Hire(login(i))
		r.SetRoles(login(i), "developer")
		r.GitLab.SetMember(sandbox.Org, login(i), gitlabsim.Developer)
	}
	r.Configure(rig.Rules(`{name: platform, from: {source: idp}, to: {target: lab, group: acme, mapping: mapping.yaml}, prune: all}`))
	r.Apply(0)
	first := r.GitLab.RequestCount()
	r.GitLab.ResetRequests()
	r.Apply(0)
	requests := r.GitLab.RequestCount()
	report("1,000 GitLab members, nothing changed", requests <= 15, "15 requests", "%d requests (%d the first time)", requests, first)
}

func BenchmarkTenTimesTheSize(b *testing.B) {
	measure := func(s size) (time.Duration, int) {
		r := company(b, s)
		var times []time.Duration
		var peak int
		for range 3 {
			took, used := coldPass(r)
			times, peak = append(times, took), max(peak, used)
		}
		return percentile(times, 50), peak
	}
	smallTime, smallPeak := measure(usual)
	largeTime, largePeak := measure(size{10 * usual.people, 10 * usual.teams, usual.perTeam})
	times, memories := largeTime.Seconds()/smallTime.Seconds(), float64(largePeak)/float64(smallPeak)
	report("ten times the size, no latency", times <= 12 && memories <= 12, "12 times each", "%.1f times the time, %.1f times the memory", times, memories)
}

func BenchmarkHugeOrganization(b *testing.B) {
	r := company(b, huge)
	took, peak := coldPass(r)
	report("100,000 people, 5,000 teams, 500,000 seats, no latency", took < 30*time.Second && peak < 1000, "30 s, 1 GB", "%s, %d MB", took.Round(100*time.Millisecond), peak)

	listening(r)
	samples := teamChanges(r, huge, 50)
	worst := percentile(samples, 99)
	report("  one change there", worst < 250*time.Millisecond, "250 ms", "median %s, slowest of %d %s", percentile(samples, 50), len(samples), worst)
}
