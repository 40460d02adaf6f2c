package subscription

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

type world struct {
	*entrasim.Server
	t       *testing.T
	env     service.Env
	source  *config.Source
	secrets map[string]string
	clock   *clockwork.FakeClock
	// deaf makes the receiver fail Graph's handshake.
	deaf   atomic.Bool
	alerts chan []events.Alert
	stop   func()
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{t: t, clock: clockwork.NewFakeClock(), alerts: make(chan []events.Alert, 16), stop: func() {}}
	w.Server, w.secrets = entrasim.New(entrasim.WithClock(w.clock)), map[string]string{"SECRET": entrasim.ClientSecret, "STATE": "the-client-state"}
	tenant := httptest.NewServer(w.Server)
	t.Cleanup(tenant.Close)
	receiver := httptest.NewServer(http.HandlerFunc(func(answer http.ResponseWriter, r *http.Request) {
		if answer.Header().Set("Content-Type", "text/plain"); !w.deaf.Load() {
			_, _ = io.WriteString(answer, r.URL.Query().Get("validationToken"))
		}
	}))
	t.Cleanup(receiver.Close)
	w.env = servicetest.Env(t, servicetest.Config(t, fmt.Sprintf(`
sources:
  corp: {type: entra, tenant_id: %s, client_id: %s, client_secret: "env:SECRET", login_url: %q, graph_url: %[3]q,
    webhook: {public_url: "%s/webhooks/corp", secret: "env:STATE"}}
`, entrasim.TenantID, entrasim.ClientID, tenant.URL, receiver.URL)), w.secrets)
	w.env.Clock, w.source = w.clock, w.env.Config.Sources["corp"]
	if err := bus.Follow(t.Context(), w.env.Bus, bus.Feed{Stream: bus.Alerts}, func(d bus.Delivery[events.Alerts]) { w.alerts <- d.Data.Firing }); err != nil {
		t.Fatal(err)
	}
	return w
}

// start stops any keeper, and returns once a new one has made its first attempt.
func (w *world) start() {
	w.stop()
	ctx, cancel := context.WithCancel(w.t.Context())
	var keeping sync.WaitGroup
	keeping.Go(func() { Keep(ctx, &w.env, w.source, graph.New(&w.env, w.source, nil)) })
	w.stop = func() { cancel(); keeping.Wait() }
	w.t.Cleanup(w.stop)
	w.pass(0)
}

// pass moves the clock, and returns once the keeper waits again.
func (w *world) pass(d time.Duration) {
	w.clock.Advance(d)
	if err := w.clock.BlockUntilContext(w.t.Context(), 1); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) only() entrasim.Subscription {
	w.t.Helper()
	live := w.Subscriptions()
	if len(live) != 1 {
		w.t.Fatalf("subscriptions = %+v, want one", live)
	}
	return live[0]
}

func TestOneSubscriptionCoversAllGroupsAndNeverExpires(t *testing.T) {
	w := newWorld(t)
	w.start()
	made, url := w.only(), w.source.Webhook.PublicURL
	if made.Resource != "groups" || made.ChangeType != "updated" || made.NotificationURL != url || made.LifecycleURL != url || made.ClientState != "the-client-state" {
		t.Errorf("subscription = %+v", made)
	}
	for range 40 {
		if w.pass(24 * time.Hour); w.only().ID != made.ID {
			t.Fatal("the subscription was replaced, not renewed")
		}
	}
}

func TestAPausedSubscriptionIsReauthorizedAtOnce(t *testing.T) {
	w := newWorld(t)
	w.start()
	id := w.only().ID
	w.RequireReauthorization(id)
	if err := w.env.Bus.Hint(t.Context(), "webhooks", events.Hint{Origin: "corp", Subscription: id, Idle: true}); err != nil {
		t.Fatal(err)
	}
	servicetest.Eventually(t, "it delivers again", func() bool { return !w.only().Paused && w.only().ID == id })
}

func TestALostSubscriptionIsMadeAgain(t *testing.T) {
	for name, lose := range map[string]func(*world){
		"dropped by Graph":      func(w *world) { w.DropSubscription(w.only().ID); w.pass(renewEvery) },
		"expired while stopped": func(w *world) { w.stop(); w.clock.Advance(lifetime); w.start() },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.start()
			lost := w.only().ID
			if lose(w); w.only().ID == lost {
				t.Error("the subscription is the old one")
			}
		})
	}
}

func TestARestartAdoptsTheSubscriptionOnlyIfItStillFits(t *testing.T) {
	w := newWorld(t)
	w.start()
	first := w.only().ID
	if w.start(); w.only().ID != first {
		t.Error("an unchanged subscription was replaced")
	}

	w.stop()
	w.secrets["STATE"] = "a-rotated-state"
	w.env.Secrets.Forget(w.source.Webhook.Secret)
	if w.start(); w.only().ClientState != "a-rotated-state" {
		t.Errorf("after a rotation: %+v", w.only())
	}

	w.stop()
	w.source.Webhook.PublicURL += "?moved"
	if w.start(); w.only().NotificationURL != w.source.Webhook.PublicURL {
		t.Errorf("after a move: %+v", w.only())
	}
}

func TestASubscriptionWhoseCreationWentUnansweredIsReplaced(t *testing.T) {
	w := newWorld(t)
	w.Inject(wire.Fault{Method: http.MethodPost, Path: "/subscriptions", AfterEffect: true, Status: http.StatusGatewayTimeout, Times: 1})
	w.start()
	unknown := w.only().ID
	w.pass(firstRetry)
	known := w.only().ID
	if w.pass(renewEvery); known == unknown || w.only().ID != known {
		t.Errorf("subscriptions in turn: %s, %s, %s", unknown, known, w.only().ID)
	}
}

func TestALastingFailureAlertsWithItsFixUntilItIsMended(t *testing.T) {
	for fix, set := range map[string]func(w *world, broken bool){
		"check that public_url reaches": func(w *world, broken bool) { w.deaf.Store(broken) },
		"grant Group.Read.All": func(w *world, broken bool) {
			if w.Grant(entrasim.GroupRead); broken {
				w.Revoke(entrasim.GroupRead)
			}
		},
		"at most 128 characters": func(w *world, broken bool) {
			if w.secrets["STATE"] = strings.Repeat("s", 128); broken {
				w.secrets["STATE"] += "s"
			}
			w.env.Secrets.Forget(w.source.Webhook.Secret)
		},
	} {
		t.Run(fix, func(t *testing.T) {
			w := newWorld(t)
			set(w, true)
			w.start()
			for range 2 * failuresToAlert {
				w.pass(longestRetry)
			}
			if firing := bustest.Next(t, w.alerts); len(firing) != 1 || !strings.Contains(firing[0].Summary, fix) {
				t.Errorf("firing = %+v", firing)
			}
			set(w, false)
			w.pass(longestRetry)
			if w.only(); len(bustest.Next(t, w.alerts)) != 0 {
				t.Error("the alert was repeated, not resolved")
			}
		})
	}
}

func TestAnotherInstallationsSubscriptionIsLeftAlone(t *testing.T) {
	w := newWorld(t)
	w.start()
	w.stop()
	bustest.Next(t, w.alerts)
	theirs := w.only()

	w.source.Name, w.source.Webhook.PublicURL = "other", theirs.NotificationURL+"-other"
	w.start()
	for range failuresToAlert {
		w.pass(longestRetry)
	}
	if firing := bustest.Next(t, w.alerts); w.only().ID != theirs.ID || len(firing) != 1 || !strings.Contains(firing[0].Summary, "an application of its own") {
		t.Errorf("subscription = %+v, firing = %+v", w.only(), firing)
	}
}
