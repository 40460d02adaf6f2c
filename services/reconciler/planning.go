package reconciler

import (
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
)

// changesPerEvent keeps an event under the 64 KiB that CloudEvents promises to carry.
const changesPerEvent = 100

// applying reports whether plans are carried out at present.
func (r *reconciler) applying() bool {
	standing := r.Config.Mode == config.ModeApply && !r.OneShot
	return standing || slices.ContainsFunc(r.cycles, func(c *cycle) bool { return c.Apply })
}

// advance brings a target's plan and work list up to date.
func (r *reconciler) advance(t *target) {
	r.rereadOnTime(t)
	r.watchWork(t)
	if t.dirty && (r.active() || t.plan != nil) {
		r.replan(t)
		r.rereadOnTime(t)
		r.watchWork(t)
	}
	if t.dirty && t.plan != nil {
		r.due(r.now.Add(1))
	}
}

func (r *reconciler) input(t *target) plan.Input {
	in := plan.Input{
		Target: &t.Target, Rules: t.rules, Sources: t.feeders, Now: r.now, Applying: r.applying(),
		Ledger: r.book.State, LedgerFault: r.book.faultText(),
		Guards: plan.Guards{MinOwners: r.Config.Guards.MinOwners, HoldOnEmpty: r.Config.Guards.OnEmpty == config.OnEmptyHold},
	}
	t.removals = slices.DeleteFunc(t.removals, func(past removal) bool { return r.now.Sub(past.at) > plan.RecentWindow })
	if t.hinted || slices.ContainsFunc(r.sources, func(s *source) bool { return s.hinted && slices.Contains(s.fed, t) }) {
		in.Recent = map[access.Resource]map[access.AccountID]bool{}
		for _, past := range t.removals {
			in.Recent[past.resource] = union(in.Recent[past.resource], map[access.AccountID]bool{past.account: true})
		}
	}
	if t.reusable {
		in.Earlier = t.plan
	}
	return in
}

func (r *reconciler) replan(t *target) {
	r.settleFromRosters(t)
	r.followMoves(t)
	r.sight(t)
	for again := true; again; {
		t.plan = plan.Compute(r.input(t))
		t.dirty, t.reusable = false, true
		e := entry{ops: t.plan.Ops}
		for _, lapse := range t.plan.Lapsed {
			r.Log.Warn("an invitation lapsed", "target", t.Name, "account", lapse.Account, "reason", lapse.Reason)
			e.events = append(e.events, r.changeEvent(t, events.InvitationLapsed, t.cause.describe(lapse)))
		}
		if !t.plan.Pending && r.book.fault == nil {
			r.noteHolds(t, &e)
			r.noteRehearsals(t, &e)
		}
		healthy := r.book.fault == nil
		// A plan whose ops were not taken in must give way to one that holds everything.
		again = r.commit(e) != nil && healthy || r.approveForCycles(t)
	}
	if !t.plan.Pending || t.shown == nil || t.shown.Pending {
		r.logNews(t.shown, t.plan)
		t.shown = t.plan
	}
	r.meetNeeds(t)
	r.dispatch(t)
}

func (c cause) describe(change plan.Change) events.Change {
	described := change.Event()
	described.Trigger, described.SourceEventID = c.trigger, c.eventID
	return described
}

func (r *reconciler) changeEvent(t *target, eventType events.Type, change events.Change) events.Event {
	event := r.event(t.tenant, eventType, change)
	event.Subject = change.Target + "/" + change.Resource
	return event
}

func (r *reconciler) holdEvents(t *target, eventType events.Type, hold plan.Hold, by string) (batch []events.Event) {
	for changes := range slices.Chunk(hold.Changes, changesPerEvent) {
		data := events.Hold{ID: hold.ID, Guard: string(hold.Guard), Target: t.Name, Reason: hold.Reason, By: by}
		for _, change := range changes {
			data.Changes = append(data.Changes, t.cause.describe(change))
		}
		event := r.event(t.tenant, eventType, data)
		event.Subject, event.DryRun = hold.ID, changes[0].DryRun || !r.OneShot && !r.applying()
		batch = append(batch, event)
	}
	return batch
}

// noteHolds records each hold once, for as long as it lasts.
func (r *reconciler) noteHolds(t *target, e *entry) {
	over := maps.Clone(r.book.FactsOn(ledger.Held, t.Name))
	for _, hold := range t.plan.Held {
		if _, known := over[hold.ID]; known {
			delete(over, hold.ID)
			continue
		}
		r.Log.Warn("changes are held", "target", t.Name, "hold", hold.ID, "guard", hold.Guard, "reason", hold.Reason)
		e.put(ledger.Fact{Kind: ledger.Held, Scope: t.Name, Key: hold.ID, Value: string(hold.Guard) + " " + hold.Reason})
		e.events = append(e.events, r.holdEvents(t, events.ChangeHeld, hold, "")...)
	}
	r.dropEnded(t, over, e)
}

// noteRehearsals records once each change that only a dry run keeps from being made.
func (r *reconciler) noteRehearsals(t *target, e *entry) {
	if r.OneShot && !r.applying() {
		return
	}
	over := maps.Clone(r.book.FactsOn(ledger.Rehearsed, t.Name))
	for _, change := range t.plan.Changes {
		if r.applying() && !change.DryRun {
			continue
		}
		if _, known := over[change.Key()]; known {
			delete(over, change.Key())
			continue
		}
		event := r.changeEvent(t, events.ChangeIntended, t.cause.describe(change))
		event.DryRun = true
		r.logChange("dry run: not applied", change.Event())
		e.put(ledger.Fact{Kind: ledger.Rehearsed, Scope: t.Name, Key: change.Key()})
		e.events = append(e.events, event)
	}
	r.dropEnded(t, over, e)
}

// dropEnded forgets facts that the plan no longer bears out. After a failed read
// they stay, or every outage would announce them anew.
func (r *reconciler) dropEnded(t *target, over map[string]ledger.Fact, e *entry) {
	if len(t.plan.Errors) > 0 && len(e.events) == 0 {
		return
	}
	for _, key := range slices.Sorted(maps.Keys(over)) {
		e.drop(over[key])
	}
}

func (r *reconciler) recordConfig() {
	hash := r.Config.Hash()
	if known, _ := r.book.Fact(ledger.ConfigHash, "", ""); known.Value == hash {
		return
	}
	loaded := events.Config{SHA256: hash, Mappings: map[string]string{}}
	for _, rule := range r.Config.Rules {
		if rule.Mapping != nil {
			loaded.Mappings[rule.Name] = rule.Mapping.SHA256
		}
	}
	e := entry{events: []events.Event{r.event("", events.ConfigLoaded, loaded)}}
	e.put(ledger.Fact{Kind: ledger.ConfigHash, Value: hash})
	_ = r.commit(e) // a fault holds every change
}

func (r *reconciler) logChange(message string, change events.Change) {
	r.Log.Info(message, "action", change.Action, "target", change.Target, "resource", change.Resource,
		"account", change.Account, "from", change.From, "to", change.To, "rule", change.Rule, "reason", change.Reason)
}

// logNews logs the warnings and errors that the last plan did not have. A single
// command prints them itself.
func (r *reconciler) logNews(before, after *plan.Plan) {
	if r.OneShot {
		return
	}
	if before == nil {
		before = &plan.Plan{}
	}
	for _, note := range added(before.Skipped, after.Skipped) {
		r.Log.Warn("skipped", "target", note.Target, "resource", note.Resource, "rule", note.Rule, "person", note.Person, "reason", note.Reason)
	}
	for _, problem := range added(before.Errors, after.Errors) {
		r.Log.Error("a read failed", "origin", problem.Origin, "rule", problem.Rule, "error", problem.Message)
	}
}

func added[T comparable](before, after []T) []T {
	known := make(map[T]bool, len(before))
	for _, item := range before {
		known[item] = true
	}
	return slices.DeleteFunc(slices.Clone(after), func(item T) bool { return known[item] })
}
