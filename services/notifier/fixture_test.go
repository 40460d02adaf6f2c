package notifier

import (
	"crypto/tls"
	"encoding/json"
	"encoding/pem"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/logging"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/mailbox"
)

const (
	ada = "ada@example.com"
	bob = "bob@example.com"
	ops = "ops@example.com"
)

type fixture struct {
	*testing.T
	env   service.Env
	clock *clockwork.FakeClock
	log   syncedText
	group *service.Group
}

// setUp takes further lines of the notify section.
func setUp(t *testing.T, emailURL string, notify ...string) *fixture {
	t.Parallel()
	if emailURL != "" {
		notify = append(notify, "email_url: env:MAIL")
	}
	cfg := servicetest.Config(t, "targets: {hub: {type: github, org: acme-corp, token: 'env:TOKEN'}}\nnotify: {"+strings.Join(notify, ", ")+"}")
	f := &fixture{T: t, env: servicetest.Env(t, cfg, map[string]string{"MAIL": emailURL}), clock: clockwork.NewFakeClock()}
	f.env.Clock = f.clock
	f.env.Log = logging.New(io.MultiWriter(&f.log, t.Output()), slog.LevelInfo, false, f.env.Secrets.Redact)
	return f
}

// lastingMetrics can still be read when the service has stopped.
type lastingMetrics struct{ *prometheus.Registry }

func (lastingMetrics) Unregister(prometheus.Collector) bool { return false }

// process returns the environment of a new one.
func (f *fixture) process() service.Env {
	f.env.Metrics = lastingMetrics{prometheus.NewRegistry()}
	return f.env
}

func (f *fixture) start() { f.group = servicetest.Start(f.T, f.process(), Service) }

// oneShot is what a command does with the notifier.
func (f *fixture) oneShot() {
	env := f.process()
	env.OneShot = true
	servicetest.Start(f.T, env, Service).Stop()
}

// await lets time pass until the condition holds.
func (f *fixture) await(what string, condition func() bool) {
	f.Helper()
	servicetest.Eventually(f, what, func() bool {
		f.clock.Advance(time.Second)
		return condition()
	})
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) mail(subject string, to ...string) {
	f.must(f.env.Bus.SendMail(f.Context(), "test", subject, events.Mail{To: to, Subject: subject, Paragraphs: []string{"Hello."}}))
}

func (f *fixture) report(reporter string, alerts ...events.Alert) {
	f.must(f.env.Bus.ReportAlerts(f.Context(), "test", reporter, alerts))
}

func (f *fixture) queued() uint64 {
	stream, err := f.env.Bus.JetStream().Stream(f.Context(), bus.Mail.Name)
	f.must(err)
	return stream.CachedInfo().State.Msgs
}

func (f *fixture) counted(channel, result string) float64 {
	families, err := f.env.Metrics.(prometheus.Gatherer).Gather()
	f.must(err)
	for _, family := range families {
		for _, metric := range family.Metric {
			if labels := metric.Label; len(labels) == 2 && labels[0].GetValue() == channel && labels[1].GetValue() == result {
				return metric.Counter.GetValue()
			}
		}
	}
	return 0
}

func (f *fixture) wantSubjects(messages []mailbox.Message, want ...string) {
	f.Helper()
	var got []string
	for _, m := range messages {
		got = append(got, m.Subject)
	}
	if !slices.Equal(got, want) {
		f.Fatalf("subjects are %q, want %q", got, want)
	}
}

func (f *fixture) wantIn(text string, parts ...string) {
	f.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			f.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func newMailbox(t *testing.T, options mailbox.Options) *mailbox.Server {
	box, err := mailbox.Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(box.Close)
	return box
}

// certificate returns a server's settings for loopback, and the line of config that trusts them.
func certificate(t *testing.T) (settings *tls.Config, trust string) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	file := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	return &tls.Config{Certificates: server.TLS.Certificates}, "email_tls: {ca_file: '" + file + "'}"
}

// endpoint keeps the JSON that is posted to it, unless it is set to fail.
type endpoint[T any] struct {
	*httptest.Server
	status atomic.Int32

	mu    sync.Mutex
	posts []T
}

func newEndpoint[T any](t *testing.T) *endpoint[T] {
	e := &endpoint[T]{}
	e.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var value T
		if status := int(e.status.Load()); status != 0 {
			w.Header().Set("Location", "/elsewhere")
			http.Error(w, r.URL.String(), status)
		} else if json.NewDecoder(r.Body).Decode(&value) == nil {
			e.mu.Lock()
			defer e.mu.Unlock()
			e.posts = append(e.posts, value)
		}
	}))
	t.Cleanup(e.Close)
	return e
}

func (e *endpoint[T]) got() []T {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.posts)
}

type syncedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *syncedText) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *syncedText) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}
