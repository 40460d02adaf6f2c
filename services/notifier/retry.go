package notifier

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	firstRetry = time.Second
	lastRetry  = time.Minute
	// attemptTimeout bounds one exchange with a mail server or an Alertmanager.
	attemptTimeout = 30 * time.Second
)

// The kinds of channel, as the counter labels them.
const (
	byMail         = "mail"
	byAlertmanager = "alertmanager"
)

// refusedError is a no that another attempt would only get again.
type refusedError struct{ error }

type metrics struct {
	notifications *prometheus.CounterVec
	firing        prometheus.Gauge
}

func newMetrics(registry prometheus.Registerer) metrics {
	m := metrics{
		notifications: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "permission_sync_notifications_total", Help: "Attempts to deliver mail and alerts, by channel and result.",
		}, []string{"channel", "result"}),
		firing: prometheus.NewGauge(prometheus.GaugeOpts{Name: "permission_sync_alerts_firing", Help: "Incidents that are open."}),
	}
	registry.MustRegister(m.notifications, m.firing)
	return m
}

// persist calls attempt, with growing pauses, until it reports success or has
// had its last try of the shift.
func (s *shift) persist(ctx context.Context, attempt func() bool) bool {
	for pause := firstRetry; ctx.Err() == nil; pause = min(2*pause, lastRetry) {
		last := s.isStopping()
		if done := attempt(); done || last {
			return done
		}
		s.wait(ctx, pause)
	}
	return false
}

// wait is cut short by a stop.
func (s *shift) wait(ctx context.Context, d time.Duration) {
	timer := s.Clock.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.Chan():
	case <-s.stopping:
	case <-ctx.Done():
	}
}

func (s *shift) isStopping() bool {
	select {
	case <-s.stopping:
		return true
	default:
		return false
	}
}

// settle counts and logs an attempt, and reports whether no other need follow.
func (s *shift) settle(channel, to string, err error) bool {
	_, refused := errors.AsType[refusedError](err)
	result := "sent"
	switch {
	case refused:
		result = "refused"
		s.Log.Error("a notification was refused for good, and is dropped", "channel", channel, "to", to, "error", err)
	case err != nil:
		result = "failed"
		s.Log.Warn("a notification failed, and will be tried again", "channel", channel, "to", to, "error", err)
	default:
		s.Log.Debug("notification sent", "channel", channel, "to", to)
	}
	s.metrics.notifications.WithLabelValues(channel, result).Inc()
	return refused || err == nil
}

// until polls the condition, on the way out, for as long as the grace lasts.
func until(ctx context.Context, condition func() bool) {
	for ctx.Err() == nil && !condition() {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-ctx.Done():
		}
	}
}

// bell wakes one goroutine. Rings that it has yet to hear count as one.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}
