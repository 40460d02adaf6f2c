package notifier

import (
	"context"
	"slices"
	"time"
)

// gatherFor lets alerts with one cause, from several reporters, share a mail.
const gatherFor = 2 * time.Second

// channel is one place that hears of incidents: an operator or an Alertmanager.
// Each has a goroutine of its own, so that one that fails delays no other.
type channel struct {
	kind, to string
	// due reports whether the incident belongs in the next message.
	due  func(i incident, told stage, now time.Time) bool
	send func(ctx context.Context, due []incident, now time.Time) error
	// gather is the wait for more news, and repeat the time after which what is
	// due is sent without any.
	gather, repeat time.Duration
	news           bell
}

func channelsOf(operators []string, m *mailer, managers []alertmanager) []*channel {
	var channels []*channel
	add := func(c *channel) {
		if !slices.ContainsFunc(channels, func(other *channel) bool { return other.to == c.to }) {
			c.news = newBell()
			channels = append(channels, c)
		}
	}
	for _, operator := range operators {
		add(operatorChannel(operator, m))
	}
	for _, manager := range managers {
		add(manager.channel())
	}
	return channels
}

func operatorChannel(address string, m *mailer) *channel {
	return &channel{
		kind: byMail, to: address, gather: gatherFor, repeat: time.Hour,
		due: func(i incident, told stage, _ time.Time) bool {
			return told == unheard || told < i.stage() && !i.Once
		},
		send: func(ctx context.Context, due []incident, _ time.Time) error {
			return m.send(ctx, alertLetter(address, due))
		},
	}
}

func (a *alerting) announce(ctx context.Context, c *channel) {
	repeat := a.Clock.NewTicker(c.repeat)
	defer repeat.Stop()
	for {
		if c.gather > 0 {
			a.wait(ctx, c.gather)
		}
		last := a.isStopping()
		if !a.persist(ctx, func() bool { return a.tell(ctx, c) }) || last {
			return
		}
		select {
		case <-c.news:
		case <-repeat.Chan():
		case <-a.stopping:
		case <-ctx.Done():
		}
	}
}

// tell sends what is due on the channel, and reports whether that is settled.
func (a *alerting) tell(ctx context.Context, c *channel) bool {
	now := a.Clock.Now().UTC()
	var originals incidents
	var due []incident
	a.mu.Lock()
	for _, i := range a.incidents {
		if c.due(*i, i.Told[c.to], now) {
			originals, due = append(originals, i), append(due, *i)
		}
	}
	a.mu.Unlock()
	if len(due) == 0 {
		return true
	}
	if !a.settle(c.kind, c.to, c.send(ctx, due, now)) {
		return false
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	for n, i := range originals {
		if i.Told == nil {
			i.Told = map[string]stage{}
		}
		i.Told[c.to] = due[n].stage() // it may have ended meanwhile
	}
	a.incidents.prune(a.channels, now)
	a.changed.ring()
	return true
}
