// Package apiclient makes the HTTP clients that talk to outside services. They
// retry reads with backoff, obey rate limits, keep part of the limit for urgent
// work, bound concurrency, and never repeat a write.
package apiclient

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/jonboulle/clockwork"
)

const (
	// MaxConcurrent is how many requests one client has under way at most.
	MaxConcurrent = 8
	// MaxBody is the size past which an answer is refused.
	MaxBody = 64 << 20

	attemptTimeout = 30 * time.Second
	maxRedirects   = 5
)

// Options describes one service to the client. Every field may be left out.
type Options struct {
	// Authorize adds credentials to each attempt.
	Authorize func(*http.Request) error
	// Unauthorized is called on a 401, before one more attempt. It drops
	// whatever credential Authorize has cached.
	Unauthorized func()
	// Limit recognizes the service's rate-limit answers. The default is [RetryAfter].
	Limit func(resp *http.Response, body []byte, now time.Time) (Limit, bool)
	// Quota reads what is left of the rate limit from an answer.
	Quota func(*http.Response) (Quota, bool)
	// Backoff is the longest pause before a first retry; it doubles from there.
	Backoff time.Duration
	// Timeout bounds each attempt. The default is 30 seconds.
	Timeout time.Duration
	TLS     *tls.Config
	Clock   clockwork.Clock
}

// Client is an http.Client whose answers are read whole before they are returned.
type Client struct {
	*http.Client
	transport *transport
}

// New returns a client for one service.
func New(options Options) *Client {
	if options.Limit == nil {
		options.Limit = RetryAfter
	}
	if options.Clock == nil {
		options.Clock = clockwork.NewRealClock()
	}
	if options.Backoff == 0 {
		options.Backoff = 400 * time.Millisecond
	}
	if options.Timeout == 0 {
		options.Timeout = attemptTimeout
	}
	base := http.DefaultTransport.(*http.Transport).Clone()
	base.MaxIdleConnsPerHost = MaxConcurrent
	base.TLSClientConfig = options.TLS
	t := &transport{Options: options, base: base, slots: make(chan struct{}, MaxConcurrent)}
	return &Client{Client: &http.Client{Transport: t, CheckRedirect: checkRedirect}, transport: t}
}

// Quota returns the last reading of the rate limit, if the service gives one.
func (c *Client) Quota() (Quota, bool) { return c.transport.gate.lastQuota() }

// checkRedirect keeps credentials at home, and a write from turning into a GET
// whose 200 would pass for success.
func checkRedirect(next *http.Request, via []*http.Request) error {
	first := via[0]
	switch {
	case first.Method != http.MethodGet:
		return http.ErrUseLastResponse
	case next.URL.Scheme != first.URL.Scheme || next.URL.Host != first.URL.Host:
		return fmt.Errorf("refusing a redirect to %s; check the configured URL", next.URL.Host)
	case len(via) > maxRedirects:
		return errors.New("too many redirects")
	}
	return nil
}

type mark int

const (
	markRead mark = iota
	markUrgent
	markNoWait
	markSingle
)

func marked(ctx context.Context, m mark) bool { return ctx.Value(m) != nil }

// AsRead marks POST requests that only read, so that they are retried like a GET.
func AsRead(ctx context.Context) context.Context { return context.WithValue(ctx, markRead, true) }

// Urgent lets requests use the reserved part of the rate limit.
func Urgent(ctx context.Context) context.Context { return context.WithValue(ctx, markUrgent, true) }

// IsUrgent reports whether ctx comes from [Urgent].
func IsUrgent(ctx context.Context) bool { return marked(ctx, markUrgent) }

// NoWait makes requests return [Throttled] where they would wait for a rate limit.
func NoWait(ctx context.Context) context.Context { return context.WithValue(ctx, markNoWait, true) }

// SingleAttempt hands every answer to a caller that has a retry policy of its own.
func SingleAttempt(ctx context.Context) context.Context {
	return context.WithValue(ctx, markSingle, true)
}
