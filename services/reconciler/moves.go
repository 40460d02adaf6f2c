package reconciler

import (
	"strconv"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// aliasMoved lets the old path of a group or project lead to the new one, if its
// number has gone from one to the other between two catalogs.
func aliasMoved(before, after access.Catalog) {
	for alias, old := range before {
		if _, err := strconv.ParseUint(alias.Name(), 10, 63); err != nil || alias == old || alias.Kind() == access.KindTeam {
			continue
		}
		_, stillThere := after.Find(old)
		if now, known := after[alias]; known && !stillThere {
			after.Add(old, now)
		}
	}
}

func teamWithID(ids map[access.Resource]int64, id int64) access.Resource {
	for team, its := range ids {
		if its == id && id != 0 {
			return team
		}
	}
	return ""
}

// movedTo returns the place's new path, if it has one. A team is followed by its
// pinned id alone: the name that leads to another may be a namesake's.
func (t *target) movedTo(book *ledger.State, place ledger.Place) (ledger.Place, bool) {
	if place.Target != t.Name {
		return place, false
	}
	if place.Resource.Kind() != access.KindTeam {
		resource, known := t.Catalog.Find(place.Resource)
		return t.place(resource), known && resource != place.Resource
	}
	pin, pinned := book.Fact(ledger.TeamID, t.Name, string(place.Resource))
	if !pinned {
		return place, false
	}
	id, err := strconv.ParseInt(pin.Value, 10, 64)
	if err != nil || id == t.teamIDs[place.Resource] {
		return place, false
	}
	team := teamWithID(t.teamIDs, id)
	return t.place(team), team != ""
}

// followMoves takes the ledger's rows along when a team, group or project gets another path.
func (r *reconciler) followMoves(t *target) {
	// All that leave go first, since one team may have taken another's slug.
	var leaving, arriving []ledger.Op
	used, unread := map[ledger.Place]bool{}, map[access.Resource]bool{}
	for place, grants := range r.book.Grants {
		if to, moved := t.movedTo(r.book.State, place); moved {
			for _, old := range grants {
				grant := old
				grant.Place = to
				leaving, arriving = append(leaving, ledger.Op{Drop: true, Grant: &old}), append(arriving, ledger.Op{Grant: &grant})
			}
			if place = to; t.Rosters[to.Resource] == nil {
				unread[to.Resource] = true
			}
		}
		used[place] = true
	}
	for place, endings := range r.book.Endings {
		if to, moved := t.movedTo(r.book.State, place); moved {
			for _, old := range endings {
				ending := old
				ending.Place = to
				leaving, arriving = append(leaving, ledger.Op{Drop: true, Ending: &old}), append(arriving, ledger.Op{Ending: &ending})
			}
			place = to
		}
		used[place] = true
	}
	e := entry{ops: append(leaving, arriving...)}
	t.reusable = t.reusable && len(e.ops) == 0
	r.pinTeams(t, used, &e)
	// A fault holds every change.
	if r.commit(e) == nil && len(unread) > 0 {
		t.lanes[hintLane].queue(errand{cause: t.cause, resources: unread})
	}
}

// pinTeams keeps the ids of the teams that the ledger has rows on, and of no others.
func (r *reconciler) pinTeams(t *target, used map[ledger.Place]bool, e *entry) {
	pins := r.book.FactsOn(ledger.TeamID, t.Name)
	for team, pin := range pins {
		if !used[t.place(access.Resource(team))] {
			e.drop(pin)
		}
	}
	for place := range used {
		if id := t.teamIDs[place.Resource]; place.Target == t.Name && id != 0 {
			pin := ledger.Fact{Kind: ledger.TeamID, Scope: t.Name, Key: string(place.Resource), Value: strconv.FormatInt(id, 10)}
			if pins[pin.Key].Value != pin.Value {
				e.put(pin)
			}
		}
	}
}
