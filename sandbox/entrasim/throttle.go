package entrasim

import (
	"net/http"
	"strconv"
	"time"
)

const throttleWindow = 10 * time.Second

type throttle struct {
	refusals     int
	retryAfter   time.Duration
	limit, spent int
	windowEnd    time.Time
}

// Throttle answers the next n Graph requests with 429. Retry-After is in seconds, with a fraction
// if retryAfter has one, and is left out if retryAfter is zero.
func (s *Server) Throttle(n int, retryAfter time.Duration) {
	defer s.lock()()
	s.throttle.refusals, s.throttle.retryAfter = n, retryAfter
}

// LimitResourceUnits sets the budget for each 10 seconds: 3,500 to 8,000 in a real tenant. Zero, the default, is no limit.
func (s *Server) LimitResourceUnits(units int) {
	defer s.lock()()
	s.throttle.limit = units
}

func (c *call) cost(base int) int {
	if c.query.Has("$select") {
		base--
	}
	if top, err := strconv.Atoi(c.query.Get("$top")); err == nil && top < 20 {
		base--
	}
	if c.query.Has("$expand") {
		base++
	}
	return max(base, 1)
}

// charge counts a request, a refused one too.
func (t *throttle) charge(header http.Header, cost int, now time.Time) *reply {
	if !now.Before(t.windowEnd) {
		t.spent, t.windowEnd = 0, now.Add(throttleWindow)
	}
	t.spent += cost
	header.Set("x-ms-resource-unit", strconv.Itoa(cost))
	if used := float64(t.spent) / float64(max(t.limit, 1)); t.limit > 0 && used > 0.8 {
		header.Set("x-ms-throttle-limit-percentage", strconv.FormatFloat(min(used, 1.8), 'f', 2, 64))
	}
	var wait time.Duration
	switch {
	case t.refusals > 0:
		t.refusals--
		wait = t.retryAfter
	case t.limit > 0 && t.spent > t.limit:
		wait = t.windowEnd.Sub(now)
	default:
		return nil
	}
	if wait > 0 {
		millis := (wait + time.Millisecond - 1).Milliseconds()
		header.Set("Retry-After", strconv.FormatFloat(float64(millis)/1000, 'f', -1, 64))
	}
	header.Set("x-ms-throttle-scope", "Tenant_Application/ReadWrite/"+ClientID+"/"+TenantID)
	header.Set("x-ms-throttle-information", "ResourceUnitLimitExceeded")
	return failure(http.StatusTooManyRequests, "TooManyRequests", "Too many requests.")
}
