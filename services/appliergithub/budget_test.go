package appliergithub

import (
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/filter"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

var everything = access.TargetQuery{Resources: []access.Resource{access.Org, access.Owners}, Catalog: true, AllTeams: true}

// populate makes the organization that large, root included.
func (h *hub) populate(members, teams, teamSize int) {
	people := logins(members - 1)
	h.AddMember(people...)
	for i := range teams {
		first := i * teamSize % (len(people) - teamSize + 1)
		h.addTeam(fmt.Sprintf("Team %d", i), people[first:first+teamSize]...)
	}
}

func (h *hub) wantSeatsInAll(query access.TargetQuery, want int) {
	h.t.Helper()
	seats := 0
	for _, roster := range h.read(query).Rosters {
		seats += len(roster.Seats)
	}
	if seats != want {
		h.t.Fatalf("%d seats, want %d", seats, want)
	}
}

func TestLargeOrganizationIsCheapToReadAndAlmostFreeToReadAgain(t *testing.T) {
	t.Parallel()
	h := newHub(t, setup{unchecked: true})
	h.populate(5000, 100, 50)
	h.wantSeatsInAll(everything, 5000+1+100*50)
	if n := h.RequestCount(); n > 60 {
		t.Errorf("cold: %d requests", n)
	}
	t.Logf("cold: %d requests", h.RequestCount())
	for range 2 {
		h.ResetCharged()
		h.wantSeatsInAll(everything, 5000+1+100*50)
		if n := h.Charged(); n > 5 {
			t.Errorf("unchanged: %d requests charged", n)
		}
		t.Logf("unchanged: %d charged", h.Charged())
	}
}

func TestPagesAreReadEightAtATime(t *testing.T) {
	h := newHub(t, setup{unchecked: true})
	h.populate(1200, 0, 0)
	gate := make(chan struct{})
	h.Inject(wire.Fault{Gate: gate, Match: func(r *http.Request) bool { return r.URL.Query().Has("page") }})
	var read sync.WaitGroup
	read.Go(func() { _, _ = h.Read(t.Context(), everything) })
	servicetest.Eventually(t, "eight pages are asked for", func() bool { return h.requestsTo("?page=") == apiclient.MaxConcurrent })
	close(gate)
	read.Wait()
	if peak := h.PeakConcurrency(); peak != apiclient.MaxConcurrent {
		t.Errorf("%d at once", peak)
	}
}

func TestFurtherPagesOfTeamsShareAQuery(t *testing.T) {
	h := newHub(t, setup{})
	people := logins(250)
	for _, size := range []int{0, 100, 101, 250} {
		h.addTeam(fmt.Sprintf("of %d", size), people[:size]...)
	}
	h.wantSeatsInAll(access.TargetQuery{Catalog: true, AllTeams: true}, 451)
	if n := h.requestsTo("/graphql"); n != 3 {
		t.Errorf("%d queries, want 3", n)
	}
}

func TestTeamChangeTakesThreeRequests(t *testing.T) {
	for _, s := range []setup{{}, {app: &githubsim.App{}}} {
		h := newHub(t, s)
		h.populate(3, 1, 1)
		h.read(everything)
		from := access.None
		for _, to := range []access.Role{access.Member, access.Maintainer, access.None} {
			h.ResetRequests()
			if _, err := targettest.Apply(t, h.client, targettest.Change("team/team-0", h.account("user1"), from, to)); err != nil || h.RequestCount() != 3 {
				t.Errorf("to %q: %v, after %v", to, err, h.Requests())
			}
			from = to
		}
	}
}

func TestSourceAndTargetShareTheMemberList(t *testing.T) {
	for field, budget := range map[string]int{"login": 30, "email": 45} {
		t.Run(field, func(t *testing.T) {
			t.Parallel()
			h := newHub(t, setup{unchecked: true})
			h.populate(1000, 1, 999)
			gate := make(chan struct{})
			h.Inject(wire.Fault{Gate: gate, Match: func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "/members") }})
			var reads sync.WaitGroup
			reads.Go(func() {
				snapshot, err := h.Source().Read(t.Context(), selecting(filter.Set{{Field: field, Reject: []string{"^root"}}}))
				if err != nil || len(snapshot.People) < 999 {
					t.Errorf("%d people, %v", len(snapshot.People), err)
				}
			})
			servicetest.Eventually(t, "the source lists members", func() bool { return h.requestsTo("/members?") > 0 })
			reads.Go(func() { h.wantSeatsInAll(everything, 1000+1+999) })
			servicetest.Eventually(t, "the target has joined", func() bool {
				h.censuses.mu.Lock()
				defer h.censuses.mu.Unlock()
				return h.censuses.open == nil
			})
			close(gate)
			reads.Wait()
			if n := h.RequestCount(); n > budget {
				t.Errorf("%d requests, want at most %d", n, budget)
			}
			t.Logf("%d requests", h.RequestCount())
		})
	}
}

func TestReadAfterAWriteDoesNotJoinAnEarlierList(t *testing.T) {
	h := newHub(t, setup{})
	h.AddMember("ada")
	gate := make(chan struct{})
	h.Inject(wire.Fault{Path: "/members?", Times: 1, Gate: gate, AfterEffect: true})
	var slow sync.WaitGroup
	defer slow.Wait()
	defer close(gate)
	slow.Go(func() { _, _ = h.Source().Read(t.Context(), selecting(nil)) })
	servicetest.Eventually(t, "the source lists members", func() bool { return h.requestsTo("/members?") > 0 })
	if _, err := targettest.Apply(t, h.client, targettest.Change(access.Org, h.account("ada"), access.Member, access.None)); err != nil {
		t.Fatal(err)
	}
	h.wantSeats(access.Org, "root:member")
}

// The simulator's work counts too, since it shares the process.
func BenchmarkColdReadOf100000MembersIn5000Teams(b *testing.B) {
	h := newHub(b, setup{unchecked: true})
	h.populate(100_000, 5000, 100)
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / (1 << 20)
	}
	before := heap()
	for b.Loop() {
		h.reconnect(h.env)
		h.ResetRequests()
		h.wantSeatsInAll(everything, 100_000+1+5000*100)
	}
	b.ReportMetric(float64(h.RequestCount()), "requests")
	h.ResetRequests()
	b.ReportMetric(heap()-before, "MB-kept")
	runtime.KeepAlive(h)
}
