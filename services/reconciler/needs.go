package reconciler

import (
	"cmp"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/plan"
)

const (
	// opinionLife is how long a confirmed absence counts.
	opinionLife = time.Minute
	// overdueRetry is how often a failing source is tried while it keeps a grant from ending.
	overdueRetry = 5 * time.Second
)

// meetNeeds asks for what the planner must know before it can say more.
func (r *reconciler) meetNeeds(t *target) {
	r.lookUp(t, t.plan.Needs.Claims)
	for _, need := range t.plan.Needs.Absences {
		r.askOpinion(need)
	}
	t.rereads = slices.Clone(t.plan.Needs.Rereads)
}

func (r *reconciler) lookUp(t *target, claims []access.Claim) {
	claims = slices.DeleteFunc(slices.Clone(claims), func(claim access.Claim) bool { return t.lookingUp[claim] })
	if len(claims) == 0 {
		return
	}
	for _, claim := range claims {
		t.lookingUp[claim] = true
	}
	inquire(r, t.endpoint.FindAccounts(), claims, func(matches []access.Match, err error) {
		failure := "the target's answer leaves an account out"
		if err != nil {
			failure = "look up accounts: " + err.Error()
		}
		for _, claim := range claims {
			t.Matches[claim] = access.Match{Claim: claim, Error: failure}
			delete(t.lookingUp, claim)
		}
		for _, match := range matches {
			t.Matches[match.Claim] = match
		}
		t.dirty = true
	})
}

// rereadOnTime reads a group at the moment when a grant from it ends or may return.
func (r *reconciler) rereadOnTime(t *target) {
	t.rereads = slices.DeleteFunc(t.rereads, func(reread plan.Reread) bool {
		if !r.active() || !r.due(reread.At) {
			return false
		}
		if t.dirty = true; reread.Group == "" {
			t.cause = cause{trigger: triggerExpiry}
			return true
		}
		l := &r.source(reread.Source).lanes[urgentLane]
		if running := l.running; running == nil || l.started.Before(reread.At) || !running.all && !running.groups[reread.Group] {
			l.queue(errand{cause: cause{trigger: triggerExpiry}, groups: map[access.GroupID]bool{reread.Group: true}, awaited: true})
		}
		return true
	})
}

// retryForOverdue does not leave it to the next poll to end an owner grant whose
// time ran out while its source could not be read.
func (r *reconciler) retryForOverdue(s *source) {
	l := &s.lanes[urgentLane]
	if r.OneShot || r.stopping() || l.running != nil || len(r.readProblems(&s.origin)) == 0 {
		return
	}
	for _, t := range s.fed {
		for _, grant := range r.book.Grants[t.place(access.Owners)] {
			if end := grant.Until(); grant.Source == s.endpoint.Name && !end.IsZero() && r.due(end) && r.due(l.started.Add(overdueRetry)) {
				l.queue(errand{cause: cause{trigger: triggerExpiry}, all: true})
			}
		}
	}
}

func (r *reconciler) expireOpinions(s *source, listing *plan.Listing) {
	if given := s.opinions[listing.Group]; !given.IsZero() && (listing.Doubt != "" || r.now.Sub(given) > opinionLife) {
		listing.Absent, listing.Doubt = nil, ""
		delete(s.opinions, listing.Group)
	}
}

// askOpinion has the source confirm that people are absent from an empty listing.
func (r *reconciler) askOpinion(need plan.AbsenceNeed) {
	s := r.source(need.Source)
	listing := s.Listings[need.Group]
	if given, asked := s.opinions[need.Group]; asked && given.IsZero() {
		return
	}
	s.opinions[need.Group] = time.Time{}
	need.People = slices.Compact(slices.Sorted(slices.Values(need.People)))
	inquire(r, s.endpoint.ConfirmAbsence(), need.AbsenceQuery, func(absence access.Absence, err error) {
		if err != nil {
			absence = access.Absence{Doubt: "the second call failed: " + err.Error()}
		}
		if listing.Absent == nil {
			listing.Absent = map[access.PersonID]bool{}
		}
		for _, person := range need.People {
			listing.Absent[person] = false
		}
		for _, person := range absence.Confirmed {
			listing.Absent[person] = true
		}
		if slices.ContainsFunc(need.People, func(person access.PersonID) bool { return !listing.Absent[person] }) {
			listing.Doubt = cmp.Or(absence.Doubt, "a second call does not confirm it")
		}
		s.opinions[need.Group] = r.now
		for _, t := range s.fed {
			t.dirty = true
		}
	})
}
