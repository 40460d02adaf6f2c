package directory

import (
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
)

const acme = "acme"

// noon is in a zone where the date is not UTC's.
var noon = time.Date(2030, 3, 4, 12, 0, 0, 0, time.UTC).In(time.FixedZone("", 13*3600))

// world is a tenant's cache on a real bus, with no schedule unless a test asks for one.
type world struct {
	*entrasim.Server
	t      *testing.T
	env    service.Env
	clock  *clockwork.FakeClock
	caches *Caches
}

// entra returns a simulator, and a source that reads it into the tenant's cache.
func entra(t *testing.T, name, tenant, directory string) (*entrasim.Server, string) {
	sim := entrasim.New()
	server := httptest.NewServer(sim)
	t.Cleanup(server.Close)
	return sim, fmt.Sprintf("  %s: {type: entra, tenant: %s, tenant_id: %s, client_id: %s, client_secret: 'env:SECRET', login_url: %q, graph_url: %[5]q, directory: %s}\n",
		name, tenant, entrasim.TenantID, entrasim.ClientID, server.URL, directory)
}

func newWorld(t *testing.T, directory string, moreSources ...string) *world {
	t.Parallel()
	sim, source := entra(t, "corp", acme, directory)
	cfg := servicetest.Config(t, "sources:\n"+source+strings.Join(moreSources, ""))
	w := &world{Server: sim, t: t, env: servicetest.Env(t, cfg, map[string]string{"SECRET": entrasim.ClientSecret}), clock: clockwork.NewFakeClockAt(noon)}
	w.env.Clock, w.env.OneShot = w.clock, true
	w.caches = w.serve()
	return w
}

// serve starts one more copy of the service.
func (w *world) serve() *Caches {
	env := w.env
	env.Metrics = prometheus.NewRegistry()
	caches, err := Serve(w.t.Context(), &env)
	if err != nil {
		w.t.Fatal(err)
	}
	w.t.Cleanup(caches.Close)
	return caches
}

func (w *world) restart() {
	w.caches.Close()
	w.caches = w.serve()
}

// impatientClock ends each pause at once, and remembers how long it was to be.
type impatientClock struct {
	clockwork.Clock
	mu     sync.Mutex
	pauses []time.Duration
}

func (c *impatientClock) NewTimer(d time.Duration) clockwork.Timer {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pauses = append(c.pauses, d)
	return c.Clock.NewTimer(0)
}

func (w *world) skipPauses() *impatientClock {
	clock := &impatientClock{Clock: w.clock}
	w.env.Clock = clock
	w.restart()
	return clock
}

func (w *world) groups(names ...string) (ids []string) {
	for _, name := range names {
		ids = append(ids, w.AddGroup(entrasim.Group{Name: name}))
	}
	return ids
}

// hold keeps requests for the path waiting until release is called.
func (w *world) hold(path string) (release func()) {
	gate := make(chan struct{})
	remove := w.Inject(wire.Fault{Path: path, Gate: gate})
	release = sync.OnceFunc(func() { remove(); close(gate) })
	w.t.Cleanup(release)
	return release
}

func (w *world) lists(part string) (n int) {
	for _, request := range w.Requests() {
		if request.Path == "/v1.0/groups" && strings.Contains(request.Query, part) {
			n++
		}
	}
	return n
}

func (w *world) start(tenant string) protocol.GroupSyncStart {
	w.t.Helper()
	started, err := w.caches.startSync(w.t.Context(), protocol.GroupSyncRequest{Tenant: tenant, Initiator: "ada"})
	if err != nil {
		w.t.Fatal(err)
	}
	return started
}

func (w *world) ended(run protocol.GroupSync) protocol.GroupSync {
	w.t.Helper()
	servicetest.Eventually(w.t, "the run has ended", func() bool {
		var err error
		if run, err = w.caches.getSync(w.t.Context(), protocol.DirectoryItem{Tenant: run.Tenant, ID: run.ID}); err != nil {
			w.t.Fatal(err)
		}
		return !run.Status.Active()
	})
	return run
}

func (w *world) sync() protocol.GroupSync {
	w.t.Helper()
	return w.ended(w.start(acme).GroupSync)
}

func (w *world) runs() []protocol.GroupSync {
	w.t.Helper()
	page, err := w.caches.listSyncs(w.t.Context(), protocol.GroupSyncQuery{Tenant: acme})
	if err != nil {
		w.t.Fatal(err)
	}
	return page.Items
}

func (w *world) list(query protocol.GroupQuery) protocol.GroupPage {
	w.t.Helper()
	query.Tenant = acme
	page, err := w.caches.listGroups(w.t.Context(), query)
	if err != nil {
		w.t.Fatal(err)
	}
	return page
}

func (w *world) wantNames(query protocol.GroupQuery, want ...string) {
	w.t.Helper()
	var got []string
	for _, g := range w.list(query).Items {
		got = append(got, g.DisplayName)
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("%+v lists %q, want %q", query, got, want)
	}
}

func (w *world) wantAll(names ...string) {
	w.t.Helper()
	w.wantNames(protocol.GroupQuery{}, names...)
}

// outcome is a run's status, category, code and safety stop, as far as it has them.
func outcome(run protocol.GroupSync) string {
	if run.SafetyStopTriggered != (run.SafetyStopReason != "") {
		return "a safety stop's flag and reason disagree"
	}
	return strings.TrimSpace(fmt.Sprint(run.Status, " ", run.ErrorCategory, " ", run.ErrorCode, " ", run.SafetyStopReason))
}

func wantOutcome(t *testing.T, run protocol.GroupSync, want string, summary ...string) {
	t.Helper()
	if outcome(run) != want || slices.ContainsFunc(summary, func(part string) bool { return !strings.Contains(run.ErrorSummary, part) }) {
		t.Errorf("run = %+v, want %s with a summary that has %q", run, want, summary)
	}
}
