package notifier

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

const (
	// Alertmanager forgets its alerts when it restarts, so they are sent again and again.
	resendEvery = time.Minute
	// resendEnded is how long the end of an incident is repeated.
	resendEnded = 5 * time.Minute
	// Alertmanager resolves an alert by itself when it has not been resent for
	// this long. After a single command, the next may be a day away.
	alertLife        = 15 * time.Minute
	oneShotAlertLife = 25 * time.Hour
)

// alertmanager is one instance. Each of a cluster must get every alert.
type alertmanager struct {
	url    string
	client *http.Client
	life   time.Duration
}

type postableAlert struct {
	Labels struct {
		Name     string `json:"alertname"`
		Service  string `json:"service"`
		Severity string `json:"severity"`
		Subject  string `json:"subject,omitempty"`
		Tenant   string `json:"tenant,omitempty"`
		// Incident keeps a second incident from merging, unannounced, into the first.
		Incident string `json:"incident"`
	} `json:"labels"`
	Annotations struct {
		Summary string `json:"summary"`
	} `json:"annotations"`
	StartsAt time.Time `json:"startsAt"`
	EndsAt   time.Time `json:"endsAt"`
}

func newAlertmanagers(ctx context.Context, env *service.Env) ([]alertmanager, error) {
	settings, err := tlsconfig.Client(ctx, env.Config.Notify.AlertmanagerTLS)
	if err != nil {
		return nil, fmt.Errorf("notify.alertmanager_tls: %w", err)
	}
	life := alertLife
	if env.OneShot {
		life = oneShotAlertLife
	}
	var managers []alertmanager
	for _, address := range env.Config.Notify.Alertmanager {
		managers = append(managers, alertmanager{url: address, client: newHTTPClient(ctx, settings), life: life})
	}
	return managers, nil
}

func (m alertmanager) channel() *channel {
	return &channel{
		kind: byAlertmanager, to: m.url, repeat: resendEvery, send: m.send,
		due: func(i incident, told stage, now time.Time) bool {
			return told < over || !i.Once && now.Sub(i.Ended) < resendEnded
		},
	}
}

func (m alertmanager) send(ctx context.Context, incidents []incident, now time.Time) error {
	alerts := make([]postableAlert, len(incidents))
	for n, i := range incidents {
		alert := &alerts[n]
		alert.Labels.Name, alert.Labels.Service, alert.Labels.Severity = i.Name, "permsync", string(i.Severity)
		alert.Labels.Subject, alert.Labels.Tenant, alert.Labels.Incident = i.Subject, i.Tenant, i.ID
		alert.Annotations.Summary = i.Summary
		alert.StartsAt = i.Since
		switch {
		case i.Once:
			// Left to lapse: an alert that is resolved within group_wait reaches nobody.
			alert.EndsAt = now.Add(alertLife)
		case i.stage() == over:
			alert.EndsAt = i.Ended
		default:
			alert.EndsAt = now.Add(m.life)
		}
		if alert.EndsAt.Before(alert.StartsAt) {
			alert.StartsAt = alert.EndsAt // a clock was set back
		}
	}
	return post(ctx, m.client, m.url+"/api/v2/alerts", alerts)
}

func (m alertmanager) probe(ctx context.Context) (string, error) {
	return "it answers on API v2", call(ctx, m.client, http.MethodGet, m.url+"/api/v2/status", nil)
}
