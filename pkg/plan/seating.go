package plan

import (
	"cmp"
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// seating compares who is on one resource with who should be.
type seating struct {
	*pass
	resource access.Resource
	// roster is nil for a team that does not exist yet.
	roster *Roster
	feeds  []*feed
	grants map[access.AccountID]ledger.Grant
	part   *part

	wants, suspects map[access.AccountID]want
	invited         map[string]access.Invitation

	// timed is set where grants can end by the clock, and the rest only then.
	timed    bool
	entitled map[ledger.Holder]access.Role
	expired  map[ledger.Holder]*access.Activation
	endings  map[ledger.Holder]ledger.Ending
	// offline is set while a feed cannot be read.
	offline bool
}

func (p *pass) seat(resource access.Resource, roster *Roster, feeds []*feed) *seating {
	s := &seating{
		pass: p, resource: resource, roster: roster, feeds: feeds, part: &part{},
		grants: p.Ledger.Grants[p.place(resource)],
		wants:  map[access.AccountID]want{}, suspects: map[access.AccountID]want{},
		entitled: map[ledger.Holder]access.Role{}, expired: map[ledger.Holder]*access.Activation{},
	}
	s.timed = s.elevating() || slices.ContainsFunc(feeds, s.ends)
	return s
}

func (s *seating) elevating() bool { return s.resource == access.Owners }

// ends reports whether the feed's grants have an ending. A standing role
// beneath one neither prolongs it nor is kept away by it.
func (s *seating) ends(f *feed) bool { return s.elevating() || f.rule.Selector.PIM }

func (s *seating) plan() *part {
	if problem := s.pruneConflict(); problem != nil {
		return &part{problems: []Problem{*problem}}
	}
	s.gatherWants()
	// Whoever could not be looked up might be behind any seat. An owner grant
	// knows whose it is, so it can end regardless, as can one whose time has come.
	if s.part.stopped() && !s.elevating() {
		s.part.ops = nil
		s.endOverdue(func(rule *Rule) bool { return !rule.DryRun })
		return s.part
	}
	if reason := s.readOnly(); reason != "" {
		for _, f := range s.feeds {
			s.part.skipped = append(s.part.skipped, Note{Target: s.Target.Name, Resource: s.resource, Rule: f.rule.Name, Reason: reason})
		}
		return s.part
	}
	s.createIfMissing()
	s.countOwners()
	for _, seat := range s.seats() {
		s.decide(seat)
	}
	s.holdSuspects()
	s.awaitEnds()
	return s.part
}

// seats lists every account that has a role here, should have one, or was given one.
func (s *seating) seats() access.Seats {
	var seated access.Seats
	if s.roster != nil {
		seated = s.roster.Seats
	}
	s.part.seats = len(seated)
	others := map[access.AccountID]access.Account{}
	for id, grant := range s.grants {
		if _, ok := seated.Find(id); !ok {
			others[id] = access.Account{ID: id, Login: grant.Login}
		}
	}
	for id, w := range s.wants {
		if _, ok := seated.Find(id); !ok {
			others[id] = w.pin.Account
		}
	}
	all := slices.Clip(seated)
	for _, id := range slices.Sorted(maps.Keys(others)) {
		seat := s.seatOf(id)
		seat.Account = s.account(others[id])
		all = append(all, seat)
	}
	return all
}

func (p *pass) seatIn(resource access.Resource, id access.AccountID) (access.Seat, bool) {
	if roster := p.Target.Rosters[resource]; roster != nil {
		return roster.Seats.Find(id)
	}
	return access.Seat{}, false
}

// seatOf returns the account's seat. Beneath the owners lies the organization.
func (s *seating) seatOf(id access.AccountID) access.Seat {
	if s.roster == nil {
		return access.Seat{}
	}
	seat, ok := s.roster.Seats.Find(id)
	if !ok && s.elevating() {
		seat, _ = s.seatIn(access.Org, id)
		seat.Fixed = "" // however they became a member, they can be made an owner
	}
	return seat
}

// account returns the account under its latest known login.
func (p *pass) account(account access.Account) access.Account {
	member, _ := p.seatIn(access.Org, account.ID)
	account.Login = cmp.Or(member.Login, p.Target.Logins[account.ID], account.Login)
	return account
}

func (s *seating) decide(seat access.Seat) {
	w, wanted := s.wants[seat.ID]
	if s.leaving[seat.ID] && s.resource != access.Org {
		if !s.elevating() {
			s.part.implied = true
			return
		}
		if wanted {
			s.skip(w, "is being removed from the organization")
		}
		w, wanted = want{}, false
	}
	grant, granted := s.grants[seat.ID]
	if s.resource == access.Org && seat.Role == access.None {
		s.decideOutsider(seat, w)
		return
	}
	justified := higher(w.role, lower(w.keep, seat.Role))
	if s.elevating() {
		justified = higher(justified, lower(seat.Role, access.Member))
		wanted = justified == access.Owner
	}
	if justified != access.None && (s.masked(seat) || seat.Role == access.Maintainer && s.keepsMaintainers()) {
		justified = seat.Role
	}
	switch {
	case justified.Rank() > seat.Role.Rank():
		if change, ok := s.raise(seat, w); ok {
			s.part.changes = append(s.part.changes, change)
		} else if granted && seat.Role.Rank() <= grant.Before.Rank() && !s.part.stopped() {
			s.check(grant, seat)
		}
	case justified != seat.Role:
		s.prune(seat, justified)
	case granted && wanted:
		s.refresh(grant, seat, w)
	case granted:
		s.check(grant, seat)
	case wanted && s.elevating() && w.feed != nil:
		s.keep(seat, "already an owner, and not in the ledger; permsync will not demote them")
	}
}

// masked reports whether the seat's role may be higher than the real one: an
// owner reads as a maintainer of every team that they are in.
func (s *seating) masked(seat access.Seat) bool {
	if s.resource.Kind() != access.KindTeam || seat.Role == access.None {
		return false
	}
	_, owner := s.seatIn(access.Owners, seat.ID)
	return owner
}

func (s *seating) keepsMaintainers() bool {
	return slices.ContainsFunc(s.feeds, func(f *feed) bool { return f.rule.KeepMaintainers })
}

// refresh keeps a grant's reason and end time current.
func (s *seating) refresh(grant ledger.Grant, seat access.Seat, w want) {
	fresh := grant
	fresh.Login, fresh.Invitations, fresh.Lapsed = seat.Login, 0, false
	if w.role != access.None {
		fresh.Holder, fresh.Rule = w.holder(), w.feed.rule.Name
		if !sameActivation(grant.Activation, w.activation) {
			fresh.Activation = w.activation
		}
	}
	if fresh != grant {
		s.part.ops = append(s.part.ops, ledger.Op{Grant: &fresh})
	}
}

func sameActivation(a, b *access.Activation) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Start.Equal(b.Start) && a.End.Equal(b.End) && a.Justification == b.Justification && a.Ticket == b.Ticket
}

// check closes a grant whose role is no longer there to undo.
func (s *seating) check(grant ledger.Grant, seat access.Seat) {
	_, member := s.seatIn(access.Org, seat.ID)
	if s.roster == nil || s.resource.Kind() == access.KindTeam && !member {
		s.part.ops = append(s.part.ops, s.closing(grant)...)
		return
	}
	s.checkFor(grant.Before, grant, seat)
}

// checkFor closes a grant once the target confirms that the seat has moved to the role.
// A list is not enough: it can miss people, or show an owner of a moment ago as a maintainer.
func (s *seating) checkFor(role access.Role, grant ledger.Grant, seat access.Seat) {
	check := s.change(seat, role)
	check.Action, check.From, check.Effect = access.ActionCheck, grant.Role, s.closing(grant)
	s.part.checks = append(s.part.checks, check)
}

func (s *seating) change(seat access.Seat, to access.Role) Change {
	return Change{
		Action: access.ActionFor(seat.Role, to), Target: s.Target.Name, Resource: s.shownAs(), Elevation: s.elevating(),
		Account: seat.Login, AccountID: seat.ID, From: seat.Role, To: to,
	}
}

func (s *seating) shownAs() access.Resource {
	if s.elevating() {
		return access.Org
	}
	return s.resource
}

func (s *seating) skip(w want, reason string) {
	note := Note{
		Target: s.Target.Name, Resource: s.shownAs(), Rule: w.feed.rule.Name,
		Person: w.person.ID, PersonName: w.person.Label(), Role: w.keep, Reason: reason,
	}
	if w.pin != nil {
		note.Account, note.AccountID = s.account(w.pin.Account).Login, w.pin.Account.ID
	}
	s.part.skipped = append(s.part.skipped, note)
}

func (s *seating) keep(seat access.Seat, reason string) {
	note := Note{Target: s.Target.Name, Resource: s.shownAs(), Account: seat.Login, AccountID: seat.ID, Role: seat.Role, Reason: reason}
	if _, owner := s.seatIn(access.Owners, seat.ID); owner && s.resource == access.Org {
		note.Role = access.Owner
	}
	if w, wanted := s.wants[seat.ID]; wanted {
		note.Rule, note.Person, note.PersonName = w.feed.rule.Name, w.person.ID, w.person.Label()
	}
	s.part.kept = append(s.part.kept, note)
}

// blocked returns the reason for which the target refused, if that still counts.
func (s *seating) blocked(key string) string {
	if fact, ok := s.Ledger.Fact(ledger.Blocked, s.Target.Name, key); ok && fact.Holds(s.Now) {
		return fact.Value + " (next try after " + fact.Until.UTC().Format("2006-01-02 15:04 MST") + ")"
	}
	return ""
}

func (s *seating) readOnly() string {
	if s.roster != nil && s.roster.ReadOnly != "" {
		return "read-only: " + s.roster.ReadOnly
	}
	if reason := s.blocked(string(s.resource)); reason != "" && !s.elevating() {
		return "read-only: " + reason
	}
	return ""
}

func (s *seating) inherited(id access.AccountID) access.Role {
	if s.roster == nil {
		return access.None
	}
	seat, _ := s.roster.Inherited.Find(id)
	return seat.Role
}

func (s *seating) createIfMissing() {
	i := slices.IndexFunc(s.feeds, func(f *feed) bool { return f.readable() && !f.muted })
	if s.roster != nil || i < 0 {
		return
	}
	f := s.feeds[i]
	s.part.changes = append(s.part.changes, Change{
		Action: access.ActionCreate, Target: s.Target.Name, Resource: s.resource,
		Rule: f.rule.Name, Source: f.rule.Source, Reason: "no team yet for " + f.label(), team: f.name.Name(),
	})
}
