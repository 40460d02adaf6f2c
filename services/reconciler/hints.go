package reconciler

import (
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/plan"
)

// takeHint queues the narrowest read that is sure to show what the hint is about.
func (r *reconciler) takeHint(hint events.Hint, heard time.Time) {
	t, s := r.target(hint.Origin), r.source(hint.Origin)
	if t != nil {
		t.lastHint = heard
	}
	if s != nil {
		s.lastHint = heard
	}
	if hint.Idle || !r.active() {
		return
	}
	e := errand{cause: cause{trigger: triggerHint, eventID: hint.EventID, heard: heard}, first: true}
	if t != nil {
		r.hintTarget(t, hint, e)
	}
	// A target that is also a source lists its members, whatever their teams.
	if s != nil && access.Resource(hint.Resource).Kind() != access.KindTeam {
		s.hint(hint, e)
	}
}

func (s *source) hint(hint events.Hint, e errand) {
	selected := s.selected()
	concerned := s.concerned(hint, selected)
	if len(concerned) == 0 && hint.Group != "" && s.resolved() {
		// It may be a new group that a prefix selects.
		for key, selector := range s.selectors {
			if selector.Prefix != "" {
				s.queue(s.urgent[key], hintLane, errand{cause: e.cause, first: true, discover: true})
			}
		}
		return
	}
	if len(concerned) == 0 {
		e.all = true
		for key := range s.selectors {
			s.queue(s.urgent[key], fullLane, e)
		}
		return
	}
	e.person = access.PersonID(hint.Person)
	for _, id := range s.withSiblings(concerned, selected) {
		e.groups = map[access.GroupID]bool{id: true}
		s.queue(s.urgent[selected[id]], hintLane, e)
	}
}

func (s *source) queue(urgent bool, otherwise int, e errand) {
	if urgent {
		otherwise = urgentLane
	}
	s.lanes[otherwise].queue(e)
}

// resolved reports whether every rule's groups are known.
func (s *source) resolved() bool {
	for key := range s.selectors {
		if selection := s.Selections[key]; selection == nil || selection.Error != "" {
			return false
		}
	}
	return true
}

func (s *source) concerned(hint events.Hint, selected map[access.GroupID]access.SelectorKey) (groups []access.GroupID) {
	named := access.GroupID(strings.ToLower(hint.Group))
	for id := range selected {
		listing := s.Listings[id]
		if named == "" && hint.Person != "" || named != "" && (strings.EqualFold(string(id), hint.Group) || listing != nil && slices.Contains(listing.Nested, named)) {
			groups = append(groups, id)
		}
	}
	return groups
}

// withSiblings adds the groups that feed the same resource. Someone who moves
// from one of them to another must not be removed in between.
func (s *source) withSiblings(groups []access.GroupID, selected map[access.GroupID]access.SelectorKey) []access.GroupID {
	for _, t := range s.fed {
		feeding := map[access.Resource][]access.GroupID{}
		for _, rule := range t.rules {
			selection := s.Selections[rule.Selector.Key()]
			if rule.Source != s.endpoint.Name || selection == nil || strings.Contains(string(rule.Resource), plan.NamePlaceholder) {
				continue
			}
			for _, group := range selection.Groups {
				if _, readable := selected[group.ID]; readable {
					feeding[rule.Resource.Slugged()] = append(feeding[rule.Resource.Slugged()], group.ID)
				}
			}
		}
		named := slices.Clip(groups)
		for _, siblings := range feeding {
			if slices.ContainsFunc(siblings, func(id access.GroupID) bool { return slices.Contains(named, id) }) {
				groups = append(groups, siblings...)
			}
		}
	}
	return groups
}

func (r *reconciler) hintTarget(t *target, hint events.Hint, e errand) {
	resource, known := t.Catalog.Find(access.Resource(hint.Resource))
	key := seatKey{resource, access.AccountID(hint.AccountID)}
	if seen := t.written[key]; seen.echo && r.now.Sub(seen.at) < echoWindow {
		seen.echo = false
		t.written[key] = seen
		return
	}
	if t.writingTo(key) && !t.work.echoed {
		t.work.echoed = true // the webhook has overtaken the result
		return
	}
	wanted, allTeams := r.wanted(t)
	switch {
	case known && t.Rosters[resource] != nil && hint.AccountID != 0 || resource == access.Org && wanted[resource]:
		e.resources = map[access.Resource]bool{resource: true}
		t.lanes[hintLane].queue(e)
		if resource == access.Org {
			t.lanes[urgentLane].queue(e)
		}
	case hint.Resource != "" && hint.AccountID != 0 && !allTeams && t.Catalog != nil && !t.inheritsFrom(access.Resource(hint.Resource)):
		// No rule names the resource.
	case len(wanted) > 0:
		e.all = true
		t.lanes[fullLane].queue(e)
	}
}

// inheritsFrom reports whether a resource that is read lies below the given one.
func (t *target) inheritsFrom(above access.Resource) bool { return len(t.below(above)) > 0 }

func (t *target) below(above access.Resource) map[access.Resource]bool {
	below := map[access.Resource]bool{}
	if above.Kind() == access.KindGroup {
		for resource, roster := range t.Rosters {
			if above.Contains(resource) && roster.Error == "" {
				below[resource] = true
			}
		}
	}
	return below
}
