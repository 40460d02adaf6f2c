package apiclient

import (
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"time"
)

const (
	// A tenth of the quota, up to this many requests, is kept for urgent work.
	maxReserve = 200
	// longestLimit caps what a service can make us wait.
	longestLimit = 2 * time.Hour
)

// Limit is a service's demand to slow down.
type Limit struct {
	// Wait is zero if the service did not say how long.
	Wait time.Duration
	// OneRoute means that other requests may go on.
	OneRoute bool
}

// Quota is the state of a rate limit.
type Quota struct {
	Limit, Remaining int
	Reset            time.Time
}

// Throttled is the error of a request that a rate limit kept from taking effect.
type Throttled struct {
	Until time.Time
	// Reserve means that only the part kept for urgent work is left.
	Reserve bool
}

func (t *Throttled) Error() string {
	until := t.Until.UTC().Format(time.RFC3339)
	if t.Reserve {
		return fmt.Sprintf("what is left of the rate limit is kept for revocations until %s", until)
	}
	return "rate limited until " + until
}

// RetryAfter takes a 429, and a 503 that names a time, for a rate limit.
func RetryAfter(resp *http.Response, _ []byte, now time.Time) (Limit, bool) {
	wait, named := ParseRetryAfter(resp.Header, now)
	limited := resp.StatusCode == http.StatusTooManyRequests || resp.StatusCode == http.StatusServiceUnavailable && named
	return Limit{Wait: wait}, limited
}

// ParseRetryAfter reads the header as seconds, which may have a fraction, or as a date.
func ParseRetryAfter(header http.Header, now time.Time) (time.Duration, bool) {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds >= 0 {
		return time.Duration(min(seconds, longestLimit.Seconds()) * float64(time.Second)), true
	}
	if at, err := http.ParseTime(value); err == nil {
		return max(at.Sub(now), 0), true
	}
	return 0, false
}

// gate keeps all of a client's requests from calling on while it is limited.
type gate struct {
	mu          sync.Mutex
	closedUntil time.Time
	quota       Quota
}

func (g *gate) closeUntil(until time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if until.After(g.closedUntil) {
		g.closedUntil = until
	}
}

func (g *gate) setQuota(quota Quota) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.quota = quota
}

func (g *gate) lastQuota() (Quota, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.quota, g.quota.Limit > 0
}

// obstacle returns nil if a request may go now.
func (g *gate) obstacle(now time.Time, urgent bool) *Throttled {
	g.mu.Lock()
	defer g.mu.Unlock()
	if now.Before(g.closedUntil) {
		return &Throttled{Until: g.closedUntil}
	}
	if !urgent && now.Before(g.quota.Reset) && g.quota.Remaining <= min(g.quota.Limit/10, maxReserve) {
		return &Throttled{Until: g.quota.Reset, Reserve: true}
	}
	return nil
}
