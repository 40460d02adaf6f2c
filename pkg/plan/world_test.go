package plan

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

// world is a source, a target and a ledger. A person's id is their name, and
// their attribute is the login of that name.
type world struct {
	t testing.TB
	Input
	source   *Source
	accounts map[string]access.AccountID
	version  uint64
	// doubted people are those whom a second call still finds in an empty group.
	doubted []access.PersonID
}

func newWorld(t testing.TB, rules ...Rule) *world {
	w := &world{t: t, accounts: map[string]access.AccountID{}, source: &Source{
		Selections: map[access.SelectorKey]*Selection{}, Listings: map[access.GroupID]*Listing{}, People: map[access.PersonID]*access.Person{},
	}}
	w.Input = Input{
		Target: &Target{
			Name: "hub", Accounts: map[string]Matching{"corp": {From: "login", By: "login"}},
			Catalog: access.Catalog{}, Rosters: map[access.Resource]*Roster{}, Matches: map[access.Claim]access.Match{},
		},
		Rules: rules, Sources: map[string]*Source{"corp": w.source}, Ledger: ledger.New(),
		Guards: Guards{MinOwners: 1}, Applying: true, Now: noon,
	}
	w.seat(access.Org, access.Member)
	w.seat(access.Owners, access.Owner, "root")
	return w
}

func rule(name, group string, resource access.Resource, role access.Role, prune Prune) Rule {
	return Rule{Name: name, Source: "corp", Selector: access.Selector{Group: group}, Resource: resource, Role: role, Prune: prune}
}

func ownerRule() Rule { return rule("jit", "owners", access.Owners, access.Owner, PruneGranted) }

func pimRule() Rule {
	r := ownerRule()
	r.Selector.PIM = true
	return r
}

func prefixRule() Rule {
	return Rule{Name: "teams", Source: "corp", Selector: access.Selector{Prefix: "team_"}, Resource: "team/{name}", Role: access.Member, Prune: PruneAll}
}

func names(prefix string, n int) (all []string) {
	for i := range n {
		all = append(all, prefix+strconv.Itoa(i))
	}
	return all
}

func (w *world) read() Read {
	w.version++
	return Read{At: w.Now, Confirmed: w.Now, Version: w.version}
}

func (w *world) account(login string) access.Account {
	if w.accounts[login] == 0 {
		w.accounts[login] = access.AccountID(len(w.accounts) + 1)
	}
	return access.Account{ID: w.accounts[login], Login: login}
}

func (w *world) person(name string) *access.Person {
	id := access.PersonID(name)
	if w.source.People[id] == nil {
		w.account(name)
		w.source.People[id] = &access.Person{ID: id, Username: name, Attributes: map[string]string{"login": name}}
	}
	return w.source.People[id]
}

// list makes a group hold exactly these people, as read just now.
func (w *world) list(group string, people ...string) *Listing {
	listing := &Listing{Listing: access.Listing{Group: access.GroupID(group)}, Read: w.read()}
	for _, name := range slices.Sorted(slices.Values(people)) {
		listing.Members = append(listing.Members, w.person(name).ID)
	}
	w.source.Listings[listing.Group] = listing
	for _, r := range w.Rules {
		for _, selector := range []*access.Selector{&r.Selector, r.Within} {
			if selector != nil {
				w.source.Selections[selector.Key()] = w.selection(*selector)
			}
		}
	}
	return listing
}

func (w *world) selection(selector access.Selector) *Selection {
	selection := &Selection{Read: w.read()}
	for _, id := range slices.Sorted(maps.Keys(w.source.Listings)) {
		name, prefix := string(id), selector.Prefix
		if name == selector.Group || prefix != "" && len(name) > len(prefix) && name[:len(prefix)] == prefix {
			selection.Groups = append(selection.Groups, access.Group{ID: id, Name: name})
		}
	}
	return selection
}

func (w *world) activate(name string, start, end time.Time) {
	w.list("owners", name).Activations = map[access.PersonID]access.Activation{access.PersonID(name): {Start: start, End: end}}
}

// seat gives accounts a role by hand. On GitHub, that makes them members too.
func (w *world) seat(resource access.Resource, role access.Role, logins ...string) *Roster {
	roster := w.Target.Rosters[resource]
	if roster == nil {
		roster = &Roster{Roster: access.Roster{Resource: resource}}
		w.Target.Rosters[resource] = roster
		w.Target.Catalog.Add(resource, resource)
	}
	roster.Read = w.read()
	for _, login := range logins {
		roster.Seats = roster.Seats.Set(access.Seat{Account: w.account(login), Role: role})
	}
	if role != access.None && (resource == access.Owners || resource.Kind() == access.KindTeam) {
		w.seat(access.Org, access.Member, logins...)
	}
	return roster
}

// plan answers the planner's questions, as the reconciler does, until it has none.
func (w *world) plan() *Plan {
	w.t.Helper()
	for range 5 {
		p := Compute(w.Input)
		w.Ledger.Apply(p.Ops...)
		for _, claim := range p.Needs.Claims {
			w.Target.Matches[claim] = access.Match{Claim: claim, Account: access.Account{ID: w.accounts[claim.Value], Login: claim.Value}}
		}
		for _, need := range p.Needs.Absences {
			listing := w.source.Listings[need.Group]
			if listing.Absent == nil {
				listing.Absent = map[access.PersonID]bool{}
			}
			for _, person := range need.People {
				listing.Absent[person] = !slices.Contains(w.doubted, person)
			}
		}
		if len(p.Needs.Claims)+len(p.Needs.Absences) == 0 {
			return p
		}
	}
	w.t.Fatal("the planner keeps asking")
	return nil
}

// apply plans and carries the plan out. Invitations are accepted at once.
func (w *world) apply() *Plan {
	w.t.Helper()
	p := w.plan()
	for _, change := range slices.SortedStableFunc(slices.Values(slices.Concat(p.Changes, p.Checks)), ByUrgency) {
		if !change.DryRun {
			w.make(change)
		}
	}
	return p
}

func (w *world) make(change Change) {
	for _, op := range change.Effect {
		if op.Grant != nil && op.Grant.At.IsZero() {
			op.Grant.At = w.Now
		}
	}
	w.Ledger.Apply(change.Effect...)
	switch {
	case change.Action == access.ActionCheck:
	case change.Action == access.ActionCreate:
		w.seat(change.Resource, access.None)
	case change.Elevation && change.To == access.Member:
		w.seat(access.Owners, access.None, change.Account)
	case change.Resource == access.Org && change.To == access.None:
		for resource := range w.Target.Rosters {
			if resource.Kind() != access.KindGroup {
				w.seat(resource, access.None, change.Account)
			}
		}
	default:
		w.seat(change.Cell().Resource, change.To, change.Account)
	}
}

func (w *world) approve(hold Hold) {
	w.Ledger.Apply(ledger.Op{Fact: &ledger.Fact{Kind: ledger.Approved, Scope: "hub", Key: hold.ID}})
}

func lines(changes []Change) (all []string) {
	for _, c := range changes {
		all = append(all, fmt.Sprintf("%s %s %s>%s", c.Resource, c.Account, c.From, c.To))
	}
	return all
}

// expect applies the plan, which must have exactly these changes and hold nothing.
func (w *world) expect(changes ...string) *Plan {
	w.t.Helper()
	p := w.apply()
	w.equal("changes", lines(p.Changes), changes)
	w.equal("holds", p.Held, []Hold{})
	return p
}

// expectHeld returns the plan's only hold, which must leave no change to make.
func (w *world) expectHeld(guard Guard, changes int) Hold {
	w.t.Helper()
	p := w.apply()
	if len(p.Held) != 1 || p.Held[0].Guard != guard || len(p.Held[0].Changes) != changes || len(p.Changes) > 0 {
		w.t.Fatalf("want %d changes held by %s and none made; held %+v, made %q", changes, guard, p.Held, lines(p.Changes))
	}
	return p.Held[0]
}

func (w *world) equal(what string, got, want any) {
	w.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.IgnoreUnexported(Change{})); diff != "" {
		w.t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func reasons(notes []Note) (all []string) {
	for _, note := range notes {
		all = append(all, note.Account+": "+note.Reason)
	}
	return all
}
