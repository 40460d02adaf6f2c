package reconciler

import (
	"crypto/rand"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

const (
	// listLength keeps a work list to one message. The rest follows when it is done.
	listLength = 500
	// stallAfter is how long an applier may be silent before its list is issued anew.
	stallAfter = 10 * time.Second

	// quickTries is how often a passing fault is retried within seconds.
	quickTries   = 3
	firstRetry   = 500 * time.Millisecond
	laterRetry   = 30 * time.Second
	longestRetry = 10 * time.Minute
	// urgentRetry is the longest that taking high privilege away is put off.
	urgentRetry = 10 * time.Second
)

// jobKey identifies a piece of work, however often it is issued.
type jobKey struct {
	action access.Action
	seatKey
	from, to access.Role
}

func keyOf(command access.Command) jobKey {
	return jobKey{command.Action, seatKey{command.Resource, command.Account.ID}, command.From, command.To}
}

// job is a change on an applier's list.
type job struct {
	id     string
	issued time.Time
	// round counts how often it has been issued anew.
	round  int
	change plan.Change
	cause  cause
}

func (j *job) command() access.Command { return j.change.Command(j.id + "." + strconv.Itoa(j.round)) }

// jobFor returns the job that a command was issued for, unless that is over.
// What an applier says about any other command may have spent a long time in a
// paused process, and is not believed.
func (t *target) jobFor(command access.Command) *job {
	if j := t.jobs[keyOf(command)]; j != nil && strings.HasPrefix(command.ID, j.id) {
		return j
	}
	return nil
}

// setback is a job that has not worked so far.
type setback struct {
	job
	tries int
	// problem is empty if the target only was not as we thought.
	problem string
	// passing faults are worth retrying at once.
	passing bool
	retryAt time.Time
}

// workState is how a target's applier is doing.
type workState struct {
	// listed holds the ids on the last list that was published.
	listed []string
	// heard is when the applier last showed life, and stalls how often in a row it did not.
	heard  time.Time
	stalls int
	// retryAt is when the first job that is being put off comes due.
	retryAt time.Time
	// Rate limits hold back ordinary and urgent commands until these times.
	limited, urgentLimited time.Time
	limitError             string
	// limits counts the rate limits met since the last write.
	limits int

	// awaitsLanding is set while a change is put off for an earlier write's sake.
	awaitsLanding bool

	// inFlight is the write that has a permit and no result, since permitted.
	inFlight  access.Command
	permitted time.Time
	echoed    bool
}

func (t *target) writing() bool { return !t.work.permitted.IsZero() }

func (t *target) writingTo(seat seatKey) bool {
	return t.writing() && keyOf(t.work.inFlight).seatKey == seat
}

// dispatch gives the applier the most urgent of what can be done now.
func (r *reconciler) dispatch(t *target) {
	jobs := map[jobKey]*job{}
	var list protocol.WorkList
	var ids []string
	wanted := map[jobKey]bool{}
	t.work.retryAt, t.work.awaitsLanding = time.Time{}, false
	for _, change := range r.doable(t) {
		key := keyOf(change.Command(""))
		if wanted[key] {
			continue
		}
		wanted[key] = true
		if !r.mayTry(t, key, change) || len(ids) == listLength {
			continue
		}
		next := job{id: rand.Text(), issued: r.now, cause: t.cause}
		if issued := t.jobs[key]; issued != nil {
			next = *issued
		} else if earlier := t.setbacks[key]; earlier != nil {
			next.cause = earlier.cause
		}
		next.change, jobs[key] = change, &next
		command := next.command()
		list.Commands, ids = append(list.Commands, command), append(ids, command.ID)
	}
	if !t.plan.Pending {
		maps.DeleteFunc(t.setbacks, func(key jobKey, _ *setback) bool { return !wanted[key] })
	}
	if len(t.jobs) == 0 {
		t.work.heard = r.now
	}
	// An applier that has finished its list needs no word that there is no more.
	finished := len(ids) == 0 && len(t.jobs) == 0
	if t.jobs = jobs; !finished && !slices.Equal(ids, t.work.listed) {
		event := r.event(t.tenant, events.CommandsIssued, list)
		if err := r.Bus.Publish(r.life, t.endpoint.Commands(), event); err != nil {
			r.Log.Warn("commands could not be issued", "target", t.Name, "error", err)
			ids = nil
			t.reached(r.now, r.Clock.Now().Add(firstRetry))
		}
	}
	t.work.listed = ids
}

// doable lists the work that waits for nothing but the applier.
func (r *reconciler) doable(t *target) []plan.Change {
	if !r.applying() || r.book.fault != nil {
		return nil
	}
	changes := slices.DeleteFunc(slices.Concat(t.plan.Changes, t.plan.Checks), func(change plan.Change) bool {
		return change.DryRun || change.Waits
	})
	// Among equals the longest waiting goes first, or a stream of new work could starve it.
	since := func(change plan.Change) time.Time {
		if issued := t.jobs[keyOf(change.Command(""))]; issued != nil {
			return issued.issued
		}
		return r.now
	}
	slices.SortStableFunc(changes, func(a, b plan.Change) int {
		if order := plan.ByUrgency(a, b); order != 0 || len(t.jobs) == 0 {
			return order
		}
		return since(a).Compare(since(b))
	})
	// An unsettled write may be an owner grant that the plan knows nothing of.
	return append(r.intentChecks(t), changes...)
}

func (r *reconciler) mayTry(t *target, key jobKey, change plan.Change) bool {
	notBefore := t.work.limited
	if change.Urgent() {
		notBefore = t.work.urgentLimited
	}
	if earlier := t.setbacks[key]; earlier != nil && earlier.retryAt.After(notBefore) {
		notBefore = earlier.retryAt
	}
	if landed := r.contraryUntil(t, change); r.now.Before(landed) {
		t.work.awaitsLanding = true
		return t.reached(r.now, landed)
	}
	return t.reached(r.now, notBefore)
}

// reached reports whether the time has come, and else has the target planned again then.
func (t *target) reached(now, at time.Time) bool {
	if now.Before(at) && (t.work.retryAt.IsZero() || at.Before(t.work.retryAt)) {
		t.work.retryAt = at
	}
	return !now.Before(at)
}

// watchWork notices when put-off jobs come due, and when the applier has gone quiet.
func (r *reconciler) watchWork(t *target) {
	w := &t.work
	if !w.retryAt.IsZero() && r.due(w.retryAt) {
		w.retryAt, t.dirty = time.Time{}, true
	}
	if t.writing() && r.due(w.permitted.Add(2*access.PermitLife)) {
		w.permitted = time.Time{}
	}
	if len(t.jobs) == 0 || !r.due(w.heard.Add(stallAfter+t.settings.WriteInterval)) {
		return
	}
	// A list or a result may have been lost. Under new ids, all is looked at again.
	for _, stalled := range t.jobs {
		stalled.round++
	}
	w.heard, t.dirty = r.now, true
	w.stalls++
}

func (r *reconciler) putOff(t *target, failed *job, result access.Result) {
	key := keyOf(result.Command)
	earlier := t.setbacks[key]
	if earlier == nil {
		earlier = &setback{}
		t.setbacks[key] = earlier
	}
	earlier.job, earlier.problem = *failed, result.Error
	earlier.passing = result.Outcome != access.Refused || result.Refusal.Conflict
	earlier.tries++
	delay := firstRetry << (earlier.tries - 1)
	if !earlier.passing || earlier.tries >= quickTries {
		delay = min(laterRetry<<min(max(earlier.tries-quickTries, 0), 8), longestRetry)
	}
	if failed.change.Urgent() {
		delay = min(delay, urgentRetry)
	}
	earlier.retryAt = r.now.Add(apiclient.Jitter(delay))
}

// writeProblems lists the changes that have failed at least so many times.
func (t *target) writeProblems(tries int) (problems []plan.Problem) {
	failed := slices.SortedFunc(maps.Values(t.setbacks), func(a, b *setback) int { return plan.ByPlace(a.change, b.change) })
	for _, s := range failed {
		message := s.problem
		if message == "" && s.tries >= quickTries {
			message = "the target's lists and its answer about this account disagree; if this lasts, look at the account by hand"
		}
		if message != "" && s.tries >= tries {
			problems = append(problems, problemOf(s.change, message))
		}
	}
	if t.work.stalls >= quickTries {
		problems = append(problems, plan.Problem{Origin: t.Name, Message: "the " + t.endpoint.Service + " service is not carrying out commands; see its log, and restart it"})
	}
	return problems
}
