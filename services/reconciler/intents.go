package reconciler

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

// landingTime is how long after its permit a write might still take effect: the
// permit's life, and as much again for a server that got the request at the last moment.
const landingTime = 2 * access.PermitLife

// queuedFor is how long a change that waits for an administrator may take to land.
const queuedFor = 30 * access.Day

// permit records the intent behind a write, if the write is still wanted.
func (r *reconciler) permit(request protocol.WriteRequest) (bool, error) {
	t := r.target(request.Target)
	if t == nil || t.plan == nil || r.stopping() && (r.OneShot || r.due(r.stopBy)) {
		return false, nil
	}
	if t.jobFor(request.Command) == nil {
		return false, nil
	}
	t.work.heard, t.work.stalls = r.now, 0
	// An earlier write that has landed after all changes what is wanted.
	if earlier, open := r.book.Intents[t.Name][cellOf(t, request.Command)]; open && shows(request.Standing, earlier) {
		r.settleApplied(t, earlier, request.Standing)
		t.dirty = true
	}
	if r.rereadOnTime(t); t.dirty {
		r.replan(t)
	}
	wanted := t.jobFor(request.Command)
	if wanted == nil || r.book.fault != nil || r.now.Before(r.contraryUntil(t, wanted.change)) {
		return false, r.book.fault
	}
	intent := ledger.Intent{
		Cell: wanted.change.Cell(), ID: rand.Text(), Change: wanted.cause.describe(wanted.change),
		Effect: wanted.change.Effect, Deadline: r.now.Add(landingTime),
	}
	intent.Change.Account = cmp.Or(request.Standing.Login, intent.Change.Account)
	if earlier, open := r.book.Intents[t.Name][intent.Cell]; open && r.now.Before(earlier.Deadline) {
		intent.Repeated = true
	}
	event := r.changeEvent(t, events.ChangeIntended, intent.Change)
	if err := r.commit(entry{ops: []ledger.Op{{Intent: &intent}}, events: []events.Event{event}}); err != nil {
		return false, err
	}
	t.work.inFlight, t.work.permitted, t.work.echoed = request.Command, r.now, false
	return true, nil
}

// contraryUntil returns how long a write of another role to the change's seat may
// yet land, and so undo the change.
func (r *reconciler) contraryUntil(t *target, change plan.Change) time.Time {
	if change.Action == access.ActionCheck {
		return time.Time{}
	}
	if earlier, open := r.book.Intents[t.Name][change.Cell()]; open && access.Role(earlier.Change.To) != change.To {
		queued := earlier.Deadline.Sub(r.now) > landingTime
		if !queued {
			return earlier.Deadline
		}
	}
	if stray, ok := r.book.Fact(ledger.Stray, t.Name, strayKey(change.Cell())); ok && access.Role(stray.Value) != change.To {
		return stray.Until
	}
	return time.Time{}
}

func strayKey(cell ledger.Cell) string { return fmt.Sprintf("%s %d", cell.Resource, cell.AccountID) }

func cellOf(t *target, command access.Command) ledger.Cell {
	cell := ledger.Cell{Place: t.place(command.Resource), AccountID: command.Account.ID}
	if command.Resource == access.Org && (command.From == access.Owner || command.To == access.Owner) {
		cell.Resource = access.Owners
	}
	return cell
}

func shows(standing access.Standing, intent ledger.Intent) bool {
	if access.Action(intent.Change.Action) == access.ActionCreate {
		return standing.Created != nil
	}
	return standing.Shows(access.Role(intent.Change.From), access.Role(intent.Change.To))
}

func (r *reconciler) openIntents(t *target) []ledger.Intent {
	return slices.SortedFunc(maps.Values(r.book.Intents[t.Name]), func(a, b ledger.Intent) int {
		return cmp.Or(a.Deadline.Compare(b.Deadline), cmp.Compare(a.ID, b.ID))
	})
}

// settleFromRosters takes in the grants that a crash or a timeout left without a
// result and that a list now shows, before the planner takes them for someone
// else's. A list can miss people, so it never proves a removal.
func (r *reconciler) settleFromRosters(t *target) {
	for _, intent := range r.openIntents(t) {
		roster := t.Rosters[intent.Resource]
		if roster == nil || roster.Error != "" || t.awaitsResult(intent) {
			continue
		}
		seat, seated := roster.Seats.Find(intent.AccountID)
		if standing := (access.Standing{Login: seat.Login, Role: seat.Role}); seated && shows(standing, intent) {
			r.settleApplied(t, intent, standing)
		}
	}
}

func (t *target) awaitsResult(intent ledger.Intent) bool {
	return t.writingTo(seatKey{access.Resource(intent.Change.Resource), intent.AccountID})
}

// intentChecks asks about each write without a result: at once, and again when
// it can no longer land.
func (r *reconciler) intentChecks(t *target) (checks []plan.Change) {
	for _, intent := range r.openIntents(t) {
		change := intent.Change
		if access.Action(change.Action) == access.ActionCreate {
			r.settleCreate(t, intent)
		} else if !t.awaitsResult(intent) && (!t.checked[intent.ID] || t.reached(r.now, intent.Deadline)) {
			check := plan.ChangeOf(change)
			check.Action = access.ActionCheck
			checks = append(checks, check)
		}
	}
	return checks
}

func (r *reconciler) settleCreate(t *target, intent ledger.Intent) {
	if t.Catalog == nil || t.Fault != "" || t.awaitsResult(intent) {
		return
	}
	if _, exists := t.Catalog.Find(intent.Resource); exists {
		r.settleApplied(t, intent, access.Standing{})
	} else if t.reached(r.now, intent.Deadline) {
		r.settleFailed(t, intent, entry{}, "the team was never made")
	}
}

func (r *reconciler) settleApplied(t *target, intent ledger.Intent, standing access.Standing) {
	change := intent.Change
	change.Account = cmp.Or(standing.Login, change.Account)
	if access.Action(change.Action) == access.ActionGrant {
		change.Invitation = standing.Invited
	}
	e := entry{ops: []ledger.Op{{Drop: true, Intent: &ledger.Intent{Cell: intent.Cell}}}}
	for _, op := range intent.Effect {
		if op.Grant != nil && !op.Drop {
			op.Grant = r.made(*op.Grant, change)
		}
		e.ops = append(e.ops, op)
	}
	if intent.Repeated {
		until := r.now.Add(landingTime)
		r.putPassing(&e, ledger.Fact{Kind: ledger.Stray, Scope: t.Name, Key: strayKey(intent.Cell), Value: change.To, Until: until})
	}
	r.sightOwn(t, change, &e)
	event := r.changeEvent(t, events.ChangeApplied, change)
	event.ID = intent.ID
	e.events = append(e.events, event)
	if r.commit(e) != nil {
		return // the intent stays, and is settled once the ledger is back
	}
	delete(t.checked, intent.ID)
	t.reusable = t.reusable && t.awaitsResult(intent)
	r.announce(t, event, change)
}

// made completes a grant with what only the write could tell.
func (r *reconciler) made(grant ledger.Grant, change events.Change) *ledger.Grant {
	if grant.Login = change.Account; grant.At.IsZero() {
		grant.At = r.now
	}
	if grant.Invitations++; !change.Invitation {
		grant.Invitations = 0
	}
	return &grant
}

func (r *reconciler) settleFailed(t *target, intent ledger.Intent, e entry, reason string) {
	e.ops = append(e.ops, ledger.Op{Drop: true, Intent: &ledger.Intent{Cell: intent.Cell}})
	r.recordFailure(t, intent.Change, e, reason)
	delete(t.checked, intent.ID)
}

func (r *reconciler) recordFailure(t *target, change events.Change, e entry, reason string) {
	change.Error = reason
	e.events = append(e.events, r.changeEvent(t, events.ChangeFailed, change))
	_ = r.commit(e) // a fault holds every change
	r.metrics.changes.WithLabelValues(t.Name, change.Action, "failed").Inc()
	if !r.OneShot {
		r.Log.Error("a change failed", "action", change.Action, "target", t.Name, "resource", change.Resource, "account", change.Account, "error", reason)
	}
}

// announce tells the log, the metrics, waiting commands and the person.
func (r *reconciler) announce(t *target, event events.Event, change events.Change) {
	r.metrics.changes.WithLabelValues(t.Name, change.Action, "applied").Inc()
	for _, c := range r.cycles {
		c.made = append(c.made, plan.ChangeOf(change))
	}
	if r.book.preview() {
		return
	}
	if !r.OneShot {
		r.logChange("applied", change)
	}
	if !change.Elevation {
		return
	}
	action := "promoted"
	if access.Role(change.To) != access.Owner {
		action = "demoted"
		t.demoted = append(t.demoted, demotion{change.Account, r.now})
	}
	r.Log.Info(fmt.Sprintf("AUDIT: action=%s user=%s entra_id=%s trigger=pim_sync", action, change.Account, change.Person))
	if r.Config.Notify.Users {
		if err := r.Bus.Publish(r.life, bus.Subject(bus.Mail, protocol.Reconciler), event); err != nil {
			r.Log.Warn("the person cannot be told", "account", change.Account, "error", err)
		}
	}
}
