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

// movedTo returns the place's new path, if it has one. A team never has: the
// name that leads to another may be a namesake's.
func (t *target) movedTo(place ledger.Place) (ledger.Place, bool) {
	if place.Target != t.Name || place.Resource.Kind() == access.KindTeam {
		return place, false
	}
	resource, known := t.Catalog.Find(place.Resource)
	return t.place(resource), known && resource != place.Resource
}

// followMoves takes the ledger's rows along when a group or project gets another path.
func (r *reconciler) followMoves(t *target) {
	var e entry
	for place, grants := range r.book.Grants {
		if to, moved := t.movedTo(place); moved {
			for _, old := range grants {
				grant := old
				grant.Place = to
				e.ops = append(e.ops, ledger.Op{Drop: true, Grant: &old}, ledger.Op{Grant: &grant})
			}
		}
	}
	for place, endings := range r.book.Endings {
		if to, moved := t.movedTo(place); moved {
			for _, old := range endings {
				ending := old
				ending.Place = to
				e.ops = append(e.ops, ledger.Op{Drop: true, Ending: &old}, ledger.Op{Ending: &ending})
			}
		}
	}
	t.reusable = t.reusable && len(e.ops) == 0
	_ = r.commit(e) // a fault holds every change
}
