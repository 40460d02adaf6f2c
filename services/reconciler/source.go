package reconciler

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
)

// source is what the reconciler knows of a source, and how it learns more.
type source struct {
	plan.Source
	origin
	fed        []*target
	attributes []string
	selectors  map[access.SelectorKey]access.Selector
	// urgent holds the selectors behind grants that end on time.
	urgent map[access.SelectorKey]bool

	// withPIM holds the groups whose listing has activations. A read without them
	// must not replace it.
	withPIM map[access.GroupID]bool
	// opinions says when a second opinion on each empty listing came. It is zero
	// while one is being asked for.
	opinions map[access.GroupID]time.Time
}

func newSource(o origin) *source {
	return &source{
		Source: plan.Source{
			Selections: map[access.SelectorKey]*plan.Selection{}, Listings: map[access.GroupID]*plan.Listing{},
			People: map[access.PersonID]*access.Person{}, MaxAge: staleAfter * o.interval,
		},
		origin: o, selectors: map[access.SelectorKey]access.Selector{}, urgent: map[access.SelectorKey]bool{},
		withPIM: map[access.GroupID]bool{}, opinions: map[access.GroupID]time.Time{},
	}
}

func (r *reconciler) pollSource(s *source, e errand) {
	s.nextPoll = r.now.Add(s.interval)
	if len(s.urgent) > 0 {
		s.lanes[urgentLane].queue(e)
	}
	if len(s.selectors) > len(s.urgent) {
		s.lanes[fullLane].queue(e)
	}
	for _, t := range s.fed {
		r.pollAlongside(t, s, e)
	}
	for _, rule := range r.Config.Rules {
		if rule.Mapping != nil && rule.From.Source == s.endpoint.Name {
			r.Log.Info("using mapping", "rule", rule.Name, "file", rule.Mapping.Path, "sha256", rule.Mapping.SHA256)
		}
	}
}

// selected maps each group that a selector has found to that selector: one that
// reads activations or is urgent, if there is a choice.
func (s *source) selected() map[access.GroupID]access.SelectorKey {
	groups := map[access.GroupID]access.SelectorKey{}
	for key, selection := range s.Selections {
		for _, group := range selection.Groups {
			other, taken := groups[group.ID]
			better := !taken || s.selectors[key].PIM || s.urgent[key] && !s.selectors[other].PIM
			if group.ID != "" && !group.Gone && better {
				groups[group.ID] = key
			}
		}
	}
	return groups
}

func (r *reconciler) sourceQuery(s *source, index int, e errand) access.SourceQuery {
	query := access.SourceQuery{
		Attributes: s.attributes, Urgent: index == urgentLane,
		Groups: map[access.GroupID]access.Selector{}, Have: map[access.GroupID]access.Digest{},
	}
	for _, key := range slices.Sorted(maps.Keys(s.selectors)) {
		if selector := s.selectors[key]; s.urgent[key] == query.Urgent && (e.all || e.discover && selector.Prefix != "") {
			query.Selectors = append(query.Selectors, selector)
		}
	}
	if !e.all {
		query.Person = e.person
	}
	query.Pins = r.groupPins(s, query.Selectors)
	for id, key := range s.selected() {
		switch {
		case e.all && s.urgent[key] == query.Urgent:
		case e.groups[id]:
			query.Groups[id] = s.selectors[key]
		default:
			if len(query.Selectors) > 0 {
				query.Skip = append(query.Skip, id)
			}
			continue
		}
		if listing := s.Listings[id]; listing != nil {
			query.Have[id] = listing.Digest
		}
	}
	return query
}

func (r *reconciler) groupPins(s *source, selectors []access.Selector) map[string]access.GroupID {
	pins := map[string]access.GroupID{}
	for _, selector := range selectors {
		group, prefix := access.Fold(selector.Group), access.Fold(selector.Prefix)
		for name, fact := range r.book.FactsOn(ledger.GroupName, s.endpoint.Name) {
			if name == group || prefix != "" && strings.HasPrefix(name, prefix) {
				pins[name] = access.GroupID(fact.Value)
			}
		}
	}
	return pins
}

func (r *reconciler) readSource(s *source, index int, e errand) {
	query, asked := r.sourceQuery(s, index, e), r.now
	inquire(r, s.endpoint.ReadSource(), query, func(snapshot access.SourceSnapshot, err error) {
		if err != nil {
			snapshot = failedSource(query, err)
		}
		read := plan.Read{At: asked, Confirmed: r.now}
		changed := r.takeSelections(s, query, snapshot, read)
		changed = r.takeListings(s, query, snapshot, read) || changed
		if changed && e.all {
			s.dropUnselected()
		}
		r.finishRead(&s.origin, index, changed, err)
		for _, t := range s.fed {
			t.touch(e.cause, changed)
		}
	})
}

// failedSource is the snapshot in which everything asked for has failed.
func failedSource(query access.SourceQuery, err error) access.SourceSnapshot {
	snapshot := access.SourceSnapshot{Selections: map[access.SelectorKey]access.Selection{}}
	for _, selector := range query.Selectors {
		snapshot.Selections[selector.Key()] = access.Selection{Error: err.Error()}
	}
	for id := range query.Groups {
		snapshot.Listings = append(snapshot.Listings, access.Listing{Group: id, Error: err.Error()})
	}
	return snapshot
}

func (r *reconciler) takeSelections(s *source, query access.SourceQuery, snapshot access.SourceSnapshot, read plan.Read) (changed bool) {
	var pins entry
	for _, selector := range query.Selectors {
		key := selector.Key()
		selection, answered := snapshot.Selections[key]
		if !answered {
			selection.Error = "the source's answer leaves the rule out"
		}
		old := s.Selections[key]
		if old != nil && read.At.Before(old.At) {
			continue
		}
		r.pinNames(s, selection.Groups, &pins)
		changed = changed || old == nil || old.Error != selection.Error || !slices.Equal(old.Groups, selection.Groups)
		s.Selections[key] = &plan.Selection{Selection: selection, Read: read}
	}
	_ = r.commit(pins) // a fault holds every change
	return changed
}

// pinNames ties each name to the first group found under it.
func (r *reconciler) pinNames(s *source, groups []access.Group, pins *entry) {
	for i, group := range groups {
		if !group.ByName || group.ID == "" {
			continue
		}
		fact := ledger.Fact{Kind: ledger.GroupName, Scope: s.endpoint.Name, Key: access.Fold(group.Name), Value: string(group.ID)}
		if pin, pinned := r.book.Fact(fact.Kind, fact.Scope, fact.Key); !pinned {
			pins.put(fact)
		} else if pin.Value != fact.Value {
			groups[i] = access.Group{Name: group.Name, Error: "the name " + group.Name + " is pinned to group " + pin.Value}
		}
	}
}

func (r *reconciler) takeListings(s *source, query access.SourceQuery, snapshot access.SourceSnapshot, read plan.Read) (changed bool) {
	answers := make(map[access.GroupID]access.Listing, len(snapshot.Listings))
	for _, listing := range snapshot.Listings {
		answers[listing.Group] = listing
	}
	var taken []*plan.Listing
	for id, withPIM := range expectedListings(query, snapshot) {
		listing, answered := answers[id]
		if !answered {
			listing = access.Listing{Group: id, Error: "the source's answer leaves the group out"}
		}
		switch old := s.Listings[id]; {
		case s.withPIM[id] && !withPIM:
		case old != nil && read.At.Before(old.At) && s.withPIM[id] == withPIM:
		case old != nil && listing.Error == "" && listing.Digest == old.Digest:
			old.At, old.Confirmed, s.withPIM[id] = read.At, read.Confirmed, withPIM
			r.expireOpinions(s, old)
		case !listing.Unchanged:
			read.Version, changed, s.withPIM[id] = r.nextVersion(), true, withPIM
			s.Listings[id] = &plan.Listing{Listing: listing, Read: read}
			taken = append(taken, s.Listings[id])
		}
	}
	for _, listing := range taken {
		for _, id := range listing.Members {
			person, known := snapshot.People[id], s.People[id]
			if known == nil || reflect.DeepEqual(known, person) || s.supersedes(listing, id, answers) {
				s.People[id] = person
			}
		}
	}
	return changed
}

// supersedes reports whether a listing that describes a person differently is as
// new as any that has them. The listings that lose are read in full next time:
// a heartbeat would never put right what a lagging replica has said.
func (s *source) supersedes(listing *plan.Listing, person access.PersonID, alongside map[access.GroupID]access.Listing) bool {
	var others []*plan.Listing
	for id, other := range s.Listings {
		_, sameRead := alongside[id]
		if _, listed := slices.BinarySearch(other.Members, person); !listed {
			continue
		}
		if other.At.After(listing.At) {
			listing.Digest = ""
			return false
		}
		if !sameRead {
			others = append(others, other)
		}
	}
	for _, other := range others {
		other.Digest = ""
	}
	return true
}

// expectedListings says, of each group whose listing was asked for, whether with activations.
func expectedListings(query access.SourceQuery, snapshot access.SourceSnapshot) map[access.GroupID]bool {
	withPIM := map[access.GroupID]bool{}
	for _, selector := range query.Selectors {
		for _, group := range snapshot.Selections[selector.Key()].Groups {
			if group.ID != "" && !group.Gone {
				withPIM[group.ID] = withPIM[group.ID] || selector.PIM
			}
		}
	}
	for _, id := range query.Skip {
		delete(withPIM, id)
	}
	for id, selector := range query.Groups {
		withPIM[id] = withPIM[id] || selector.PIM
	}
	return withPIM
}

// dropUnselected forgets the groups that no rule finds any more, and the people
// who are in none of the rest.
func (s *source) dropUnselected() {
	selected := s.selected()
	listed := make(map[access.PersonID]bool, len(s.People))
	for id, listing := range s.Listings {
		key, ok := selected[id]
		if !s.selectors[key].PIM {
			delete(s.withPIM, id)
		}
		if !ok {
			delete(s.Listings, id)
			continue
		}
		for _, person := range listing.Members {
			listed[person] = true
		}
	}
	maps.DeleteFunc(s.People, func(id access.PersonID, _ *access.Person) bool { return !listed[id] })
}
