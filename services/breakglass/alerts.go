package breakglass

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
)

const (
	alertAccessGranted    = "EmergencyAccessGranted"
	alertUsedOutsideGrant = "BreakglassUsedOutsideGrant"
	alertTampered         = "BreakglassTampered"
	alertGrantOverdue     = "EmergencyAccessOverdue"
	alertUnhealthy        = "BreakglassUnhealthy"

	// Something that happened is reported for this long, so that a restart does not lose it.
	incidentLifetime = time.Hour
	maxIncidents     = 20
)

// raise reports something that happened. The key tells it from others of its name.
func (t *tenant) raise(name string, severity events.Severity, key, summary string) {
	t.Incidents = append(t.Incidents[max(0, len(t.Incidents)-maxIncidents+1):], events.Alert{
		Name: name, Subject: t.ID + " " + key, Tenant: t.ID, Severity: severity, Summary: "Tenant " + t.ID + ": " + summary, Once: true, Since: t.now(),
	})
}

// remember keeps the outcome of looking after the tenant, for its listing and its alerts.
func (t *tenant) remember(err error) error {
	t.Problem = ""
	if err != nil {
		cause, _, _ := strings.Cut(t.env.Secrets.Redact(err.Error()), "\n") // in an outage, the others say the same
		t.Problem = clip(cause, maxProblemLength)
	}
	return err
}

// reportTampering waits for the repair; until then the failure is what alerts, and it names the findings.
func (t *tenant) reportTampering(repaired bool) {
	if !repaired || len(t.Account.Findings) == 0 {
		return
	}
	action := t.action(itself)
	action.Details, t.Account.Findings = t.Account.Findings, nil
	t.note(events.BreakglassAccountRepaired, action)
	t.raise(alertTampered, events.Critical, rand.Text()[:8], "the break-glass account was repaired: "+strings.Join(action.Details, "; "))
}

func (t *tenant) firing() []events.Alert {
	if t.gone {
		return []events.Alert{}
	}
	firing := append([]events.Alert{}, t.Incidents...)
	if t.Problem == "" {
		return firing
	}
	lasting := events.Alert{Name: alertUnhealthy, Subject: t.ID, Tenant: t.ID, Severity: events.Warning, Summary: "Tenant " + t.ID + ": " + t.Problem}
	switch {
	case t.Grant != nil && !t.now().Before(t.Grant.dueAt()):
		lasting.Name, lasting.Severity = alertGrantOverdue, events.Critical
		lasting.Summary += ". Emergency access is still open: disable " + t.Account.Username + " by hand"
	case len(t.Account.Findings) > 0:
		lasting.Severity = events.Critical
		lasting.Summary += ". Not yet repaired: " + strings.Join(t.Account.Findings, "; ")
	}
	return append(firing, lasting)
}

func (t *tenant) dropOldIncidents() {
	t.Incidents = slices.DeleteFunc(t.Incidents, func(a events.Alert) bool { return t.now().Sub(a.Since) >= incidentLifetime })
}

func (k *keeper) reportUnreadable(ctx context.Context, u unreadable) {
	s := k.slotOf(u.id)
	s.Lock()
	defer s.Unlock()
	k.env.Log.Error("a tenant cannot be checked", "tenant", u.id, "error", u)
	k.reportAlerts(ctx, u.id, s, []events.Alert{{
		Name: alertUnhealthy, Subject: u.id, Tenant: u.id, Severity: events.Critical,
		Summary: "Tenant " + u.id + ": its record " + u.why + ". Until then no emergency access to it ends: see that its break-glass account is disabled",
	}})
}

func (k *keeper) reportAlerts(ctx context.Context, id string, s *slot, firing []events.Alert) {
	if s.reportedAlerts != nil && slices.Equal(firing, s.reportedAlerts) {
		return
	}
	if err := k.env.Bus.ReportAlerts(ctx, protocol.Breakglass, id, firing); err == nil {
		s.reportedAlerts = firing
	} else if ctx.Err() == nil {
		k.env.Log.Warn("alerts could not be reported", "tenant", id, "error", err)
	}
}
