package reconciler

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/plan"
)

// echoWindow is how long after a write its own webhook may take to arrive.
const echoWindow = 30 * time.Second

type seatKey struct {
	resource access.Resource
	account  access.AccountID
}

// written is what an applier has just seen of one account. It saves reading the
// list again, and corrects a list that was on its way meanwhile.
type written struct {
	access.Standing
	at time.Time
	// echo is set until the webhook that our own write causes has come.
	echo bool
}

func (r *reconciler) learn(t *target, command access.Command, standing access.Standing, wrote bool) {
	if created := standing.Created; created != nil && t.Catalog != nil {
		created.Seats = created.Seats.Sorted()
		t.Rosters[created.Resource] = &plan.Roster{Roster: *created, Read: plan.Read{At: r.now, Confirmed: r.now, Version: r.nextVersion()}}
		t.Catalog.Add(created.Resource, created.Resource)
		t.Catalog.Add(access.KindTeam.Named(command.Name), created.Resource)
		t.teamIDs[created.Resource] = standing.CreatedID
	}
	if command.Action == access.ActionCreate {
		return
	}
	if standing.Login = cmp.Or(standing.Login, command.Account.Login); standing.Login != command.Account.Login {
		t.Logins[command.Account.ID] = standing.Login
	}
	key, seen := seatKey{command.Resource, command.Account.ID}, written{Standing: standing, at: r.now, echo: wrote}
	t.written[key] = seen
	r.overlay(t, key, seen)
}

func (r *reconciler) replayWritten(t *target) {
	for _, key := range slices.SortedFunc(maps.Keys(t.written), func(a, b seatKey) int { return t.written[a].at.Compare(t.written[b].at) }) {
		r.overlay(t, key, t.written[key])
	}
}

func (t *target) forgetWritten(now time.Time) {
	horizon := now.Add(-echoWindow)
	for i := range t.lanes {
		if l := &t.lanes[i]; l.running != nil && l.started.Before(horizon) {
			horizon = l.started
		}
	}
	maps.DeleteFunc(t.written, func(_ seatKey, seen written) bool { return seen.at.Before(horizon) })
}

// overlay corrects the rosters that are older than what was seen.
func (r *reconciler) overlay(t *target, key seatKey, seen written) {
	set := func(resource access.Resource, role access.Role) {
		roster := t.Rosters[resource]
		if roster == nil || roster.Error != "" || seen.at.Before(roster.At) {
			return
		}
		if seat, _ := roster.Seats.Find(key.account); seat.Role != role {
			seat.Account, seat.Role = access.Account{ID: key.account, Login: seen.Login}, role
			roster.Seats = roster.Seats.Set(seat)
			roster.Digest, roster.Version = "", r.nextVersion()
		}
	}
	switch {
	case seen.Outside || key.resource == access.Org && (seen.Invited || seen.Role == access.None):
		for resource := range t.Rosters {
			set(resource, access.None)
		}
	case key.resource != access.Org:
		set(key.resource, seen.Role)
	case seen.Role == access.Owner:
		set(access.Org, access.Member)
		set(access.Owners, access.Owner)
	default:
		set(access.Org, access.Member)
		set(access.Owners, access.None)
		// An older list may show them as the maintainer that every owner seems to be.
		for resource := range t.Rosters {
			if known, _ := r.book.Sighted[t.place(resource)].Find(key.account); resource.Kind() == access.KindTeam && known.Role == access.Member {
				if seat, _ := t.Rosters[resource].Seats.Find(key.account); seat.Role == access.Maintainer {
					set(resource, access.Member)
				}
			}
		}
	}
	if org := t.Rosters[access.Org]; key.resource == access.Org && org != nil && org.Error == "" && !seen.at.Before(org.At) {
		r.overlayInvitation(org, seen.Standing)
	}
}

func (r *reconciler) overlayInvitation(org *plan.Roster, seen access.Standing) {
	before := len(org.Invited)
	org.Invited = slices.DeleteFunc(org.Invited, func(other access.Invitation) bool { return strings.EqualFold(other.Login, seen.Login) })
	if seen.Invited {
		org.Invited = append(org.Invited, access.Invitation{Login: seen.Login, Role: seen.Role})
	}
	if seen.Invited || len(org.Invited) != before {
		org.Digest, org.Version = "", r.nextVersion()
	}
}
