package webhooks

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

const secret = "a-long-shared-secret"

const settings = `
listen: {webhooks: "127.0.0.1:0"}
sources:
  corp: {type: entra, tenant_id: t, client_id: c, client_secret: "env:OTHER", webhook: {secret: "env:HOOK"}}
  idp: {type: zitadel, url: "https://idp.example.com", project_id: "200", token: "env:OTHER", webhook: {secret: "env:HOOK"}}
  polled: {type: zitadel, url: "https://idp.example.com", project_id: "300", token: "env:OTHER"}
targets:
  hub: {type: github, org: acme, token: "env:OTHER", webhook: {secret: "env:HOOK"}}
  lab: {type: gitlab, url: "https://gitlab.example.com", token: "env:OTHER", webhook: {secret: "env:HOOK"}}
`

type fixture struct {
	*testing.T
	env     service.Env
	address string
	read    uint64
}

// listening takes the address from the log, as an operator would.
type listening struct {
	slog.Handler
	address *string
}

func (l listening) WithAttrs([]slog.Attr) slog.Handler { return l }

func (l listening) Handle(ctx context.Context, record slog.Record) error {
	record.Attrs(func(attr slog.Attr) bool {
		if attr.Key == "address" {
			*l.address = attr.Value.String()
		}
		return true
	})
	return l.Handler.Handle(ctx, record)
}

func prepare(t *testing.T, settings string) *fixture {
	t.Parallel()
	f := &fixture{T: t, env: servicetest.Env(t, servicetest.Config(t, settings), map[string]string{"HOOK": secret, "SHORT": "short"})}
	f.env.Log = slog.New(listening{f.env.Log.Handler(), &f.address})
	return f
}

func start(t *testing.T) *fixture {
	f := prepare(t, settings)
	servicetest.Start(t, f.env, Service)
	return f
}

func (f *fixture) anotherProcess() service.Env {
	env := f.env
	env.Metrics = prometheus.NewRegistry()
	return env
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

type answer struct {
	status int
	header http.Header
	body   string
}

func (f *fixture) request(method, path string, header http.Header, body io.Reader) answer {
	f.Helper()
	req, err := http.NewRequestWithContext(f.Context(), method, "http://"+f.address+path, body)
	f.must(err)
	maps.Copy(req.Header, header)
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	f.must(err)
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body)
	return answer{resp.StatusCode, resp.Header, string(text)}
}

func (f *fixture) post(name string, d delivery, want int) {
	f.Helper()
	if got := f.request(http.MethodPost, "/webhooks/"+name, d.header, bytes.NewReader(d.body)); got.status != want {
		f.Errorf("%s answers %d, want %d", name, got.status, want)
	}
}

// hints returns those that were published since the last call.
func (f *fixture) hints() []events.Hint {
	stream, err := f.env.Bus.JetStream().Stream(f.Context(), bus.Hints.Name)
	f.must(err)
	var hints []events.Hint
	for ; f.read < stream.CachedInfo().State.LastSeq; f.read++ {
		msg, err := stream.GetMsg(f.Context(), f.read+1)
		f.must(err)
		var event struct{ Data events.Hint }
		f.must(json.Unmarshal(msg.Data, &event))
		hints = append(hints, event.Data)
	}
	return hints
}

func (f *fixture) awaitHints(count int) (hints []events.Hint) {
	servicetest.Eventually(f, "the hints are there", func() bool {
		hints = append(hints, f.hints()...)
		return len(hints) >= count
	})
	return hints
}

func (f *fixture) counted(origin string, outcome result) float64 {
	families, err := f.env.Metrics.(prometheus.Gatherer).Gather()
	f.must(err)
	for _, metric := range families[0].Metric {
		if metric.Label[0].GetValue() == origin && metric.Label[1].GetValue() == string(outcome) {
			return metric.Counter.GetValue()
		}
	}
	return 0
}

func wantHints(t *testing.T, got []events.Hint, want ...events.Hint) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("hints are\n%+v, want\n%+v", got, want)
	}
}

func withHeaders(body string, pairs ...string) delivery {
	d := delivery{header: http.Header{}, body: []byte(body), received: time.Now()}
	for pair := range slices.Chunk(pairs, 2) {
		d.header.Set(pair[0], pair[1])
	}
	return d
}

func fromGitHub(key, event, body string) delivery {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(body))
	return withHeaders(body, "X-GitHub-Event", event, "X-Hub-Signature-256", fmt.Sprintf("sha256=%x", mac.Sum(nil)))
}

func fromZitadel(key string, at time.Time, body string) delivery {
	return withHeaders(body, "ZITADEL-Signature", zitadelsim.Signature(key, at, []byte(body)))
}

func fromGitLab(key, body string) delivery { return withHeaders(body, "X-Gitlab-Token", key) }

// fromGraph takes the fields of each item, less its clientState.
func fromGraph(key string, items ...string) delivery {
	opening := `{"clientState":"` + key + `",`
	return withHeaders(`{"value":[` + opening + strings.Join(items, "},"+opening) + `}]}`)
}
