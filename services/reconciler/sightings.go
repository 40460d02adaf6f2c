package reconciler

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
)

const (
	membersPerEvent = 500
	// A demoted owner stays a suspect for this long, since owners are only polled.
	suspectFor = 10 * time.Minute
)

type demotion struct {
	login string
	at    time.Time
}

// sight records who is on each resource when it is first read, and from then on
// what others change, so that the trail can say who had access at any time.
func (r *reconciler) sight(t *target) {
	if r.book.preview() || r.book.fault != nil {
		return
	}
	var changed []access.Resource
	for resource, roster := range t.Rosters {
		if roster.Error == "" && t.sighted[resource] != roster.Version {
			changed = append(changed, resource)
		}
	}
	slices.Sort(changed) // the organization comes before its teams
	var e entry
	if slices.Contains(changed, access.Org) || slices.Contains(changed, access.Owners) {
		r.sightOrg(t, &e)
		// Leaving the organization ends team seats, which the teams must start from.
		_, e = r.commit(e), entry{}
	}
	for _, resource := range changed {
		if resource != access.Org && resource != access.Owners {
			r.compare(t, resource, t.Rosters[resource].Seats, &e)
		}
		t.sighted[resource] = t.Rosters[resource].Version
	}
	_ = r.commit(e) // a fault holds every change, and has all compared again
}

func (r *reconciler) sightOrg(t *target, e *entry) {
	org, owners := t.Rosters[access.Org], t.Rosters[access.Owners]
	if owners == nil || owners.Error != "" {
		return
	}
	r.sightOwnerInvitations(t, owners, e)
	if org == nil || org.Error != "" {
		return
	}
	seats := slices.Clone(org.Seats)
	for _, owner := range owners.Seats {
		// An owner whom a newer list of members lacks has left.
		if _, member := org.Seats.Find(owner.ID); member || !owners.At.Before(org.At) {
			seats = seats.Set(owner)
		}
	}
	r.compare(t, access.Org, seats, e)
}

func (r *reconciler) compare(t *target, resource access.Resource, seats access.Seats, e *entry) {
	known, seen := r.book.Sighted[t.place(resource)]
	if !seen {
		r.sightFirst(t, resource, seats, e)
		return
	}
	for _, seat := range seats {
		if old, _ := known.Find(seat.ID); old.Role != seat.Role {
			r.sightChange(t, resource, seat.Account, old.Role, seat.Role, e)
		}
	}
	for _, old := range known {
		if _, seated := seats.Find(old.ID); !seated {
			r.sightChange(t, resource, old.Account, old.Role, access.None, e)
		}
	}
}

func (r *reconciler) sightFirst(t *target, resource access.Resource, seats access.Seats, e *entry) {
	e.ops = append(e.ops, ledger.Op{Sighting: &ledger.Sighting{Place: t.place(resource), Seats: seats}})
	parts := max((len(seats)+membersPerEvent-1)/membersPerEvent, 1)
	for part := range parts {
		membership := events.Membership{Target: t.Name, Resource: string(resource), Part: part + 1, Parts: parts, Members: []events.Member{}}
		for _, seat := range seats[part*membersPerEvent : min((part+1)*membersPerEvent, len(seats))] {
			membership.Members = append(membership.Members, events.Member{Account: seat.Login, AccountID: int64(seat.ID), Role: string(seat.Role)})
		}
		event := r.event(t.tenant, events.ResourceObserved, membership)
		event.Subject = t.Name + "/" + string(resource)
		e.events = append(e.events, event)
	}
}

func (r *reconciler) sightChange(t *target, resource access.Resource, account access.Account, from, to access.Role, e *entry) {
	command := access.Command{Resource: resource, Account: account, From: from, To: to}
	if _, ours := r.book.Intents[t.Name][cellOf(t, command)]; ours || r.masked(t, command) {
		return
	}
	change := plan.Change{
		Action: access.ActionFor(from, to), Target: t.Name, Resource: resource, Account: account.Login, AccountID: account.ID,
		From: from, To: to, Reason: "changed by someone else",
	}
	if grant, granted := r.book.Grants[t.place(resource)][account.ID]; granted {
		change.Rule, change.Source, change.Person, change.PersonName = grant.Rule, grant.Source, grant.Person, grant.Name
		if grant.Invitations > 0 && from == access.None {
			change.Reason = "accepted our invitation"
		}
	}
	observed := t.cause.describe(change)
	r.sightOwn(t, observed, e)
	e.events = append(e.events, r.changeEvent(t, events.ChangeObserved, observed))
	r.metrics.changes.WithLabelValues(t.Name, observed.Action, "observed").Inc()
	if resource == access.Org && to == access.Owner && t.hasOwnerRule("") {
		r.reportOwner(t, events.UnexpectedOwner{Account: account.Login, AccountID: int64(account.ID)}, e)
	}
}

// masked reports whether a change of team role may only mirror being an owner.
func (r *reconciler) masked(t *target, change access.Command) bool {
	owners := t.Rosters[access.Owners]
	if change.Resource.Kind() != access.KindTeam || change.From == access.None || change.To == access.None {
		return false
	}
	if owners == nil || owners.Error != "" {
		return true
	}
	cell := ledger.Cell{Place: t.place(access.Owners), AccountID: change.Account.ID}
	_, owner := owners.Seats.Find(cell.AccountID)
	_, promoted := r.book.Grants[cell.Place][cell.AccountID]
	_, changing := r.book.Intents[t.Name][cell]
	return owner || promoted || changing
}

// sightOwn notes a change that the trail is told of in another way.
func (r *reconciler) sightOwn(t *target, change events.Change, e *entry) {
	seat := access.Seat{Account: access.Account{ID: access.AccountID(change.AccountID), Login: change.Account}, Role: access.Role(change.To)}
	place := t.place(access.Resource(change.Resource))
	if _, seen := r.book.Sighted[place]; !seen || change.Invitation || seat.ID == 0 {
		return
	}
	e.ops = append(e.ops, ledger.Op{Sighting: &ledger.Sighting{Place: place, Seats: access.Seats{seat}}})
	if place.Resource != access.Org || seat.Role != access.None {
		return
	}
	for team, seats := range r.book.Sighted {
		if _, seated := seats.Find(seat.ID); seated && team.Target == t.Name && team != place {
			e.ops = append(e.ops, ledger.Op{Sighting: &ledger.Sighting{Place: team, Seats: access.Seats{seat}}})
		}
	}
}

func (r *reconciler) sightOwnerInvitations(t *target, owners *plan.Roster, e *entry) {
	if !t.hasOwnerRule("") {
		return
	}
	over := maps.Clone(r.book.FactsOn(ledger.OwnerInvited, t.Name))
	for _, invitation := range owners.Invited {
		fact := ledger.Fact{Kind: ledger.OwnerInvited, Scope: t.Name, Key: access.Fold(invitation.Login)}
		if _, reported := over[fact.Key]; !reported {
			e.put(fact)
			r.reportOwner(t, events.UnexpectedOwner{Account: invitation.Login, Invitation: true, InvitedBy: invitation.Inviter}, e)
		}
		delete(over, fact.Key)
	}
	for _, fact := range over {
		e.drop(fact)
	}
}

// reportOwner records and alerts what an elevation may have left behind.
func (r *reconciler) reportOwner(t *target, owner events.UnexpectedOwner, e *entry) {
	owner.Target, owner.Elevated = t.Name, []string{}
	for _, grant := range r.book.Grants[t.place(access.Owners)] {
		owner.Elevated = append(owner.Elevated, grant.Login)
	}
	t.demoted = slices.DeleteFunc(t.demoted, func(past demotion) bool { return r.now.Sub(past.at) > suspectFor })
	for _, past := range t.demoted {
		owner.Elevated = append(owner.Elevated, past.login)
	}
	slices.Sort(owner.Elevated)
	owner.Elevated = slices.Compact(owner.Elevated)
	e.events = append(e.events, r.event(t.tenant, events.OwnerUnexpected, owner))

	summary := owner.Account + " became an owner of " + t.settings.Org
	if owner.Invitation {
		summary = owner.Account + " was invited by " + owner.InvitedBy + " to become an owner of " + t.settings.Org
	}
	elevated := strings.Join(owner.Elevated, ", ")
	if elevated == "" {
		elevated = "nobody"
	}
	summary += ", and not by permsync. Elevated at the time: " + elevated + "."
	r.Log.Warn("an unexpected owner", "target", t.Name, "detail", summary)
	r.watch.happened = append(r.watch.happened, events.Alert{
		Name: "UnexpectedOwner", Subject: t.Name + "/" + owner.Account, Tenant: t.tenant,
		Severity: events.Critical, Summary: summary, Once: true, Since: r.now,
	})
}
