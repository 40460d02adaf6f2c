package reconciler

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/atomicfile"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

const (
	// overdueAfter is how long past its end an owner grant may stand before that is an incident.
	overdueAfter = 30 * time.Second
	// happenedFor is how long an alert about a single happening keeps firing.
	happenedFor = 10 * time.Minute
)

// watch is what has been told to operators, and what is yet to be.
type watch struct {
	// polled is set from the end of a poll until it has been counted as a run.
	polled bool
	// applied is set once a single command has applied. One that only looks raises no alert.
	applied  bool
	happened []events.Alert
	reported access.Digest
}

// report brings metrics, the health file and alerts up to date.
func (r *reconciler) report() {
	// Before the first plans, silence would pass for the end of every incident.
	unplanned := slices.ContainsFunc(r.targets, func(t *target) bool { return t.shown == nil || t.shown.Pending })
	if r.book.preview() || r.OneShot && !r.watch.applied || unplanned && r.book.fault == nil {
		return
	}
	if !unplanned && (r.watch.polled || len(r.sources) == 0 && r.watch.reported == "") {
		r.watch.polled = false
		r.countRun()
	}
	r.setGauges()
	alerts := r.alerts()
	if digest := access.DigestOf(alerts); digest != r.watch.reported {
		if err := r.Bus.ReportAlerts(r.life, protocol.Reconciler, "sync", alerts); err != nil {
			r.Log.Warn("alerts could not be reported", "error", err)
			return
		}
		r.watch.reported = digest
	}
}

func (r *reconciler) countRun() {
	r.metrics.runs.Inc()
	failed := func(t *target) bool { return len(t.shown.Errors)+len(t.writeProblems(1)) > 0 }
	if r.book.fault != nil || slices.ContainsFunc(r.targets, failed) {
		r.metrics.errors.Inc()
		return
	}
	r.metrics.lastSuccess.Set(float64(r.now.Unix()))
	if path := r.Config.HealthFile; path != "" {
		if err := atomicfile.Publish(path, fmt.Append(nil, r.now.Unix())); err != nil {
			r.Log.Warn("the health file cannot be written", "error", err)
		}
	}
}

func (r *reconciler) alerts() []events.Alert {
	r.watch.happened = slices.DeleteFunc(r.watch.happened, func(alert events.Alert) bool { return r.due(alert.Since.Add(happenedFor)) })
	alerts := slices.Clone(r.watch.happened)
	if r.book.fault != nil {
		alerts = append(alerts, events.Alert{
			Name: "LedgerUnavailable", Severity: events.Critical, Summary: "Nothing is being changed: " + r.book.faultText(),
		})
	}
	for _, o := range r.origins() {
		alert, failing := r.readAlert(o)
		if failing && !slices.Contains(alerts, alert) {
			alerts = append(alerts, alert)
		}
	}
	for _, t := range r.targets {
		alerts = append(alerts, r.targetAlerts(t)...)
	}
	return alerts
}

func (r *reconciler) readAlert(o *origin) (events.Alert, bool) {
	// An invalid mapping has an alert of its own, from whoever loaded it.
	problems := slices.DeleteFunc(r.readProblems(o), func(problem plan.Problem) bool { return strings.HasPrefix(problem.Message, invalidMapping) })
	if len(problems) == 0 {
		return events.Alert{}, false
	}
	alert := events.Alert{Name: "ReadFailed", Subject: o.endpoint.Name, Tenant: o.tenant, Severity: events.Warning}
	if o.rejected {
		alert.Name, alert.Severity = "CredentialRejected", events.Critical
	}
	alert.Summary = fmt.Sprintf("%s cannot be read, so what depends on it is left as it is: %s", o.endpoint.Name, summarize(problems))
	return alert, true
}

func (r *reconciler) targetAlerts(t *target) (alerts []events.Alert) {
	add := func(name, subject string, severity events.Severity, format string, args ...any) {
		alerts = append(alerts, events.Alert{Name: name, Subject: subject, Tenant: t.tenant, Severity: severity, Summary: fmt.Sprintf(format, args...)})
	}
	tries := quickTries
	if r.OneShot {
		tries = 1 // there will be no other
	}
	if problems := t.writeProblems(tries); len(problems) > 0 {
		add("WritesFailing", t.Name, events.Warning, "Changes on %s fail: %s", t.Name, summarize(problems))
	}
	for _, hold := range r.holds(t) {
		add("ChangesHeld", hold.ID, events.Warning, "The %s guard holds changes on %s as %s: %s. `permsync plan` shows them.", hold.Guard, t.Name, hold.ID, hold.Reason)
	}
	if fact, ok := r.book.Fact(ledger.Blocked, t.Name, string(access.ScopeInvitations)); ok && fact.Holds(r.now) {
		add("InvitationsRefused", t.Name, events.Warning, "Nobody can be invited to %s: %s", t.Name, fact.Value)
	}
	for _, grant := range r.overdue(t) {
		add("ElevationOverdue", t.Name+"/"+grant.Login, events.Critical,
			"%s is still an owner of %s, though their activation ended at %s.", grant.Login, t.settings.Org, grant.Until().UTC().Format(time.RFC3339))
	}
	return alerts
}

func (r *reconciler) overdue(t *target) (grants []ledger.Grant) {
	for _, grant := range r.book.Grants[t.place(access.Owners)] {
		if until := grant.Until(); !until.IsZero() && r.due(until.Add(overdueAfter)) {
			grants = append(grants, grant)
		}
	}
	slices.SortFunc(grants, ledger.CompareGrants)
	return grants
}

func summarize(problems []plan.Problem) string {
	first := problems[0]
	text := strings.TrimSpace(fmt.Sprintf("%s %s", first.Resource, first.Account))
	if text = strings.TrimPrefix(text+": "+first.Message, ": "); len(problems) > 1 {
		text += fmt.Sprintf(" (and %d more)", len(problems)-1)
	}
	return text
}
