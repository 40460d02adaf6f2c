package breakglass

import (
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

const resendsPerHour = 10

// hourlyLimit gives each key an allowance of its own.
type hourlyLimit struct {
	perHour int
	byKey   sync.Map
}

func (h *hourlyLimit) allow(key string, now time.Time) bool {
	limiter, _ := h.byKey.LoadOrStore(key, rate.NewLimiter(rate.Every(time.Hour/time.Duration(h.perHour)), h.perHour))
	return limiter.(*rate.Limiter).AllowN(now, 1)
}

// callerKey prefers the subject, since people can often change their own names.
func callerKey(caller protocol.Actor) string {
	if caller.Subject != "" {
		return "subject " + caller.Subject
	}
	return "name " + caller.Name
}

// admitResend keeps reminders and repeated invitations from flooding a mailbox.
func (t *tenant) admitResend() error {
	if t.resends.allow(t.ID, t.now()) {
		return nil
	}
	return bus.Errorf(bus.CodeRateLimited, "tenant %s may send reminders and repeat invitations %d times an hour; wait a few minutes", t.ID, resendsPerHour)
}
