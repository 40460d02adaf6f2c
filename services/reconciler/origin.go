package reconciler

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

// What can set a read off. It goes in the trail with the changes that follow.
const (
	triggerStartup  = "startup"
	triggerPoll     = "poll"
	triggerHint     = "hint"
	triggerExpiry   = "expiry"
	triggerCommand  = "command"
	triggerApproval = "approval"
)

// cause says why something is read or changed.
type cause struct {
	trigger string
	// eventID and heard describe the hint, if there was one.
	eventID string
	heard   time.Time
}

// Each origin is read in three lanes, so that an owner grant never waits behind
// a hint about a team, nor either of them behind a pass over everything.
const (
	urgentLane = iota
	hintLane
	fullLane
	laneCount
)

// spacing is the least time between two hinted reads of a lane. Hints that
// arrive meanwhile are merged into one.
var spacing = [laneCount]time.Duration{50 * time.Millisecond, 50 * time.Millisecond, time.Second}

// errand says what to read.
type errand struct {
	cause
	// all asks for everything that belongs to the lane.
	all bool
	// groups and person narrow a read of a source, and discover looks for new groups.
	groups   map[access.GroupID]bool
	person   access.PersonID
	discover bool
	// resources narrows a read of a target.
	resources map[access.Resource]bool

	// awaited keeps a cycle from ending before the answer.
	awaited bool
	// first marks the read that a hint set off, and not one of its repeats.
	first bool
}

func (e *errand) merge(other errand) {
	if e.person != other.person {
		e.person = ""
	}
	e.groups, e.resources = union(e.groups, other.groups), union(e.resources, other.resources)
	e.all, e.discover = e.all || other.all, e.discover || other.discover
	e.awaited, e.first = e.awaited || other.awaited, e.first || other.first
	if e.trigger == triggerPoll || other.trigger == triggerCommand {
		e.cause = other.cause
	} else if e.eventID != other.eventID {
		e.eventID = "" // better none than the wrong one
	}
}

func union[K comparable](a, b map[K]bool) map[K]bool {
	if a == nil {
		return maps.Clone(b)
	}
	maps.Copy(a, b)
	return a
}

type lane struct {
	queued, running *errand
	started         time.Time
	// later holds the repeats of hinted reads, by time.
	later []appointment
}

type appointment struct {
	at time.Time
	errand
}

func (l *lane) queue(e errand) {
	if l.queued == nil {
		l.queued = &errand{cause: e.cause, person: e.person}
	}
	l.queued.merge(e)
}

// repeat books another read, or joins one that is booked for just after.
func (l *lane) repeat(at time.Time, e errand) {
	e.first, e.awaited = false, false
	at = at.Truncate(time.Second).Add(time.Second)
	i := slices.IndexFunc(l.later, func(a appointment) bool { return a.at.Equal(at) })
	if i < 0 {
		i, l.later = len(l.later), append(l.later, appointment{at, errand{cause: e.cause, person: e.person}})
	}
	l.later[i].merge(e)
}

// origin is what sources and targets have in common: they are read.
type origin struct {
	endpoint     protocol.Endpoint
	kind, tenant string
	interval     time.Duration
	hasWebhook   bool

	lanes    [laneCount]lane
	nextPoll time.Time
	// hinted is set from a hinted read that found a change until the next poll.
	hinted bool

	lastSuccess, lastHint time.Time
	// rejected is set while the service refuses our credential.
	rejected bool
}

func (o *origin) anyErrand(is func(*errand) bool) bool {
	for i := range o.lanes {
		for _, e := range []*errand{o.lanes[i].queued, o.lanes[i].running} {
			if e != nil && is(e) {
				return true
			}
		}
	}
	return false
}

func (r *reconciler) origins() []*origin {
	var origins []*origin
	for _, s := range r.sources {
		origins = append(origins, &s.origin)
	}
	for _, t := range r.targets {
		origins = append(origins, &t.origin)
	}
	return origins
}

func (r *reconciler) anyErrand(is func(*errand) bool) bool {
	return slices.ContainsFunc(r.origins(), func(o *origin) bool { return o.anyErrand(is) })
}

func (r *reconciler) reading() bool { return r.anyErrand(func(*errand) bool { return true }) }

// active reports whether timers may start work.
func (r *reconciler) active() bool { return !r.stopping() && (!r.OneShot || len(r.cycles) > 0) }

func (r *reconciler) readEverything(why cause) { r.readVisible(protocol.Caller{}, why) }

func (r *reconciler) readVisible(caller protocol.Caller, why cause) {
	r.recordConfig()
	e := errand{cause: why, all: true, awaited: why.trigger == triggerCommand}
	for _, t := range r.targets {
		if caller.Sees(t.tenant) {
			r.pollTarget(t, e)
		}
	}
	for _, s := range r.sources {
		if caller.Sees(s.tenant) {
			r.pollSource(s, e)
		}
	}
}

func (r *reconciler) poll() {
	if !r.active() {
		return
	}
	e := errand{cause: cause{trigger: triggerPoll}, all: true}
	for _, t := range r.targets {
		if r.due(t.nextPoll) {
			r.pollTarget(t, e)
			r.due(t.nextPoll)
		}
	}
	for _, s := range r.sources {
		if r.due(s.nextPoll) {
			r.pollSource(s, e)
			r.due(s.nextPoll)
		}
	}
}

func (r *reconciler) startReads() {
	for _, s := range r.sources {
		r.retryForOverdue(s)
		r.startLanes(&s.origin, func(index int, e errand) { r.readSource(s, index, e) })
	}
	for _, t := range r.targets {
		r.startLanes(&t.origin, func(index int, e errand) { r.readTarget(t, index, e) })
	}
}

func (r *reconciler) startLanes(o *origin, read func(lane int, e errand)) {
	for index := range o.lanes {
		l := &o.lanes[index]
		l.later = slices.DeleteFunc(l.later, func(a appointment) bool {
			come := r.active() && r.due(a.at)
			if come {
				l.queue(a.errand)
			}
			return come
		})
		if l.running != nil || l.queued == nil || l.queued.trigger == triggerHint && !r.due(l.started.Add(spacing[index])) {
			continue
		}
		l.running, l.queued, l.started = l.queued, nil, r.now
		read(index, *l.running)
	}
}

// finishRead closes a lane's read and, since the replica that answered a hint
// may have been behind, books its repeats.
func (r *reconciler) finishRead(o *origin, index int, changed bool, err error) {
	l := &o.lanes[index]
	e := *l.running
	l.running = nil
	o.rejected = bus.CodeOf(err) == bus.CodeForbidden || o.rejected && err != nil
	if err == nil {
		o.lastSuccess = r.now
		r.metrics.lastRead.WithLabelValues(o.endpoint.Name).Set(float64(r.now.Unix()))
	}
	if e.trigger == triggerHint {
		o.hinted = o.hinted || changed
	} else if e.all {
		o.hinted, r.watch.polled = false, true
	}
	if !e.first {
		return
	}
	l.repeat(r.now.Add(5*time.Second), e)
	if !changed {
		l.repeat(r.now.Add(500*time.Millisecond), e)
		l.repeat(r.now.Add(30*time.Second), e)
	}
}

// touch has a target planned again because of a read.
func (t *target) touch(why cause, changed bool) {
	t.dirty = true
	if changed || why.trigger != triggerPoll && why.trigger != triggerHint {
		t.cause = why
	}
	t.cause.trigger = cmp.Or(t.cause.trigger, why.trigger)
}
