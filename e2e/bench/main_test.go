//go:build bench

// Package bench measures the built binary against the sandbox, and prints one table.
package bench

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/githubsim"
)

var (
	latency = flag.Duration("latency", 50*time.Millisecond, "what each request to a simulator takes")
	soak    = flag.Duration("soak", 10*time.Minute, "how long the idle instance is watched")
)

var rows [][4]string

func TestMain(m *testing.M) {
	status := m.Run()
	fmt.Printf("\n%s/%s, %d cores shared with the simulators, %s a request unless said otherwise\n\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), *latency)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range append([][4]string{{"WORK", "MEASURED", "TARGET", ""}}, rows...) {
		fmt.Fprintln(table, strings.Join(row[:], "\t"))
	}
	_ = table.Flush()
	os.Exit(status)
}

func report(work string, met bool, target, format string, args ...any) {
	verdict := "ok"
	if !met {
		verdict = "MISSED"
	}
	rows = append(rows, [4]string{work, fmt.Sprintf(format, args...), target, verdict})
}

// size is an organization whose teams are all alike.
type size struct{ people, teams, perTeam int }

var usual, huge = size{5000, 100, 50}, size{100_000, 5000, 100}

func login(i int) string { return "user-" + strconv.Itoa(i) }

// company returns a rig whose GitHub organization already equals its Entra groups.
func company(b *testing.B, s size) *rig.Rig {
	b.Helper()
	r := rig.New(b)
	logins := make([]string, s.people)
	for i := range logins {
		logins[i] = login(i)
	}
	r.Hire(logins...)
	r.GitHub.AddMember(logins...)
	r.Group("github_all", logins...)
	r.Group("github_owners")
	for team := range s.teams {
		first := team * s.perTeam % s.people
		name, members := "t"+strconv.Itoa(team), logins[first:first+s.perTeam]
		r.Group("team_"+name, members...)
		r.GitHub.AddTeam(githubsim.Team{Name: name})
		r.GitHub.AddTeamMember(name, members...)
	}
	configure(r)
	return r
}

func configure(r *rig.Rig, more ...string) {
	r.Configure("mode: apply", strings.Join(more, "\n"), rig.Rules(
		`{name: owners, from: {source: corp, group: github_owners, pim: true}, to: {target: hub, role: owner}}`,
		`{name: staff, from: {source: corp, group: github_all}, to: {target: hub, role: member}, prune: all}`,
		`{name: teams, from: {source: corp, group_prefix: team_}, to: {target: hub, team: "{name}"}, prune: all}`,
	))
}

func slow(r *rig.Rig, d time.Duration) {
	r.Entra.SetLatency(d)
	r.GitHub.SetLatency(d)
	r.GitLab.SetLatency(d)
	r.Zitadel.SetLatency(d)
}

// listening starts an instance that hears of changes by webhook alone.
func listening(r *rig.Rig) *rig.Process {
	r.Poll("1h")
	r.Secrets["HOOK_SECRET"] = "a-secret-for-the-benchmark"
	r.Settings["corp.webhook"] = `{public_url: "` + r.Webhooks + `/webhooks/corp", secret: "env:HOOK_SECRET"}`
	r.Settings["hub.webhook"] = `{secret: "env:HOOK_SECRET"}`
	configure(r)
	instance := r.Start()
	r.GitHub.SetWebhook(r.Webhooks+"/webhooks/hub", r.Secrets["HOOK_SECRET"])
	r.Eventually("Graph has a subscription", func() bool { return len(r.Entra.Subscriptions()) > 0 })
	r.Apply(0)
	return instance
}

// timed returns how long it takes from the act to the next write that takes effect on GitHub.
func timed(r *rig.Rig, act func()) time.Duration {
	r.GitHub.ResetChanges()
	began := time.Now()
	act()
	r.Eventually("GitHub is written to", func() bool { return len(r.GitHub.Changes()) > 0 })
	return r.GitHub.Changes()[0].At.Sub(began)
}

func percentile(samples []time.Duration, p int) time.Duration {
	slices.Sort(samples)
	return samples[(len(samples)*p+99)/100-1].Round(time.Millisecond)
}

func diskUse(dir string) (bytes int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, _ error) error {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
			bytes += info.Size()
		}
		return nil
	})
	return bytes
}

// memory reads a field of /proc/PID/status, such as VmRSS, in MB. It is 0 once the process has gone.
func memory(p *rig.Process, field string) int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	_, rest, _ := strings.Cut(string(status), field+":")
	var kilobytes int
	_, _ = fmt.Sscan(rest, &kilobytes)
	return kilobytes / 1024
}

// cpu is the processor time that a running process has used.
func cpu(b *testing.B, p *rig.Process) time.Duration {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.PID()))
	if err != nil {
		b.Skip("measuring a process needs Linux's /proc")
	}
	fields := strings.Fields(string(stat))
	user, _ := strconv.Atoi(fields[13])
	system, _ := strconv.Atoi(fields[14])
	return time.Duration(user+system) * 10 * time.Millisecond
}

// coldPass times `apply` from nothing, and returns its peak memory in MB. The
// peak is sampled, since the one that the system reports counts the parent's.
func coldPass(r *rig.Rig) (took time.Duration, peak int) {
	if err := os.RemoveAll(r.Path("data")); err != nil {
		r.T.Fatal(err)
	}
	began := time.Now()
	p := r.Launch(rig.Launch{Args: []string{"apply", "--json"}})
	r.Eventually("the pass has ended", func() bool {
		peak = max(peak, memory(p, "VmHWM"))
		return !p.Running()
	})
	took = time.Since(began)
	p.Wait().Report(0)
	return took, peak
}
