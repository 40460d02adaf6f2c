package apiclient

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"
)

const (
	maxAttempts = 4
	// patience is how long one read waits for rate limits in all. It covers the
	// minute that GitHub asks for, and keeps `plan` and `apply` bounded.
	patience = 65 * time.Second

	// Past these streaks the service is down, not hiccuping, and trying each of
	// a thousand lists in full would take hours.
	faultsToStopRetrying  = 32
	timeoutsToStopCalling = MaxConcurrent
	restAfterTimeouts     = 10 * time.Second
)

var (
	errTooLarge = fmt.Errorf("the answer is larger than %d MB", MaxBody>>20)
	// errGateClosed means that a limit began while the request waited for its turn.
	errGateClosed = errors.New("rate limited")
)

type transport struct {
	Options
	base  *http.Transport
	slots chan struct{}
	gate  gate

	mu               sync.Mutex
	faults, timeouts int
	restUntil        time.Time
}

func (t *transport) CloseIdleConnections() { t.base.CloseIdleConnections() }

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx := req.Context()
	if req.Body != nil {
		defer req.Body.Close()
	}
	isRead := req.Method == http.MethodGet || marked(ctx, markRead)
	waitUntil := t.Clock.Now()
	if isRead && !marked(ctx, markNoWait) {
		waitUntil = waitUntil.Add(patience)
	}
	payload, err := payloadOf(req)
	if err != nil {
		return nil, err
	}

	reauthorized := false
	for attempt := 1; ; attempt++ {
		if err := t.awaitGate(ctx, waitUntil); err != nil {
			return nil, err
		}
		authorized, err := t.authorize(req, payload)
		if err != nil {
			return nil, err
		}
		resp, body, err := t.send(authorized)
		if errors.Is(err, errGateClosed) {
			attempt--
			continue
		}
		if err == nil && resp.StatusCode == http.StatusUnauthorized && t.Unauthorized != nil && !reauthorized {
			t.Unauthorized()
			reauthorized = true
			continue
		}
		// A write that ends in a server error may have taken effect, whatever Retry-After says.
		if marked(ctx, markSingle) || !isRead && err == nil && resp.StatusCode >= http.StatusInternalServerError {
			return resp, err
		}

		pause := t.backoff(attempt)
		if throttled := t.throttle(resp, body, pause); throttled != nil {
			if attempt >= 2*maxAttempts || throttled.Until.After(waitUntil) {
				return nil, throttled
			}
			pause = t.Clock.Until(throttled.Until)
		} else if !t.worthRetrying(ctx, resp, err) || !isRead || attempt >= maxAttempts {
			return resp, err
		}
		if err := t.pause(ctx, pause); err != nil {
			return nil, err
		}
	}
}

func payloadOf(req *http.Request) ([]byte, error) {
	if req.Body == nil {
		return nil, nil
	}
	return io.ReadAll(req.Body)
}

func (t *transport) authorize(original *http.Request, payload []byte) (*http.Request, error) {
	req := original.Clone(original.Context())
	req.Body, req.ContentLength = nil, int64(len(payload))
	if len(payload) > 0 {
		req.Body = io.NopCloser(bytes.NewReader(payload))
	}
	if t.Authorize == nil {
		return req, nil
	}
	return req, t.Authorize(req)
}

func (t *transport) awaitGate(ctx context.Context, waitUntil time.Time) error {
	for {
		throttled := t.gate.obstacle(t.Clock.Now(), marked(ctx, markUrgent))
		if throttled == nil {
			return nil
		}
		if throttled.Until.After(waitUntil) {
			return throttled
		}
		if err := t.pause(ctx, t.Clock.Until(throttled.Until)); err != nil {
			return err
		}
	}
}

// send makes one attempt. It reads the body here, so that a connection cut in
// mid-answer is retried like any other fault.
func (t *transport) send(req *http.Request) (*http.Response, []byte, error) {
	select {
	case t.slots <- struct{}{}:
		defer func() { <-t.slots }()
	case <-req.Context().Done():
		return nil, nil, req.Context().Err()
	}
	if t.gate.obstacle(t.Clock.Now(), marked(req.Context(), markUrgent)) != nil {
		return nil, nil, errGateClosed
	}
	if t.resting() {
		return nil, nil, errors.New("the service has stopped answering")
	}
	ctx, cancel := context.WithTimeout(req.Context(), t.Timeout)
	defer cancel()
	resp, err := t.base.RoundTrip(req.WithContext(ctx))
	if err != nil {
		return nil, nil, err
	}
	defer resp.Body.Close()
	var body bytes.Buffer
	body.Grow(int(min(max(resp.ContentLength, 0), MaxBody)) + bytes.MinRead)
	if _, err := body.ReadFrom(io.LimitReader(resp.Body, MaxBody+1)); err != nil {
		return nil, nil, err
	}
	if body.Len() > MaxBody {
		return nil, nil, errTooLarge
	}
	if t.Quota != nil {
		if quota, ok := t.Quota(resp); ok {
			t.gate.setQuota(quota)
		}
	}
	answer := *resp
	answer.Body = io.NopCloser(bytes.NewReader(body.Bytes()))
	return &answer, body.Bytes(), nil
}

// throttle returns nil unless the answer is a rate limit.
func (t *transport) throttle(resp *http.Response, body []byte, fallback time.Duration) *Throttled {
	if resp == nil || resp.StatusCode < http.StatusBadRequest {
		return nil
	}
	now := t.Clock.Now()
	limit, limited := t.Limit(resp, body, now)
	if !limited {
		return nil
	}
	if limit.Wait <= 0 {
		limit.Wait = fallback
	}
	until := now.Add(min(limit.Wait, longestLimit))
	if !limit.OneRoute {
		t.gate.closeUntil(until)
	}
	return &Throttled{Until: until}
}

func (t *transport) worthRetrying(ctx context.Context, resp *http.Response, err error) bool {
	if ctx.Err() != nil || errors.Is(err, errTooLarge) {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if err == nil && resp.StatusCode < http.StatusInternalServerError {
		t.faults, t.timeouts = 0, 0
		return false
	}
	t.faults++
	if errors.Is(err, context.DeadlineExceeded) {
		if t.timeouts++; t.timeouts >= timeoutsToStopCalling {
			t.restUntil = t.Clock.Now().Add(restAfterTimeouts)
			return false
		}
	}
	return t.faults < faultsToStopRetrying
}

func (t *transport) resting() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.Clock.Now().Before(t.restUntil)
}

func (t *transport) backoff(attempt int) time.Duration {
	return Jitter(t.Backoff << (attempt - 1))
}

// Jitter returns a random time between half of longest and longest.
func Jitter(longest time.Duration) time.Duration {
	return longest/2 + rand.N(longest/2+1)
}

func (t *transport) pause(ctx context.Context, d time.Duration) error {
	timer := t.Clock.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.Chan():
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
