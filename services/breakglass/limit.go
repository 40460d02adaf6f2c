package breakglass

import (
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// callerLimits keeps one stolen platform-admin token from opening every tenant.
type callerLimits struct {
	perHour int
	byName  sync.Map
}

func (c *callerLimits) allow(name string, now time.Time) bool {
	limiter, _ := c.byName.LoadOrStore(name, rate.NewLimiter(rate.Every(time.Hour/time.Duration(c.perHour)), c.perHour))
	return limiter.(*rate.Limiter).AllowN(now, 1)
}
