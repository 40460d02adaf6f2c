package notifier

import (
	"cmp"
	"crypto/rand"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/events"
)

const (
	maxIncidents = 2000
	maxLabel     = 250
	maxSummary   = 2000
	// keepEnded is how long an incident that is over waits for a failing channel.
	keepEnded = 7 * 24 * time.Hour
)

// stage is how far an incident has come, or how much of it a channel has been told.
type stage int

const (
	unheard stage = iota
	firing
	over
)

// incident is an alert from its appearance in a reporter's set to its leaving it.
type incident struct {
	events.Alert
	ID       string    `json:"id"`
	Reporter string    `json:"reporter"`
	Ended    time.Time `json:"ended,omitzero"`
	// Told is keyed by the channel's address.
	Told map[string]stage `json:"told,omitempty"`
}

func (i incident) stage() stage {
	if i.Ended.IsZero() {
		return firing
	}
	return over
}

// incidents are kept oldest first.
type incidents []*incident

// reconcile makes the reporter's open incidents those of its report.
func (list *incidents) reconcile(report events.Alerts, now time.Time) (began, ended incidents, ignored int) {
	type identity struct{ name, subject string }
	open, reported := map[identity]*incident{}, map[*incident]bool{}
	for _, i := range *list {
		if i.Reporter == report.Reporter && i.stage() == firing {
			open[identity{i.Name, i.Subject}] = i
		}
	}
	for _, alert := range report.Firing {
		alert = bounded(alert, now)
		key := identity{alert.Name, alert.Subject}
		i := open[key]
		if i == nil {
			if !list.makeRoom() {
				ignored++
				continue
			}
			i = &incident{Alert: alert, ID: rand.Text(), Reporter: report.Reporter}
			*list, began, open[key] = append(*list, i), append(began, i), i
		}
		// The rest stays as it began, since labels are an alert's identity to Alertmanager.
		i.Summary, reported[i] = alert.Summary, true
	}
	return began, list.end(now, func(i *incident) bool { return i.Reporter == report.Reporter && !reported[i] }), ignored
}

func bounded(alert events.Alert, now time.Time) events.Alert {
	for _, label := range []*string{&alert.Name, &alert.Subject, &alert.Tenant} {
		*label = clip(*label, maxLabel)
	}
	alert.Summary = clip(alert.Summary, maxSummary)
	alert.Severity = cmp.Or(alert.Severity, events.Warning)
	if alert.Since.IsZero() || alert.Since.After(now) {
		alert.Since = now
	}
	return alert
}

func (list *incidents) makeRoom() bool {
	if len(*list) < maxIncidents {
		return true
	}
	oldest := slices.IndexFunc(*list, func(i *incident) bool { return i.stage() == over })
	if oldest >= 0 {
		*list = slices.Delete(*list, oldest, oldest+1)
	}
	return oldest >= 0
}

func (list *incidents) end(now time.Time, isOver func(*incident) bool) (ended incidents) {
	for _, i := range *list {
		if i.stage() == firing && isOver(i) {
			i.Ended, ended = now, append(ended, i)
		}
	}
	return ended
}

// prune forgets the incidents that are over and due on no channel.
func (list *incidents) prune(channels []*channel, now time.Time) {
	*list = slices.DeleteFunc(*list, func(i *incident) bool {
		due := slices.ContainsFunc(channels, func(c *channel) bool { return c.due(*i, i.Told[c.to], now) })
		return i.stage() == over && (!due || now.Sub(i.Ended) > keepEnded)
	})
}

func (list *incidents) countOpen() (open int) {
	for _, i := range *list {
		if i.stage() == firing {
			open++
		}
	}
	return open
}
