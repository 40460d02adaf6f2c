package audit

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

const (
	pushPath = "/loki/api/v1/push"
	// Loki refuses what is an hour behind a stream's newest entry. Were a push to
	// span that, its first entries would be refused when it is sent again.
	maxPushSpan = 30 * time.Minute
)

type lokiPush struct {
	Streams []lokiStream `json:"streams"`
}

type lokiStream struct {
	Labels map[string]string `json:"stream"`
	// Values holds pairs of a time, in nanoseconds, and a line.
	Values [][2]string `json:"values"`
}

// lokiLabels make one stream, which keeps the order. All else is in the line.
var lokiLabels = map[string]string{"service_name": "permsync", "log": "audit"}

type lokiSink struct {
	env    *service.Env
	client *apiclient.Client
	// release ends what keeps the TLS identity fresh.
	release context.CancelFunc
}

func (l *lokiSink) send(ctx context.Context, lines [][]byte) (int, error) {
	values := lokiValues(lines)
	status, err := l.push(ctx, lokiPush{Streams: []lokiStream{{Labels: lokiLabels, Values: values}}})
	switch status {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge:
		err = refusal{err}
	case http.StatusTooManyRequests:
		err = fmt.Errorf("%w: %w", errThrottled, err)
	}
	return len(values), err
}

// lokiValues stamps entries with the event's own time, so that Loki knows a repeat.
func lokiValues(lines [][]byte) (values [][2]string) {
	var oldest, newest int64
	for i, line := range lines {
		var event struct{ Time time.Time }
		_ = json.Unmarshal(line, &event) // Loki then refuses the line as too old
		at := nanos(event.Time)
		if i == 0 {
			oldest, newest = at, at
		}
		if oldest, newest = min(oldest, at), max(newest, at); newest-oldest > int64(maxPushSpan) {
			break
		}
		values = append(values, [2]string{strconv.FormatInt(at, 10), string(line)})
	}
	return values
}

// push fails on any answer but 204: Loki says 260, or even 200, to data that it drops.
func (l *lokiSink) push(ctx context.Context, push lokiPush) (status int, err error) {
	if err := l.connect(ctx); err != nil {
		return 0, err
	}
	body, _ := json.Marshal(push)
	address := strings.TrimSuffix(l.env.Config.Audit.Loki.URL, pushPath) + pushPath
	request, err := http.NewRequestWithContext(apiclient.SingleAttempt(ctx), http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := l.client.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNoContent {
		return response.StatusCode, nil
	}
	text, _ := io.ReadAll(response.Body)
	// Hiding secrets comes first, since a cut could leave half of one.
	return response.StatusCode, fmt.Errorf("the answer from Loki is %d: %.300s", response.StatusCode, l.env.Secrets.Redact(string(bytes.TrimSpace(text))))
}

func (l *lokiSink) connect(ctx context.Context) error {
	if l.client != nil {
		return nil
	}
	settings := l.env.Config.Audit.Loki
	secured, release, err := lastingTLS(ctx, settings.TLS)
	if err != nil {
		return err
	}
	l.release = release
	l.client = apiclient.New(apiclient.Options{TLS: secured, Authorize: l.authorize, Unauthorized: func() {
		l.env.Secrets.Forget(settings.Password)
		l.env.Secrets.Forget(settings.Token)
	}})
	return nil
}

func (l *lokiSink) authorize(request *http.Request) error {
	settings := l.env.Config.Audit.Loki
	if settings.Tenant != "" {
		request.Header.Set("X-Scope-OrgID", settings.Tenant)
	}
	switch {
	case settings.Token != "":
		token, err := l.env.Secrets.Get(request.Context(), settings.Token)
		request.Header.Set("Authorization", "Bearer "+token.Reveal())
		return err
	case settings.Password != "":
		password, err := l.env.Secrets.Get(request.Context(), settings.Password)
		request.SetBasicAuth(settings.Username, password.Reveal())
		l.env.Secrets.Hide(secrets.New(strings.TrimPrefix(request.Header.Get("Authorization"), "Basic ")))
		return err
	}
	return nil
}

// probe pushes nothing, which Loki refuses with 422 only once it has let us in.
func (l *lokiSink) probe(ctx context.Context) protocol.Finding {
	finding := protocol.Finding{Subject: protocol.Loki, Check: "push", Verdict: protocol.Passed}
	status, err := l.push(ctx, lokiPush{Streams: []lokiStream{}})
	if err == nil || status == http.StatusUnprocessableEntity {
		return finding
	}
	finding.Verdict, finding.Detail, finding.Fix = protocol.Failed, err.Error(), "check audit.loki.url, to which "+pushPath+" is added"
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		finding.Fix = "check audit.loki's tenant and credential, which needs the right to write logs"
	}
	return finding
}

func (l *lokiSink) close() {
	if l.client != nil {
		l.client.CloseIdleConnections()
		l.release()
	}
}
