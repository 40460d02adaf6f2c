package webhooks

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

const (
	maxBody = 1 << 20
	// maxDiscarded is more than the largest delivery that GitHub sends.
	maxDiscarded = 32 << 20
	// Any connection may hold a small body, and only a few a larger one.
	smallBody      = 32 << 10
	maxLargeBodies = 32
	// Graph marks an endpoint as slow that takes three seconds.
	publishTimeout = 2500 * time.Millisecond
)

// result is what became of a request, as the counter labels it.
type result string

const (
	accepted     result = "accepted"
	idle         result = "idle"
	handshake    result = "handshake"
	unauthorized result = "unauthorized"
	tooLarge     result = "too_large"
	incomplete   result = "incomplete"
	unavailable  result = "unavailable"
	notFound     result = "not_found"
	wrongMethod  result = "wrong_method"
)

var refusals = map[result]int{
	unauthorized: http.StatusUnauthorized,
	tooLarge:     http.StatusRequestEntityTooLarge,
	incomplete:   http.StatusBadRequest,
	unavailable:  http.StatusServiceUnavailable,
	notFound:     http.StatusNotFound,
	wrongMethod:  http.StatusMethodNotAllowed,
}

type receiver struct {
	env         *service.Env
	byPath      map[string]*origin
	largeBodies *room[*http.Request]
	deliveries  *prometheus.CounterVec
}

func newReceiver(env *service.Env, origins []*origin) *receiver {
	r := &receiver{
		env:         env,
		byPath:      map[string]*origin{},
		largeBodies: newRoom[*http.Request](maxLargeBodies),
		deliveries: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "permission_sync_webhook_deliveries_total", Help: "Webhook deliveries, by source or target and by result.",
		}, []string{"origin", "result"}),
	}
	env.Metrics.MustRegister(r.deliveries)
	for _, o := range origins {
		r.byPath["/webhooks/"+o.name] = o
		r.deliveries.WithLabelValues(o.name, string(accepted))
		r.deliveries.WithLabelValues(o.name, string(unauthorized))
	}
	return r
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	name, outcome := "", notFound
	if o, ok := r.byPath[strings.TrimSuffix(req.URL.Path, "/")]; ok {
		name, outcome = o.name, r.receive(w, req, o)
	}
	r.deliveries.WithLabelValues(name, string(outcome)).Inc()
	if status, refused := refusals[outcome]; refused {
		refuse(w, req, status)
	} else if outcome != handshake {
		w.WriteHeader(http.StatusAccepted)
	}
}

// refuse answers at once, and then lets the sender finish. One that is cut off
// while it writes sees a reset connection, and never the answer.
func refuse(w http.ResponseWriter, req *http.Request, status int) {
	text, control := http.StatusText(status)+"\n", http.NewResponseController(w)
	_ = control.EnableFullDuplex()
	w.Header().Set("Connection", "close")
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	w.WriteHeader(status)
	if _, err := io.WriteString(w, text); err == nil && control.Flush() == nil {
		_, _ = io.CopyN(io.Discard, req.Body, maxDiscarded)
	}
}

func (r *receiver) receive(w http.ResponseWriter, req *http.Request, o *origin) result {
	if req.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		return wrongMethod
	}
	if req.ContentLength > maxBody {
		return tooLarge
	}
	if token, ok := req.URL.Query()["validationToken"]; ok && o.sender == (graph{}) {
		return answerHandshake(w, token[0])
	}
	body, release, err := r.read(w, req)
	defer release()
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return tooLarge
	} else if err != nil {
		return incomplete
	}

	// What a sender has proven is passed on even if it hangs up.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(req.Context()), publishTimeout)
	defer cancel()
	secret := o.secret.get(ctx)
	if secret.IsZero() {
		return unavailable
	}
	hints, err := o.hints(delivery{header: req.Header, body: body, received: r.env.Clock.Now()}, secret.Reveal())
	if err != nil {
		o.complaints.Do(func() { r.env.Log.Warn("refusing a delivery", "origin", o.name, "from", req.RemoteAddr, "error", err) })
		return unauthorized
	}
	return r.publish(ctx, o.name, hints)
}

// read returns the body, which counts against the bound on memory until release.
func (r *receiver) read(w http.ResponseWriter, req *http.Request) (body []byte, release func(), err error) {
	limited := http.MaxBytesReader(w, req.Body, maxBody)
	body, err = io.ReadAll(io.LimitReader(limited, smallBody))
	if err != nil || len(body) < smallBody {
		return body, func() {}, err
	}
	r.largeBodies.enter(req, func() { _ = http.NewResponseController(w).SetReadDeadline(time.Now()) })
	body, err = io.ReadAll(io.MultiReader(bytes.NewReader(body), limited))
	return body, func() { r.largeBodies.leave(req) }, err
}

func (r *receiver) publish(ctx context.Context, origin string, hints []events.Hint) result {
	for _, hint := range hints {
		hint.Origin = origin
		if err := r.env.Bus.Hint(ctx, protocol.Webhooks, hint); err != nil {
			r.env.Log.Warn("a hint is lost; the next poll makes up for it", "origin", origin, "error", err)
			return unavailable
		}
	}
	if slices.ContainsFunc(hints, func(hint events.Hint) bool { return !hint.Idle }) {
		return accepted
	}
	return idle
}
