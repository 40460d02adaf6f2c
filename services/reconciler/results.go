package reconciler

import (
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

func (r *reconciler) takeResult(t *target, result access.Result) {
	if result.Outcome == access.Refused && result.Refusal == nil || result.Outcome == access.Applied && result.Standing == nil {
		return
	}
	command, key := result.Command, keyOf(result.Command)
	finished, wrote := t.jobFor(command), t.writing() && t.work.inFlight.ID == command.ID
	if finished == nil && !wrote {
		return
	}
	if finished != nil {
		delete(t.jobs, key)
	}
	t.work.heard, t.work.stalls = r.now, 0

	r.settle(t, result, finished, wrote)
	if result.Standing != nil {
		r.learn(t, command, *result.Standing, result.Outcome == access.Applied && !t.work.echoed)
	}
	if wrote {
		t.work.permitted = time.Time{}
	}
	if finished != nil {
		r.finishJob(t, finished, result)
	}
	// Ordinary changes do not alter what else is to be done, so the rest of the
	// list stands until it is through.
	ordinary := finished != nil && result.Outcome != access.Found && result.RetryAt.IsZero() && !finished.change.Elevation &&
		command.Action != access.ActionCreate && (result.Refusal == nil || result.Refusal.Scope == "" || result.Refusal.Scope == access.ScopeChange)
	if len(t.jobs) == 0 || !ordinary {
		t.dirty = true
	}
}

// settle brings the ledger and the trail up to date with a result.
func (r *reconciler) settle(t *target, result access.Result, finished *job, wrote bool) {
	intent, open := r.book.Intents[t.Name][cellOf(t, result.Command)]
	refused := result.Outcome == access.Refused || result.Outcome == access.Failed
	blocked := r.block(t, result, finished)
	switch {
	case !open:
		if finished != nil && result.Outcome == access.Refused {
			r.recordFailure(t, finished.cause.describe(finished.change), blocked, result.Error)
		}
	case wrote && result.Refusal != nil && result.Refusal.Queued:
		intent.Deadline, t.checked[intent.ID] = r.now.Add(queuedFor), true
		blocked.ops = append(blocked.ops, ledger.Op{Intent: &intent})
		r.recordFailure(t, intent.Change, blocked, result.Error)
	case wrote && refused && !intent.Repeated:
		r.settleFailed(t, intent, blocked, result.Error)
	case result.Standing != nil && shows(*result.Standing, intent):
		r.settleApplied(t, intent, *result.Standing)
	case wrote && result.Error != "":
		t.checked[intent.ID] = result.Standing != nil
		r.recordFailure(t, intent.Change, blocked, result.Error)
	case result.Standing != nil && finished != nil && !finished.issued.Before(intent.Deadline):
		r.settleFailed(t, intent, blocked, "the write never took effect")
	default:
		t.checked[intent.ID] = t.checked[intent.ID] || result.Standing != nil
		_ = r.commit(blocked) // a fault holds every change
	}
}

// block remembers a refusal that is not worth meeting again every cycle.
func (r *reconciler) block(t *target, result access.Result, finished *job) (e entry) {
	refusal := result.Refusal
	if refusal == nil || refusal.Scope == "" || finished == nil {
		return e
	}
	fact := ledger.Fact{Kind: ledger.Blocked, Scope: t.Name, Key: finished.change.Key(), Value: refusal.Reason, Until: r.now.Add(refusal.For)}
	switch refusal.Scope {
	case access.ScopeResource:
		fact.Key = string(finished.change.Resource)
	case access.ScopeInvitations:
		fact.Key = string(access.ScopeInvitations)
	}
	r.putPassing(&e, fact)
	// It is reported now, and from then on shown as skipped.
	for _, c := range r.cycles {
		c.refused = append(c.refused, problemOf(finished.change, refusal.Reason))
	}
	return e
}

func (r *reconciler) finishJob(t *target, finished *job, result access.Result) {
	change, standing := finished.change, result.Standing
	switch {
	case !result.RetryAt.IsZero():
		r.obeyLimit(t, result)
	case result.Outcome == access.Applied:
		delete(t.setbacks, keyOf(result.Command))
		r.afterWrite(t, finished)
	case change.Action == access.ActionCheck && standing != nil && change.Effect == nil:
	case change.Action == access.ActionCheck && standing != nil && change.ConfirmedBy(*standing):
		_ = r.commit(entry{ops: change.Effect}) // a fault holds every change
	default:
		r.putOff(t, finished, result)
	}
}

func (r *reconciler) obeyLimit(t *target, result access.Result) {
	w := &t.work
	until := result.RetryAt
	if soonest := r.now.Add(firstRetry); until.Before(soonest) {
		until = soonest // the applier's clock is not ours
	}
	if !r.now.Before(w.limited) {
		r.Log.Warn("writes wait for a rate limit", "target", t.Name, "until", until)
		w.limits++
	}
	if w.limited, w.limitError = until, result.Error; result.Command.Urgent {
		w.urgentLimited = until
	}
}

func (r *reconciler) afterWrite(t *target, finished *job) {
	change := finished.change
	t.work.limits = 0
	if change.Counted() {
		t.removals = append(t.removals, removal{seatKey{change.Resource, change.AccountID}, r.now})
	}
	if heard := finished.cause.heard; !heard.IsZero() {
		r.metrics.hintToWrite.Observe(r.now.Sub(heard).Seconds())
	}
	// What lies below a group now inherits something else.
	t.inheriting = union(t.inheriting, t.below(change.Resource))
	if len(t.jobs) == 0 && len(t.inheriting) > 0 {
		t.lanes[hintLane].queue(errand{cause: cause{trigger: triggerPoll}, resources: t.inheriting, awaited: true})
		t.inheriting = nil
	}
}
