package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// feed leads from one group to one resource, by one rule.
type feed struct {
	rule  *Rule
	group access.Group
	// name is the resource as the rule spells it.
	name            access.Resource
	listing, within *Listing

	unread  bool
	problem *Problem
	// stranger marks a new group that names a team which someone else made.
	stranger bool
	// muted feeds let people keep a role and give none.
	muted bool
}

func (f *feed) readable() bool { return !f.unread && f.problem == nil && !f.group.Gone }

func (f *feed) label() string {
	if f.rule.Selector.Group == "" && f.rule.Selector.Prefix == "" {
		return f.rule.Source
	}
	return "group " + cmp.Or(f.group.Name, f.rule.Selector.Group, string(f.group.ID))
}

func (f *feed) lists(person access.PersonID) bool {
	return f.listing.has(person) && (f.within == nil || f.within.has(person))
}

func (l *Listing) has(person access.PersonID) bool {
	_, found := slices.BinarySearch(l.Members, person)
	return found
}

func (p *pass) addFeeds(rule *Rule) {
	base := feed{rule: rule, name: rule.Resource}
	selection := p.selection(&base, rule.Selector)
	if rule.Fault != "" {
		base.fail(rule.Fault)
	}
	if rule.Within != nil {
		p.narrow(&base)
	}
	if !base.readable() {
		p.addUnreadable(base)
		return
	}
	for _, warning := range selection.Warnings {
		p.result.Skipped = append(p.result.Skipped, Note{Target: p.Target.Name, Rule: rule.Name, Reason: warning})
	}
	if rule.Selector.Prefix != "" && len(selection.Groups) == 0 {
		reason := fmt.Sprintf("no group is selected by %q; check group_prefix and exclude", rule.Selector.Prefix)
		p.result.Skipped = append(p.result.Skipped, Note{Target: p.Target.Name, Rule: rule.Name, Reason: reason})
	}
	for _, group := range slices.SortedFunc(slices.Values(selection.Groups), compareGroups) {
		f := base
		f.group = group
		if prefix := len([]rune(rule.Selector.Prefix)); prefix > 0 {
			name := []rune(group.Name)
			f.name = access.Resource(strings.ReplaceAll(string(rule.Resource), NamePlaceholder, string(name[min(prefix, len(name)):])))
		}
		f.listing = p.listing(&f, group, rule.Selector.PIM)
		p.addFeed(&f)
	}
	if _, begun := p.Ledger.Fact(ledger.Applying, p.Target.Name, rule.Name); !begun && p.adopts(rule) {
		p.remember(ledger.Fact{Kind: ledger.Applying, Scope: p.Target.Name, Key: rule.Name})
	}
}

func compareGroups(a, b access.Group) int {
	return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
}

func (f *feed) fail(message string) {
	f.problem = &Problem{Origin: f.rule.Source, Rule: f.rule.Name, Message: message}
}

func (p *pass) failIfStale(f *feed, read Read) {
	if problem := staleness(read, p.Sources[f.rule.Source].MaxAge, p.Now); problem != "" {
		f.fail(problem)
		f.problem.Stale = true
	}
}

func staleness(read Read, maxAge time.Duration, now time.Time) string {
	if maxAge == 0 || now.Sub(read.Confirmed) <= maxAge {
		return ""
	}
	return "no read has succeeded since " + read.Confirmed.UTC().Format(time.RFC3339) + "; if reads are only slow, raise the interval"
}

func (p *pass) selection(f *feed, selector access.Selector) *Selection {
	selection := p.Sources[f.rule.Source].Selections[selector.Key()]
	switch {
	case selection == nil:
		f.unread = true
	case selection.Error != "":
		f.fail(selection.Error)
	default:
		p.failIfStale(f, selection.Read)
	}
	return selection
}

func (p *pass) listing(f *feed, group access.Group, withActivations bool) *Listing {
	listing := p.Sources[f.rule.Source].Listings[group.ID]
	switch {
	case group.Error != "":
		f.fail(group.Error)
	case group.Gone:
		p.result.Skipped = append(p.result.Skipped, Note{Target: p.Target.Name, Rule: f.rule.Name, Reason: fmt.Sprintf(
			"group %s (%s) no longer exists; change the rule, or run `permsync ledger forget --group` to use a new group of that name",
			group.Name, group.ID)})
	case listing == nil:
		f.unread = true
	case listing.Error != "":
		f.fail(listing.Error)
	case withActivations && listing.ActivationsError != "":
		f.fail(listing.ActivationsError)
	default:
		p.failIfStale(f, listing.Read)
	}
	return listing
}

func (p *pass) narrow(f *feed) {
	selection := p.selection(f, *f.rule.Within)
	switch {
	case !f.readable():
	case len(selection.Groups) != 1 || selection.Groups[0].Gone:
		f.fail(fmt.Sprintf("group %s, which the rule is limited to, does not exist", f.rule.Within.Group))
	default:
		f.within = p.listing(f, selection.Groups[0], false)
	}
}

// addUnreadable stops the resources of a rule whose groups are not known.
func (p *pass) addUnreadable(f feed) {
	if !f.rule.templated() {
		p.addFeed(&f)
		return
	}
	p.result.Pending = p.result.Pending || f.unread
	if f.problem != nil {
		p.result.Errors = append(p.result.Errors, *f.problem)
	}
	if _, begun := p.Ledger.Fact(ledger.Applying, p.Target.Name, f.rule.Name); !begun || f.unread {
		p.undecided = append(p.undecided, f.rule)
	}
	adopted := p.Ledger.FactsOn(ledger.Adopted, f.rule.Name)
	for _, key := range slices.Sorted(maps.Keys(adopted)) {
		known := f
		known.name = access.Resource(adopted[key].Value)
		p.addFeed(&known)
	}
}

func (r *Rule) templated() bool { return strings.Contains(string(r.Resource), NamePlaceholder) }

// mayFeed reports whether some group's name could lead a templated rule to the resource.
func (r *Rule) mayFeed(resource access.Resource) bool { return r.Resource.Kind() == resource.Kind() }

func (p *pass) addFeed(f *feed) {
	resource, exists := p.Target.Catalog.Find(f.name)
	if !exists {
		resource = f.name.Slugged()
	}
	if resource.Kind() == access.KindTeam && resource.Name() == "" {
		p.result.Skipped = append(p.result.Skipped, Note{Target: p.Target.Name, Rule: f.rule.Name, Reason: f.label() + " leaves no name for a team; rename it, or list it under exclude"})
		return
	}
	if f.rule.templated() && f.group.ID != "" {
		p.vet(f, exists || p.namedByAnotherRule(f, resource))
	}
	p.feeds[resource] = append(p.feeds[resource], f)
}

func (p *pass) namedByAnotherRule(f *feed, resource access.Resource) bool {
	return slices.ContainsFunc(p.Rules, func(rule Rule) bool {
		return rule.Name != f.rule.Name && !rule.templated() && rule.Resource.Slugged() == resource
	})
}

// vet lets a group feed the team that its name leads to, unless it is new and
// the team is not: anyone who may create a group could otherwise take any team.
func (p *pass) vet(f *feed, teamExists bool) {
	adoption := f.adoption()
	if _, adopted := p.Ledger.Fact(adoption.Kind, adoption.Scope, adoption.Key); adopted {
		return
	}
	_, begun := p.Ledger.Fact(ledger.Applying, p.Target.Name, f.rule.Name)
	if f.stranger = begun && teamExists; !f.stranger && p.adopts(f.rule) {
		p.remember(adoption)
	}
}

func (p *pass) adopts(rule *Rule) bool {
	return rule.templated() && p.Applying && !rule.DryRun && p.Target.Catalog != nil && p.Target.Fault == ""
}

func (f *feed) adoption() ledger.Fact {
	key := string(f.group.ID) + " " + access.Fold(string(f.name))
	return ledger.Fact{Kind: ledger.Adopted, Scope: f.rule.Name, Key: key, Value: string(f.name)}
}

func (p *pass) remember(fact ledger.Fact) {
	p.result.Ops = append(p.result.Ops, ledger.Op{Fact: &fact})
}
