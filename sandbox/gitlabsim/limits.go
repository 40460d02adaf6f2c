package gitlabsim

import (
	"net/http"
	"strconv"
	"time"

	"github.com/permsync/permsync/sandbox/wire"
)

// Limits are rate limits, counted per caller. Each is off at 0.
type Limits struct {
	RequestsPerMinute int // the general limit, and the only one that shows in RateLimit headers

	RemovalsPerMinute       int // per group or project
	ProjectMembersPerMinute int // listings, per project
	ResourceReadsPerMinute  int // GET /groups/:id, and apart from it GET /projects/:id
	GroupListsPerMinute     int
	UserReadsPerTenMinutes  int // GET /users/:id

	NoRetryAfter bool // the limits of single routes leave Retry-After out, as older servers do
}

type meterKey struct {
	user     *account
	route    string
	resource *resource
}

func (s *Server) meter(key meterKey) *wire.Meter {
	if s.meters[key] == nil {
		s.meters[key] = &wire.Meter{}
	}
	return s.meters[key]
}

func (s *Server) throttle(c *call) *reply {
	limit := s.settings.Limits.RequestsPerMinute
	if limit == 0 {
		return nil
	}
	m := s.meter(meterKey{user: c.user})
	m.Spend(s.now(), time.Minute, 1, 0)
	c.header.Set("RateLimit-Name", "throttle_authenticated_api")
	c.header.Set("RateLimit-Limit", strconv.Itoa(limit))
	c.header.Set("RateLimit-Observed", strconv.Itoa(m.Used))
	c.header.Set("RateLimit-Remaining", strconv.Itoa(max(0, limit-m.Used)))
	c.header.Set("RateLimit-Reset", strconv.FormatInt(m.Reset.Unix(), 10))
	if m.Used <= limit {
		return nil
	}
	c.header.Set("RateLimit-ResetTime", m.Reset.Format(http.TimeFormat))
	c.header.Set("Retry-After", strconv.Itoa(m.RetryAfter(s.now())))
	return &reply{http.StatusTooManyRequests, plainText("Retry later")}
}

// throttleRoute counts per group or project, unless per is nil.
func (s *Server) throttleRoute(c *call, per *resource, limit int, window time.Duration) *reply {
	if limit == 0 || s.meter(meterKey{c.user, c.Pattern, per}).Spend(s.now(), window, 1, limit) {
		return nil
	}
	if !s.settings.Limits.NoRetryAfter {
		c.header.Set("Retry-After", strconv.Itoa(int(window.Seconds())))
	}
	return failure(http.StatusTooManyRequests, map[string]string{"error": "This endpoint has been requested too many times. Try again later."})
}
