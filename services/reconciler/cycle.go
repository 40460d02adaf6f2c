package reconciler

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

// A command waits out a rate limit of up to limitPatience, and so many of them
// in a row without a write in between.
const (
	limitPatience = 65 * time.Second
	limitsInARow  = 3
)

// cycle is a command that waits for everything to be read once and, if it
// applies, for the work that follows.
type cycle struct {
	protocol.CycleRequest
	progress func(string)
	done     chan outcome[plan.Report]

	made    []plan.Change
	refused []plan.Problem
}

func (r *reconciler) runCycle(ctx context.Context, request protocol.CycleRequest) (plan.Report, error) {
	if request.ConfigHash != r.Config.Hash() {
		return plan.Report{}, bus.Errorf(bus.CodeInvalid,
			"the running instance has another config; see the difference with `permsync plan`, then send the instance SIGHUP to reload")
	}
	c := &cycle{CycleRequest: request, done: make(chan outcome[plan.Report], 1), progress: func(text string) { bus.Progress(ctx, text) }}
	r.post(func() {
		r.cycles = append(r.cycles, c)
		r.startAfresh(protocol.Caller{})
	})
	return await(ctx, c.done)
}

func (r *reconciler) syncNow(caller protocol.Caller) (bus.Nothing, error) {
	r.startAfresh(caller)
	return bus.Nothing{}, nil
}

// startAfresh reads again, and gives what has failed another chance.
func (r *reconciler) startAfresh(caller protocol.Caller) {
	for _, t := range r.targets {
		if caller.Sees(t.tenant) {
			clear(t.setbacks)
			t.reusable, t.work.stalls, t.work.limits = false, 0, 0
		}
	}
	r.readVisible(caller, cause{trigger: triggerCommand})
}

func (r *reconciler) showProgress(text string) {
	for _, c := range r.cycles {
		c.progress(text)
	}
}

func (r *reconciler) finishCycles() {
	if len(r.cycles) == 0 {
		return
	}
	if r.anyErrand(func(e *errand) bool { return e.awaited }) || slices.ContainsFunc(r.targets, r.unfinished) {
		if made := len(r.cycles[0].made); made > 0 {
			r.showProgress(fmt.Sprintf("changes made so far: %d", made))
		}
		return
	}
	r.watch.polled, r.watch.applied = true, r.applying()
	r.report()
	for _, c := range r.cycles {
		c.done <- outcome[plan.Report]{value: r.cycleReport(c)}
	}
	if r.cycles = nil; !r.applying() && !r.OneShot {
		r.ledgerEdited() // back to the dry run
		r.due(r.now.Add(1))
	}
}

func (r *reconciler) unfinished(t *target) bool {
	if t.dirty || t.plan.Pending || t.writing() || t.work.awaitsLanding {
		return true
	}
	if slices.ContainsFunc(t.plan.Errors, func(problem plan.Problem) bool { return problem.Stale }) && r.reading() {
		return true
	}
	if len(t.jobs) > 0 {
		return t.work.stalls < quickTries
	}
	if t.limitedAt(r.now) {
		return t.work.limited.Sub(r.now) <= limitPatience && t.work.limits <= limitsInARow
	}
	for _, s := range t.setbacks {
		if s.passing && s.tries < quickTries {
			return true
		}
	}
	return false
}

// limitedAt reports whether changes are waiting for a rate limit.
func (t *target) limitedAt(now time.Time) bool {
	return now.Before(t.work.limited) && !t.work.retryAt.IsZero()
}

func (r *reconciler) cycleReport(c *cycle) plan.Report {
	report := plan.NewReport()
	for _, t := range r.targets {
		report.Add(t.plan.Report)
		report.Errors = append(report.Errors, t.writeProblems(1)...)
		if t.limitedAt(r.now) {
			report.Errors = append(report.Errors, plan.Problem{Origin: t.Name, Message: t.work.limitError})
		}
	}
	if c.Apply {
		live := func(change plan.Change) bool { return !change.DryRun }
		report.Changes = append(slices.DeleteFunc(report.Changes, live), c.made...)
		slices.SortStableFunc(report.Changes, plan.ByPlace)
	}
	report.Errors = append(report.Errors, added(report.Errors, c.refused)...)
	if r.book.fault != nil && !r.book.damaged() && !r.book.preview() {
		report.Errors = append(report.Errors, plan.Problem{Origin: "ledger", Message: r.book.faultText()})
	}
	for _, id := range c.Approve {
		report.Skipped = append(report.Skipped, plan.Note{Reason: "nothing is held as " + id + ", so that approval was not used"})
	}
	report.Skipped = append(report.Skipped, r.abandoned()...)
	return report
}

func problemOf(change plan.Change, message string) plan.Problem {
	return plan.Problem{
		Origin: change.Target, Rule: change.Rule, Resource: change.Resource, Account: change.Account,
		Message: string(change.Action) + ": " + message,
	}
}

// abandoned warns of grants that cannot be undone, since their target has left the config.
func (r *reconciler) abandoned() (notes []plan.Note) {
	counts := map[string]int{}
	for place, grants := range r.book.Grants {
		if r.target(place.Target) == nil {
			counts[place.Target] += len(grants)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		notes = append(notes, plan.Note{Target: name, Reason: fmt.Sprintf(
			"the ledger has %d grant(s) on this target, which is not in the config; put it back, or run `permsync ledger forget --target %s`", counts[name], name)})
	}
	return notes
}
