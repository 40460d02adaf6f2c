package breakglass_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/devstore"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/services/breakglass"
)

const (
	entrance = "permsync-breakglass"
	interval = 30 * time.Second
	julia    = "julia@example.com"
)

var support = protocol.Actor{Name: "sam", Address: "203.0.113.42", UserAgent: "Firefox"}

// world is the service on a real bus and a fake clock, with a simulated Keycloak.
type world struct {
	t      *testing.T
	env    service.Env
	values map[string]string
	clock  *clockwork.FakeClock
	sim    *keycloaksim.Server
	server keycloaktest.Server
	store  *faultyStore
	group  *service.Group
	// id and realm are those of the tenant under test.
	id    string
	realm keycloaktest.Realm

	mu        sync.Mutex
	realmMail []keycloaksim.Mail
}

func newWorld(t *testing.T, options keycloaksim.Options) *world {
	t.Parallel()
	w := &world{t: t, clock: clockwork.NewFakeClock(), values: map[string]string{"KEYCLOAK": "client-secret", "SMTP": "smtp://mail.test"}}
	options.ClientID, options.ClientSecret, options.Clock = "permsync", w.values["KEYCLOAK"], w.clock
	options.Deliver = func(mail keycloaksim.Mail) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.realmMail = append(w.realmMail, mail)
	}
	w.sim = keycloaksim.New(options)
	server := httptest.NewServer(w.sim)
	t.Cleanup(server.Close)
	w.server = keycloaktest.Server{URL: server.URL, ClientID: options.ClientID, ClientSecret: options.ClientSecret}
	w.env = servicetest.Env(t, servicetest.Config(t, fmt.Sprintf(`
breakglass:
  keycloak: {url: %q, client_id: permsync, client_secret: env:KEYCLOAK}
  store: vault
  smtp_url: env:SMTP
  from: accounts@example.com
`, server.URL)), w.values)
	w.env.Clock = w.clock
	w.store = &faultyStore{Store: devstore.New(slog.New(slog.DiscardHandler))}
	w.env.Secrets.Stores = map[string]secrets.Connect{secrets.SchemeVault: func(context.Context) (secrets.Store, error) { return w.store, nil }}
	w.use("acme")
	w.start()
	return w
}

// withTenant is a world in which acme is set up.
func withTenant(t *testing.T) *world {
	w := newWorld(t, keycloaksim.Options{})
	w.must(w.create())
	return w
}

func (w *world) use(id string) { w.id, w.realm = id, w.server.Realm(w.t, id) }

// start returns once the first check of every tenant is done.
func (w *world) start() {
	w.group = servicetest.Start(w.t, w.env, breakglass.Service)
	w.awaitSleepers(1)
}

func (w *world) awaitSleepers(n int) {
	ctx, cancel := context.WithTimeout(w.t.Context(), 90*time.Second)
	defer cancel()
	w.must(w.clock.BlockUntilContext(ctx, n))
}

// pass moves the clock, and waits for the check that this starts. No grant may be open.
func (w *world) pass(d time.Duration) {
	w.clock.Advance(d)
	w.awaitSleepers(1)
}

// until keeps time moving, a check at a time, until the condition holds.
func (w *world) until(what string, condition func() bool) {
	w.t.Helper()
	servicetest.Eventually(w.t, what, func() bool {
		met := condition()
		if !met {
			w.pass(interval)
		}
		return met
	})
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) wantRefusal(err error, code bus.Code, text string) {
	w.t.Helper()
	if bus.CodeOf(err) != code || !strings.Contains(err.Error(), text) {
		w.t.Fatalf("got %q: %v\nwant %q: %s", bus.CodeOf(err), err, code, text)
	}
}

func ask[Q, A any](w *world, question bus.Question[Q, A], q Q) (A, error) {
	return question.Ask(w.t.Context(), w.env.Bus, q)
}

func try[Q, A any](w *world, question bus.Question[Q, A], q Q) error {
	_, err := ask(w, question, q)
	return err
}

func (w *world) about() protocol.TenantRequest {
	return protocol.TenantRequest{Tenant: w.id, Caller: support}
}

func (w *world) create() error {
	return try(w, protocol.CreateTenant, protocol.NewTenant{TenantRequest: w.about(), Name: "Acme Law", AdminEmail: julia})
}

func (w *world) emergency() protocol.EmergencyRequest {
	return protocol.EmergencyRequest{TenantRequest: w.about(), SupportTicketID: "T-1", Reason: "locked out"}
}

func (w *world) grant() protocol.EmergencyAccess {
	w.t.Helper()
	access, err := ask(w, protocol.GrantEmergencyAccess, w.emergency())
	w.must(err)
	return access
}

func (w *world) ssoOnly(on bool) error {
	return try(w, protocol.SetSSOOnly, protocol.SSOOnlyRequest{TenantRequest: w.about(), Enabled: on})
}

func (w *world) tenant() protocol.Tenant {
	w.t.Helper()
	tenant, err := ask(w, protocol.GetTenant, w.about())
	w.must(err)
	return tenant
}

func (w *world) logIn(access protocol.EmergencyAccess, scopes ...string) keycloaktest.Tokens {
	return w.realm.LogIn(entrance, access.Username, access.Password.Reveal(), scopes...)
}

func (w *world) storedPassword() string {
	w.t.Helper()
	value, err := w.store.Store.Get(w.t.Context(), "breakglass/"+w.id)
	w.must(err)
	var stored struct{ Password string }
	w.must(json.Unmarshal([]byte(value.Reveal()), &stored))
	return stored.Password
}

// wantAtRest leans on Keycloak calling an account disabled only to someone who has its password.
func (w *world) wantAtRest() {
	w.t.Helper()
	if got := w.realm.LogIn(entrance, w.realm.Breakglass().Username, w.storedPassword()); got.Refusal != "Account disabled" {
		w.t.Fatalf("%s: the stored password gives %+v, want a disabled account", w.id, got)
	}
}

func (w *world) messages(stream bus.Stream) (bodies [][]byte) {
	s, err := w.env.Bus.Ensure(w.t.Context(), stream)
	w.must(err)
	for sequence := uint64(1); sequence <= s.CachedInfo().State.LastSeq; sequence++ {
		if message, err := s.GetMsg(w.t.Context(), sequence); !errors.Is(err, jetstream.ErrMsgNotFound) {
			w.must(err)
			bodies = append(bodies, message.Data)
		}
	}
	return bodies
}

// trail returns the tenant's entries of one type, dropping repeated ids as the trail does.
func (w *world) trail(eventType events.Type) (actions []events.TenantAction) {
	seen := map[string]bool{}
	for _, body := range w.messages(bus.Records) {
		var batch []events.Event
		w.must(json.Unmarshal(body, &batch))
		for _, event := range batch {
			if event.Type == eventType && event.Tenant == w.id && !seen[event.ID] {
				action, err := events.DataOf[events.TenantAction](event)
				w.must(err)
				actions, seen[event.ID] = append(actions, action), true
			}
		}
	}
	return actions
}

func (w *world) wantTrail(eventType events.Type, want int) []events.TenantAction {
	w.t.Helper()
	actions := w.trail(eventType)
	if len(actions) != want {
		w.t.Fatalf("%s: the trail has %d of %s, want %d: %+v", w.id, len(actions), eventType, want, actions)
	}
	return actions
}

func dataIn[T any](w *world, stream bus.Stream) (all []T) {
	for _, body := range w.messages(stream) {
		var event struct{ Data T }
		w.must(json.Unmarshal(body, &event))
		all = append(all, event.Data)
	}
	return all
}

func (w *world) alerting(name string, severity events.Severity) bool {
	return slices.ContainsFunc(dataIn[events.Alerts](w, bus.Alerts), func(report events.Alerts) bool {
		return slices.ContainsFunc(report.Firing, func(a events.Alert) bool { return a.Name == name && a.Severity == severity })
	})
}

func (w *world) followLastLink() {
	w.mu.Lock()
	mail := w.realmMail[len(w.realmMail)-1]
	w.mu.Unlock()
	keycloaktest.NewBrowser(w.t).Open(strings.Fields(mail.Body)[0]).CompleteAccount(mail.To, keycloaktest.Password)
}

// faultyStore can be down, and can stall a write before or after its effect.
type faultyStore struct {
	secrets.Store
	down   atomic.Bool
	writes atomic.Int32
	crash  atomic.Pointer[crashPoint]
}

var errSealed = errors.New("the vault is sealed")

func (s *faultyStore) Get(ctx context.Context, name string) (secrets.Secret, error) {
	if s.down.Load() {
		return secrets.Secret{}, errSealed
	}
	return s.Store.Get(ctx, name)
}

func (s *faultyStore) Create(ctx context.Context, name string, value secrets.Secret) error {
	return s.write(ctx, func() error { return s.Store.Create(ctx, name, value) })
}

func (s *faultyStore) Rotate(ctx context.Context, name string, value secrets.Secret) error {
	return s.write(ctx, func() error { return s.Store.Rotate(ctx, name, value) })
}

func (s *faultyStore) write(ctx context.Context, effect func() error) error {
	s.writes.Add(1)
	if s.down.Load() {
		return errSealed
	}
	crash := s.crash.Load()
	if crash == nil || !crash.reached() {
		return effect()
	}
	if crash.afterEffect {
		_ = effect()
	}
	<-ctx.Done()
	return ctx.Err()
}
