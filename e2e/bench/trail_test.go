//go:build bench

package bench

import (
	"bufio"
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

const (
	trailLength = 1_000_000
	// eventSpacing spreads the trail over about two years.
	eventSpacing = time.Minute
)

var trailStart = time.Now().Add(-trailLength * eventSpacing).UTC().Truncate(time.Second)

// trailEvent is the nth of a history in which the usual organization's team seats are all filled, and then change.
func trailEvent(n int) events.Event {
	change, seats := n/2, usual.teams*usual.perTeam
	person, team := change%usual.people, "t"+strconv.Itoa(change%seats/usual.perTeam)
	roles := [2]string{"maintainer", "member"}
	round := change / seats
	return events.New("reconciler", [2]events.Type{events.ChangeIntended, events.ChangeApplied}[n%2], trailStart.Add(time.Duration(n)*eventSpacing), events.Change{
		Action: "change", Target: "hub", Resource: "team/" + team, Account: login(person), AccountID: int64(person + 1),
		From: roles[round%2], To: roles[1-round%2], Rule: "teams", Reason: "in group team_" + team, Trigger: "hint", Source: "corp",
		Person: fmt.Sprintf("00000000-0000-4000-8000-%012d", person), PersonName: "User " + strconv.Itoa(person), PersonEmail: login(person) + "@example.com",
	}).ForTenant("default")
}

// fillTrail has the audit service chain the events, in batches of a hundred.
func fillTrail(b *testing.B, r *rig.Rig) {
	instance := r.Start()
	conn, err := bus.Dial(r.Path("data"), slog.New(slog.DiscardHandler))
	batch := make([]events.Event, 100)
	for n := 0; n < trailLength && err == nil; n += len(batch) {
		for i := range batch {
			batch[i] = trailEvent(n + i)
		}
		if err = conn.Record(b.Context(), "reconciler", batch...); err == nil {
			_, err = protocol.FlushTrail.Ask(b.Context(), conn, bus.Nothing{})
		}
	}
	if err != nil {
		b.Fatal(err)
	}
	conn.Close()
	instance.Stop()
}

// measured is a command that has run by itself, with no instance to help it.
type measured struct {
	rig.Result
	took, cpu time.Duration
	peak      int
}

func measure(r *rig.Rig, args ...string) (m measured) {
	began := time.Now()
	p := r.Launch(rig.Launch{Args: args})
	for ticks := time.Tick(5 * time.Millisecond); p.Running(); <-ticks {
		m.peak = max(m.peak, memory(p, "VmHWM"))
	}
	m.took, m.Result = time.Since(began).Round(10*time.Millisecond), p.Wait().Expect(0)
	m.cpu = (m.State.UserTime() + m.State.SystemTime()).Round(10 * time.Millisecond)
	return m
}

func reportVerify(r *rig.Rig, work string, args ...string) {
	m := measure(r, append([]string{"audit", "verify", "--json"}, args...)...)
	var verified trail.Report
	if m.Decode(&verified); verified.Events < trailLength {
		r.T.Fatalf("%d events were verified", verified.Events)
	}
	rate := float64(verified.Events) / m.took.Seconds()
	report(work, rate >= 50_000 && m.peak < 200, "50,000 a second, 200 MB", "%.0f a second (%s, %s of CPU), %d MB", rate, m.took, m.cpu, m.peak)
}

func BenchmarkMillionEvents(b *testing.B) {
	r := rig.New(b)
	r.Configure()
	fillTrail(b, r)
	reportVerify(r, "audit verify, one million events")
	measure(r, "audit", "export", "-o", "trail.jsonl")
	reportVerify(r, "  the same from an export", "trail.jsonl")

	first := measure(r, "audit", "who")
	report("  the first query, which builds the index", true, "none", "%s (%s of CPU), %d MB", first.took, first.cpu, first.peak)
	at := func(n int) string { return trailStart.Add(time.Duration(n) * eventSpacing).Format(time.RFC3339) }
	type query struct {
		args  string
		lines int
	}
	seats := usual.teams * usual.perTeam
	for command, queries := range map[string][]query{
		"who": {{"--at " + at(2*seats), seats}, {"--at " + at(trailLength/2-1), seats}, {"--at " + at(trailLength-1), seats}},
		"list": {
			{"--account " + login(7), trailLength / usual.people},
			{"--person " + login(7) + "@example.com --type change.applied", trailLength / usual.people / 2},
			{"--resource team/t7 --since " + at(trailLength-2*seats), 2 * usual.perTeam},
			{"--rule teams --since " + at(trailLength-1000), 1000},
			{"--since " + at(trailLength/2) + " --until " + at(trailLength/2+999), 1000},
			{"--account " + login(7) + " --since " + at(0), trailLength / usual.people},
			{"--type hold", 0},
			{"--target lab", 0},
		},
	} {
		var runs []measured
		for _, q := range queries {
			m := measure(r, append([]string{"audit", command, "--csv"}, strings.Fields(q.args)...)...)
			if rows := strings.Count(m.Stdout, "\n") - 1; rows != q.lines {
				b.Errorf("audit %s %s: %d rows, want %d", command, q.args, rows, q.lines)
			}
			runs = append(runs, m)
		}
		worst := slices.MaxFunc(runs, func(a, b measured) int { return int(a.took - b.took) })
		report("  audit "+command, worst.took < time.Second, "1 s", "slowest of %d %s (%s of CPU)", len(runs), worst.took, worst.cpu)
	}
}

// Changes that come one at a time each get a signature, which is the slowest part to check.
func BenchmarkMillionEventsSignedOften(b *testing.B) {
	r := rig.New(b)
	file, err := os.Create(r.Path("trail.jsonl"))
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	key, head, out := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), trail.Start(), bufio.NewWriter(file)
	for n := range trailLength {
		var line []byte
		if n%5 == 4 {
			line = head.Checkpoint(key, trailStart)
		} else if line, err = head.Append(trailEvent(n)); err != nil {
			b.Fatal(err)
		}
		fmt.Fprintf(out, "%s\n", line)
	}
	fmt.Fprintf(out, "%s\n", head.Seal(key, trailStart, events.Export{First: 1, Last: head.Sequence}))
	if err := out.Flush(); err != nil {
		b.Fatal(err)
	}
	reportVerify(r, "audit verify, an export of a million, every fifth a signature", "trail.jsonl", "--key", trail.PublicKeyOf(key).String())
}
