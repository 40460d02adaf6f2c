//go:build bench

package bench

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
)

// apart is the pause between changes, so that each is heard on its own.
const apart = 150 * time.Millisecond

// teamChanges times people joining a team, each from the change in Entra ID to the write.
func teamChanges(r *rig.Rig, s size, n int) (samples []time.Duration) {
	pace := time.NewTicker(apart)
	defer pace.Stop()
	for i := range n {
		samples = append(samples, timed(r, func() { r.Join("team_t"+strconv.Itoa(i%50), login(s.people-1-i)) }))
		pace.Reset(apart)
		<-pace.C
	}
	return samples
}

func BenchmarkOneChange(b *testing.B) {
	r := company(b, usual)
	listening(r)
	slow(r, *latency)

	r.Entra.ResetRequests()
	r.GitHub.ResetRequests()
	timed(r, func() { r.Join("team_t99", login(0)) })
	inARow := r.Entra.RequestCount() + r.GitHub.RequestCount()
	<-time.After(35 * time.Second) // past the last repeat of the read
	requests := r.Entra.RequestCount() + r.GitHub.RequestCount()
	report("one change there, by webhook", requests <= 6, "6 requests", "%d requests, the later reread included", requests)

	samples, waiting := teamChanges(r, usual, 200), time.Duration(inARow)**latency
	over := percentile(samples, 99) - waiting
	report("  99th percentile", over <= 100*time.Millisecond, "100 ms over the APIs' time", "%s, of which %s on the APIs", percentile(samples, 99), waiting)
}

func BenchmarkHintToWrite(b *testing.B) {
	r := company(b, usual)
	listening(r)
	samples := teamChanges(r, usual, 200)
	p99 := percentile(samples, 99)
	report("hint to write, no latency", p99 < 250*time.Millisecond, "250 ms at the 99th percentile", "median %s, 99th percentile %s", percentile(samples, 50), p99)
}

func activate(r *rig.Rig, who string, end time.Time) {
	timed(r, func() {
		r.Entra.Activate(entrasim.Assignment{GroupID: sandbox.EntraID("github_owners"), PrincipalID: sandbox.EntraID(who), End: end})
	})
}

func BenchmarkExpiry(b *testing.B) {
	r := company(b, usual)
	listening(r)
	slow(r, *latency)
	r.Entra.LagPIM(true) // the group goes on listing them, and no webhook comes
	var late []time.Duration
	for i := range 10 {
		end := time.Now().Add(2 * time.Second)
		activate(r, login(i), end)
		timed(r, func() {})
		late = append(late, r.GitHub.Changes()[0].At.Sub(end))
	}
	worst := percentile(late, 100)
	report("demotion after the end time", worst < time.Second && late[0] >= 0, "1 s", "median %s, slowest of %d %s", percentile(late, 50), len(late), worst)
}

func BenchmarkDemotionBehindAQueue(b *testing.B) {
	r := company(b, usual)
	r.Settings["hub.write_interval"] = "1s"
	listening(r)
	slow(r, *latency)
	activate(r, login(0), time.Now().Add(time.Hour))
	for team := range usual.teams {
		var joiners []string
		for i := range usual.perTeam {
			joiners = append(joiners, login(((team+1)*usual.perTeam+i)%usual.people))
		}
		r.Join("team_t"+strconv.Itoa(team), joiners...)
	}
	r.Eventually("5,000 changes are queued", func() bool {
		var status struct {
			Pending int `json:"pending_changes"`
		}
		r.Run("status", "--json").Decode(&status)
		return status.Pending > 4950
	})

	timed(r, func() {})
	timed(r, func() { r.Entra.Deactivate(sandbox.EntraID("github_owners"), sandbox.EntraID(login(0))) })
	r.Eventually("the owner is demoted", func() bool { return r.GitHub.Role(login(0)) == githubsim.Member })
	position := 1 + slices.IndexFunc(r.GitHub.Changes(), func(change githubsim.Change) bool { return change.Op == githubsim.OpSetRole })
	report("a demotion behind 5,000 queued changes", position == 1, "the next write", "write number %d", position)
}
