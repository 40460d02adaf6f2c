package githubsim

import (
	"cmp"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/sandbox/wire"
)

// Limits are rate limits, counted per user or installation. Each is off at 0.
type Limits struct {
	RequestsPerHour      int // the REST quota; without it no x-ratelimit headers are sent
	GraphQLPointsPerHour int

	Concurrent             int
	PointsPerMinute        int // of one REST endpoint: a read costs 1 and a write 5
	GraphQLPointsPerMinute int
	CreationsPerMinute     int // POSTs and PUTs
	CreationsPerHour       int
	BadLoginsPerMinute     int // after which good credentials are locked out too

	Status       int  // 403 (the default) or 429
	NoRetryAfter bool // secondary limits leave Retry-After out
}

// DocumentedLimits are those of github.com.
func DocumentedLimits() Limits {
	return Limits{
		RequestsPerHour: 5000, GraphQLPointsPerHour: 5000, Concurrent: 100, PointsPerMinute: 900,
		GraphQLPointsPerMinute: 2000, CreationsPerMinute: 80, CreationsPerHour: 500,
	}
}

const (
	resourceCore    = "core"
	resourceGraphQL = "graphql"
)

type meterKey struct {
	user *account
	name string
}

type usage struct {
	meters        map[meterKey]*wire.Meter
	charged       int
	graphQLPoints int
}

// Charged counts the REST and GraphQL requests charged to a quota since the last reset, with limits on or off.
// An authenticated 304, /rate_limit, and requests signed by the App itself are free.
func (s *Server) Charged() int {
	defer s.lock()()
	return s.usage.charged
}

// GraphQLPoints is the cost of the queries since the last reset.
func (s *Server) GraphQLPoints() int {
	defer s.lock()()
	return s.usage.graphQLPoints
}

// ResetCharged zeroes both counts, and refills every quota.
func (s *Server) ResetCharged() {
	defer s.lock()()
	s.usage = usage{meters: map[meterKey]*wire.Meter{}}
}

func (s *Server) meter(key meterKey) *wire.Meter {
	if s.usage.meters[key] == nil {
		s.usage.meters[key] = &wire.Meter{}
	}
	return s.usage.meters[key]
}

func (s *Server) quotaLimit(c *call, resource string) int {
	limit := s.settings.Limits.RequestsPerHour
	if resource == resourceGraphQL {
		limit = s.settings.Limits.GraphQLPointsPerHour
	}
	if c.kind == anonymous {
		return min(limit, 60)
	}
	return limit
}

// charge reports whether the primary quota could bear the cost.
func (s *Server) charge(c *call, resource string, cost int) bool {
	paid := s.meter(meterKey{c.user, resource}).Spend(s.now(), time.Hour, cost, s.quotaLimit(c, resource))
	if paid {
		s.usage.charged++
		c.charged = true
	}
	s.showQuota(c, resource, !paid)
	return paid
}

func (s *Server) refund(c *call) {
	defer s.lock()()
	if m := s.meter(meterKey{c.user, resourceCore}); c.charged && c.kind != anonymous && m.Used > 0 {
		m.Used--
		s.usage.charged--
		s.showQuota(c, resourceCore, false)
	}
}

type quotaJSON struct {
	Limit     int   `json:"limit"`
	Used      int   `json:"used"`
	Remaining int   `json:"remaining"`
	Reset     int64 `json:"reset"`
}

func (s *Server) quota(c *call, resource string) quotaJSON {
	m, limit := s.meter(meterKey{c.user, resource}), s.quotaLimit(c, resource)
	m.Spend(s.now(), time.Hour, 0, 0)
	if limit == 0 {
		return quotaJSON{Limit: 5000, Remaining: 5000, Reset: m.Reset.Unix()}
	}
	return quotaJSON{Limit: limit, Used: m.Used, Remaining: max(0, limit-m.Used), Reset: m.Reset.Unix()}
}

func (s *Server) showQuota(c *call, resource string, exhausted bool) {
	if s.quotaLimit(c, resource) == 0 {
		return
	}
	q := s.quota(c, resource)
	if exhausted {
		q.Remaining = 0
	}
	c.header.Set("X-RateLimit-Limit", strconv.Itoa(q.Limit))
	c.header.Set("X-RateLimit-Used", strconv.Itoa(q.Used))
	c.header.Set("X-RateLimit-Remaining", strconv.Itoa(q.Remaining))
	c.header.Set("X-RateLimit-Reset", strconv.FormatInt(q.Reset, 10))
	c.header.Set("X-RateLimit-Resource", resource)
}

func (c *caller) exhaustedMessage() string {
	if c.user == nil {
		return "API rate limit exceeded for this address."
	}
	return fmt.Sprintf("API rate limit exceeded for user ID %d.", c.user.ID)
}

func (s *Server) limited(message string) *reply {
	return failure(cmp.Or(s.settings.Limits.Status, http.StatusForbidden), message)
}

// throttle applies the secondary limits.
func (s *Server) throttle(c *call) *reply {
	wait := s.secondaryWait(c)
	if wait == 0 {
		return nil
	}
	if !s.settings.Limits.NoRetryAfter {
		c.header.Set("Retry-After", strconv.Itoa(wait))
	}
	return s.limited("You have exceeded a secondary rate limit. Please wait a few minutes before you try again.")
}

func (s *Server) secondaryWait(c *call) (seconds int) {
	type budget struct {
		name        string
		window      time.Duration
		cost, limit int
	}
	limits := s.settings.Limits
	if limits.Concurrent > 0 && s.InFlight() > limits.Concurrent {
		return 60
	}
	budgets := []budget{{c.Pattern, time.Minute, 5, limits.PointsPerMinute}}
	switch {
	case strings.HasSuffix(c.Pattern, "/graphql"):
		budgets[0].cost, budgets[0].limit = 1, limits.GraphQLPointsPerMinute
	case c.isRead():
		budgets[0].cost = 1
	case c.kind != appJWT && (c.Method == http.MethodPost || c.Method == http.MethodPut):
		budgets = append(budgets,
			budget{"creations a minute", time.Minute, 1, limits.CreationsPerMinute},
			budget{"creations an hour", time.Hour, 1, limits.CreationsPerHour})
	}
	for _, b := range budgets {
		if m := s.meter(meterKey{c.user, b.name}); b.limit > 0 && !m.Spend(s.now(), b.window, b.cost, b.limit) {
			return m.RetryAfter(s.now())
		}
	}
	return 0
}

func (s *Server) getRateLimit(c *call) *reply {
	if s.settings.EnterpriseServer && s.settings.Limits.RequestsPerHour == 0 {
		return failure(http.StatusNotFound, "Rate limiting is not enabled.")
	}
	s.showQuota(c, resourceCore, false)
	core := s.quota(c, resourceCore)
	body := struct {
		Resources map[string]quotaJSON `json:"resources"`
		Rate      *quotaJSON           `json:"rate,omitempty"`
	}{Resources: map[string]quotaJSON{
		resourceCore: core, resourceGraphQL: s.quota(c, resourceGraphQL),
		"search": {Limit: 30, Remaining: 30, Reset: core.Reset},
	}}
	if c.Header.Get(versionHeader) != version2026 {
		body.Rate = &core
	}
	return ok(body)
}
