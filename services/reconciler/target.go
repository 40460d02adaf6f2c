package reconciler

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
)

// target is what the reconciler knows of a target, and the work under way on it.
type target struct {
	plan.Target
	origin
	settings *config.Target
	rules    []plan.Rule
	feeders  map[string]*plan.Source
	// teamIDs is read, and replaced, together with the catalog.
	teamIDs map[access.Resource]int64

	// plan is the latest, and shown the latest that waited for nothing.
	plan, shown *plan.Plan
	// dirty asks for a new plan, and reusable lets that build on the last.
	dirty, reusable bool
	cause           cause
	rereads         []plan.Reread
	lookingUp       map[access.Claim]bool
	// sighted holds the version of each roster that the trail is up to date with.
	sighted map[access.Resource]uint64

	jobs     map[jobKey]*job
	setbacks map[jobKey]*setback
	work     workState
	// written holds what results have taught us, until reads have caught up.
	written  map[seatKey]written
	removals []removal
	demoted  []demotion
	// checked holds the open intents that have been asked about once.
	checked map[string]bool
	// inheriting holds the resources to read again once the work list is through.
	inheriting map[access.Resource]bool
}

func (t *target) place(resource access.Resource) ledger.Place {
	return ledger.Place{Target: t.Name, Resource: resource}
}

func (t *target) hasOwnerRule(source string) bool {
	return slices.ContainsFunc(t.rules, func(rule plan.Rule) bool {
		return rule.Resource == access.Owners && (source == "" || rule.Source == source)
	})
}

// wanted lists the resources that a rule names or the ledger has entries on.
func (r *reconciler) wanted(t *target) (resources map[access.Resource]bool, allTeams bool) {
	resources = map[access.Resource]bool{}
	for _, rule := range t.rules {
		if strings.Contains(string(rule.Resource), plan.NamePlaceholder) {
			allTeams = true
		} else {
			resources[rule.Resource] = true
		}
	}
	for place := range r.book.Grants {
		if place.Target == t.Name {
			resources[place.Resource] = true
		}
	}
	for cell := range r.book.Intents[t.Name] {
		resources[cell.Resource] = true
	}
	if t.settings.Type == config.GitHub && (allTeams || len(resources) > 0) {
		resources[access.Org], resources[access.Owners] = true, true
	}
	return resources, allTeams
}

func (r *reconciler) pollTarget(t *target, e errand) {
	t.nextPoll, t.dirty = r.now.Add(t.interval), true
	resources, _ := r.wanted(t)
	if resources[access.Owners] {
		t.lanes[urgentLane].queue(e)
	}
	if len(resources) > 0 {
		t.lanes[fullLane].queue(e)
	}
}

// pollAlongside reads what should be as fresh as a source that feeds the target.
func (r *reconciler) pollAlongside(t *target, s *source, e errand) {
	t.dirty = true // a read may have gone stale
	maps.DeleteFunc(t.Matches, func(_ access.Claim, match access.Match) bool { return match.Error != "" })
	if t.hasOwnerRule(s.endpoint.Name) {
		t.lanes[urgentLane].queue(e)
	}
	if t.lanes[fullLane].queued != nil || t.lanes[fullLane].running != nil {
		return
	}
	if t.failing() {
		t.lanes[fullLane].queue(e) // an outage should not last until the next look for drift
		return
	}
	again := t.failedRosters()
	if t.plan != nil && t.plan.Needs.Members {
		again[access.Org] = true
	}
	if len(again) > 0 {
		t.lanes[hintLane].queue(errand{cause: e.cause, resources: again})
	}
}

// failedRosters lists the resources that exist and could not be read.
func (t *target) failedRosters() map[access.Resource]bool {
	failed := map[access.Resource]bool{}
	for resource, roster := range t.Rosters {
		if roster.Error == "" || resource == access.Owners && t.lanes[urgentLane].queued != nil {
			continue
		}
		if found, _ := t.Catalog.Find(resource); found == resource {
			failed[resource] = true
		}
	}
	return failed
}

func (t *target) failing() bool {
	org := t.Rosters[access.Org]
	return t.Fault != "" || org != nil && org.Error != ""
}

func (r *reconciler) targetQuery(t *target, index int, e errand) access.TargetQuery {
	query := access.TargetQuery{Urgent: index == urgentLane, Have: map[access.Resource]access.Digest{}}
	resources := e.resources
	if query.Urgent {
		resources = map[access.Resource]bool{access.Owners: true}
	} else if e.all {
		resources, query.AllTeams = r.wanted(t)
		delete(resources, access.Owners)
		query.Catalog = query.AllTeams || len(resources) > 1 || !resources[access.Org]
	}
	query.Resources = slices.Sorted(maps.Keys(resources))
	for resource, roster := range t.Rosters {
		if query.Catalog || resources[resource] {
			query.Have[resource] = roster.Digest
		}
	}
	return query
}

func (r *reconciler) readTarget(t *target, index int, e errand) {
	query, asked := r.targetQuery(t, index, e), r.now
	inquire(r, t.endpoint.ReadTarget(), query, func(snapshot access.TargetSnapshot, err error) {
		if err == nil {
			err = r.checkIdentity(t, snapshot.Identity)
		}
		if err != nil {
			snapshot = failedTarget(query, err)
		} else {
			t.Self = snapshot.Self
		}
		read := plan.Read{At: asked, Confirmed: r.now}
		if query.Catalog {
			t.takeCatalog(snapshot, read)
		}
		changed := r.takeRosters(t, query, snapshot, read)
		if index == fullLane {
			// Whoever had no account may have one by now, and a refusal may have run out.
			clear(t.Matches)
			t.reusable = false
		}
		r.finishRead(&t.origin, index, changed, err)
		t.touch(e.cause, changed)
		t.forgetWritten(r.now)
	})
}

func failedTarget(query access.TargetQuery, err error) access.TargetSnapshot {
	snapshot := access.TargetSnapshot{CatalogError: err.Error()}
	for _, resource := range query.Resources {
		if !query.Catalog || resource == access.Org {
			snapshot.Rosters = append(snapshot.Rosters, access.Roster{Resource: resource, Error: err.Error()})
		}
	}
	return snapshot
}

// checkIdentity keeps one organization's ledger from being applied to another,
// where the same account may be a standing owner.
func (r *reconciler) checkIdentity(t *target, identity string) error {
	fact := ledger.Fact{Kind: ledger.Identity, Scope: t.Name, Value: t.kind + " " + identity}
	known, ok := r.book.Fact(fact.Kind, fact.Scope, "")
	kind, marks, _ := strings.Cut(known.Value, " ")
	shared := func(mark string) bool { return slices.Contains(strings.Fields(identity), mark) }
	if ok && (kind != t.kind || !slices.ContainsFunc(strings.Fields(marks), shared)) {
		return fmt.Errorf("the ledger knows target %s as %s, and it is now %s; give the target a new name, or run `permsync ledger forget --target %s`",
			t.Name, known.Value, fact.Value, t.Name)
	}
	if known.Value != fact.Value {
		_ = r.commit(entry{ops: []ledger.Op{{Fact: &fact}}}) // a fault holds every change
	}
	return nil
}

func (t *target) takeCatalog(snapshot access.TargetSnapshot, read plan.Read) {
	if t.Fault = snapshot.CatalogError; t.Fault != "" {
		return
	}
	catalog := snapshot.Catalog
	if catalog == nil {
		catalog = access.Catalog{}
	}
	answered := map[access.Resource]bool{access.Owners: true}
	for _, roster := range snapshot.Rosters {
		answered[roster.Resource] = true
	}
	for resource, roster := range t.Rosters {
		if !answered[resource] && roster.At.Before(read.At) {
			delete(t.Rosters, resource)
		}
	}
	ids := map[access.Resource]int64{}
	maps.Copy(ids, snapshot.TeamIDs)
	// A team that we have made since the read began is not in it.
	for alias, resource := range t.Catalog {
		if t.Rosters[resource] != nil && !answered[resource] {
			catalog.Add(alias, resource)
			if _, listed := ids[resource]; !listed && teamWithID(ids, t.teamIDs[resource]) == "" {
				ids[resource] = t.teamIDs[resource]
			}
		}
	}
	aliasMoved(t.Catalog, catalog)
	t.Catalog, t.teamIDs = catalog, ids
}

func (r *reconciler) takeRosters(t *target, query access.TargetQuery, snapshot access.TargetSnapshot, read plan.Read) (changed bool) {
	for _, roster := range append(snapshot.Rosters, t.unanswered(query, snapshot)...) {
		switch old := t.Rosters[roster.Resource]; {
		case old != nil && read.At.Before(old.At):
		case old != nil && roster.Error == "" && (roster.Unchanged || roster.Digest == old.Digest):
			old.At, old.Confirmed = read.At, read.Confirmed
		case !roster.Unchanged:
			read.Version, changed = r.nextVersion(), true
			t.Rosters[roster.Resource] = &plan.Roster{Roster: roster, Read: read}
		}
	}
	if changed {
		r.replayWritten(t)
		r.pinProtected(t)
	}
	return changed
}

// unanswered fails what was asked for and left out, which would else wait for ever.
func (t *target) unanswered(query access.TargetQuery, snapshot access.TargetSnapshot) (failed []access.Roster) {
	answered := map[access.Resource]bool{}
	for _, roster := range snapshot.Rosters {
		answered[roster.Resource] = true
	}
	for _, name := range query.Resources {
		resource, exists := snapshot.Catalog.Find(name)
		resource = cmp.Or(resource, name)
		missingTeam := query.Catalog && !exists && name.Kind() == access.KindTeam
		if !answered[resource] && !missingTeam && (!query.Catalog || snapshot.CatalogError == "") {
			failed = append(failed, access.Roster{Resource: resource, Error: "the target's answer leaves out " + string(resource)})
		}
	}
	return failed
}

// pinProtected ties each protected login to its account, so that a rename does
// not end the protection.
func (r *reconciler) pinProtected(t *target) {
	var pins entry
	for _, login := range t.Protect {
		fact := ledger.Fact{Kind: ledger.Protected, Scope: t.Name, Key: access.Fold(login)}
		if _, pinned := r.book.Fact(fact.Kind, fact.Scope, fact.Key); pinned {
			continue
		}
		if account, seated := t.accountNamed(login); seated {
			fact.Value = strconv.FormatInt(int64(account.ID), 10)
			pins.put(fact)
		}
	}
	_ = r.commit(pins) // a fault holds every change
}

func (t *target) accountNamed(login string) (access.Account, bool) {
	for resource, roster := range t.Rosters {
		if resource.Kind() == access.KindTeam {
			continue
		}
		if i := slices.IndexFunc(roster.Seats, func(seat access.Seat) bool { return strings.EqualFold(seat.Login, login) }); i >= 0 {
			return roster.Seats[i].Account, true
		}
	}
	return access.Account{}, false
}

// removal is one that counts towards the mass-removal guard for a while.
type removal struct {
	seatKey
	at time.Time
}
