// Package plan decides what should change. It is a pure function of rules,
// snapshots, the ledger and the time, and it knows no vendor.
//
// Each rule becomes one or more feeds, which lead from a group to a resource.
// Each resource is planned apart from the others, so that a failed read stops
// only what depends on it. The guards then look at the target's changes as a whole.
package plan

import (
	"cmp"
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// pass is the state of one call to Compute.
type pass struct {
	Input
	result   *Plan
	feeds    map[access.Resource][]*feed
	accounts *accounts
	// undecided lists group_prefix rules that may feed teams that we do not know of.
	undecided []*Rule
	// leaving holds the accounts that are to be removed from the organization.
	leaving map[access.AccountID]bool
	// doubted holds those of them whose removal the listings cannot bear: with
	// the objection, or with nil while a second opinion is awaited.
	doubted map[access.AccountID]*stop
}

// Compute plans one target.
func Compute(in Input) *Plan {
	p := newPass(in)
	for _, resource := range p.resources() {
		part := p.planResource(resource)
		p.result.parts[resource] = part
		if resource == access.Org {
			p.noteLeaving(part)
		}
	}
	p.gather()
	p.guard()
	p.sort()
	return p.result
}

func newPass(in Input) *pass {
	p := &pass{
		Input:   in,
		result:  &Plan{Report: NewReport(), parts: map[access.Resource]*part{}},
		feeds:   map[access.Resource][]*feed{},
		leaving: map[access.AccountID]bool{},
		doubted: map[access.AccountID]*stop{},
	}
	p.accounts = newAccounts(in)
	p.Rules = slices.SortedFunc(slices.Values(in.Rules), func(a, b Rule) int { return cmp.Compare(a.Name, b.Name) })
	for i := range p.Rules {
		p.addFeeds(&p.Rules[i])
	}
	return p
}

// resources lists those that a rule feeds or the ledger has grants on. The
// organization comes first, since the rest depends on who stays in it, and its
// owners last, when every claim to an account has been heard.
func (p *pass) resources() []access.Resource {
	resources := slices.Collect(maps.Keys(p.feeds))
	for place := range p.Ledger.Grants {
		if place.Target == p.Target.Name && p.feeds[place.Resource] == nil {
			resources = append(resources, place.Resource)
		}
	}
	stage := map[access.Resource]int{access.Org: -1, access.Owners: 1}
	slices.SortFunc(resources, func(a, b access.Resource) int {
		return cmp.Or(cmp.Compare(stage[a], stage[b]), cmp.Compare(a, b))
	})
	return resources
}

func (p *pass) place(resource access.Resource) ledger.Place {
	return ledger.Place{Target: p.Target.Name, Resource: resource}
}

func (p *pass) rule(name string) *Rule {
	if i := slices.IndexFunc(p.Rules, func(rule Rule) bool { return rule.Name == name }); i >= 0 {
		return &p.Rules[i]
	}
	return nil
}

func (p *pass) noteLeaving(org *part) {
	for i, change := range slices.Concat(org.changes, org.unconfirmed) {
		if change.Action != access.ActionRevoke || change.DryRun {
			continue
		}
		p.leaving[change.AccountID] = true
		if unconfirmed := i >= len(org.changes); unconfirmed || change.stop != nil {
			p.doubted[change.AccountID] = change.stop
		}
	}
}

func (p *pass) gather() {
	plan := p.result
	plan.Ops = append(plan.Ops, p.accounts.pinOps...)
	for _, resource := range slices.Sorted(maps.Keys(plan.parts)) {
		part := plan.parts[resource]
		plan.Changes = append(plan.Changes, part.changes...)
		plan.Checks = append(plan.Checks, part.checks...)
		plan.Lapsed = append(plan.Lapsed, part.lapsed...)
		plan.Skipped = append(plan.Skipped, part.skipped...)
		plan.Kept = append(plan.Kept, part.kept...)
		plan.Errors = append(plan.Errors, part.problems...)
		plan.Ops = append(plan.Ops, part.ops...)
		plan.Needs.Claims = append(plan.Needs.Claims, part.needs.Claims...)
		plan.Needs.Absences = append(plan.Needs.Absences, part.needs.Absences...)
		plan.Needs.Rereads = append(plan.Needs.Rereads, part.needs.Rereads...)
		plan.Needs.Members = plan.Needs.Members || part.needs.Members
		plan.Pending = plan.Pending || part.pending
	}
	slices.SortFunc(plan.Changes, ByPlace)
}

func (p *pass) sort() {
	plan := p.result
	slices.SortFunc(plan.Changes, ByPlace)
	slices.SortFunc(plan.Checks, ByPlace)
	slices.SortFunc(plan.Held, func(a, b Hold) int { return cmp.Or(cmp.Compare(a.Guard, b.Guard), cmp.Compare(a.ID, b.ID)) })
	plan.Skipped = sortedSet(plan.Skipped, compareNotes)
	plan.Kept = sortedSet(plan.Kept, compareNotes)
	plan.Errors = sortedSet(plan.Errors, compareProblems)
	plan.Needs.Claims = sortedSet(plan.Needs.Claims, func(a, b access.Claim) int {
		return cmp.Or(cmp.Compare(a.By, b.By), cmp.Compare(a.Value, b.Value))
	})
	plan.Needs.Rereads = sortedSet(plan.Needs.Rereads, func(a, b Reread) int {
		return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Source, b.Source), cmp.Compare(a.Group, b.Group))
	})
}

func sortedSet[T comparable](items []T, compare func(a, b T) int) []T {
	slices.SortFunc(items, compare)
	return slices.Compact(items)
}
