package plan

import (
	"fmt"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// part is one resource's share of a plan, before the guards.
type part struct {
	changes, checks, lapsed []Change
	// unconfirmed removals wait for a second opinion on an empty listing.
	unconfirmed   []Change
	skipped, kept []Note
	problems      []Problem
	ops           []ledger.Op
	needs         Needs
	pending       bool
	// implied is set if a seat was passed over, since it goes with a removal
	// from the organization.
	implied bool

	// seats and owners count what the resource has, for the guards.
	seats, owners int
	// versions are those of the reads behind the part.
	versions []uint64
}

// settled reports whether only a new read could change the part.
func (r *part) settled() bool {
	return !r.pending && !r.implied && !r.needs.Members &&
		len(r.changes)+len(r.checks)+len(r.skipped)+len(r.problems)+len(r.ops)+len(r.needs.Rereads) == 0
}

func (r *part) stopped() bool { return r.pending || len(r.problems) > 0 }

func (p *pass) planResource(resource access.Resource) *part {
	reads := &part{}
	feeds := p.feeds[resource]
	roster := p.rosterOf(resource, reads)
	blind := reads.stopped()
	addFeedReads(reads, feeds)
	switch {
	case blind || reads.pending:
		return reads
	case reads.stopped():
		return p.seat(resource, roster, feeds).expireOffline(reads)
	case p.Earlier != nil && p.stillSettled(resource, reads.versions):
		return p.Earlier.parts[resource]
	}
	planned := p.planFeeds(resource, roster, feeds)
	planned.versions = reads.versions
	return planned
}

func addFeedReads(reads *part, feeds []*feed) {
	for _, f := range feeds {
		reads.pending = reads.pending || f.unread
		if f.problem != nil {
			reads.problems = append(reads.problems, *f.problem)
		}
		for _, listing := range []*Listing{f.listing, f.within} {
			if listing != nil {
				reads.versions = append(reads.versions, listing.Version)
			}
		}
	}
}

func (p *pass) stillSettled(resource access.Resource, versions []uint64) bool {
	earlier := p.Earlier.parts[resource]
	// Who may be an owner also depends on the plan for the organization.
	return resource != access.Owners && earlier != nil && earlier.settled() && slices.Equal(earlier.versions, versions)
}

// rosterOf returns nil for a team that does not exist yet.
func (p *pass) rosterOf(resource access.Resource, reads *part) *Roster {
	target := p.Target
	found, _ := target.Catalog.Find(resource)
	if resource != access.Org && resource != access.Owners {
		if target.Fault != "" {
			reads.problems = append(reads.problems, Problem{Origin: target.Name, Message: target.Fault})
			return nil
		}
		reads.pending = reads.pending || target.Catalog == nil
	}
	if resource == access.Org || resource.Kind() == access.KindTeam {
		p.require(access.Org, reads)
		p.require(access.Owners, reads)
		if org := p.result.parts[access.Org]; org != nil && org.pending {
			reads.pending = true // who is leaving is not known yet
		}
		if resource != access.Org {
			reads.versions = nil // who else is in the organization does not unsettle a team
		}
	}
	if resource.Kind() == access.KindTeam && found != resource {
		return nil
	}
	return p.require(resource, reads)
}

func (p *pass) require(resource access.Resource, reads *part) *Roster {
	roster := p.Target.Rosters[resource]
	if roster == nil {
		reads.pending = true
		return nil
	}
	reads.versions = append(reads.versions, roster.Version)
	if roster.Error != "" {
		reads.problems = append(reads.problems, Problem{Origin: p.Target.Name, Message: roster.Error})
	} else if stale := staleness(roster.Read, p.Target.MaxAge, p.Now); stale != "" {
		reads.problems = append(reads.problems, Problem{Origin: p.Target.Name, Message: stale, Stale: true})
	}
	return roster
}

// planFeeds plans with the feeds that may act. What the others would add is
// shown too: as a dry run, or held as a takeover.
func (p *pass) planFeeds(resource access.Resource, roster *Roster, feeds []*feed) *part {
	trusted := slices.DeleteFunc(slices.Clone(feeds), func(f *feed) bool { return f.stranger })
	dry := func(f *feed) bool { return f.rule.DryRun }
	planned := p.seat(resource, roster, mute(trusted, dry)).plan()
	if slices.ContainsFunc(trusted, dry) {
		rehearsal := p.seat(resource, roster, trusted).plan()
		planned.absorb(rehearsal, func(change *Change) { change.DryRun = true })
	}
	if len(trusted) < len(feeds) {
		takeover := p.takeover(resource, feeds)
		planned.absorb(p.seat(resource, roster, feeds).plan(), func(change *Change) {
			change.stop, change.DryRun = takeover, !slices.ContainsFunc(feeds, func(f *feed) bool { return f.stranger && !dry(f) })
		})
	}
	return planned
}

func mute(feeds []*feed, muted func(*feed) bool) []*feed {
	feeds = slices.Clone(feeds)
	for i, f := range feeds {
		if muted(f) {
			quiet := *f
			quiet.muted = true
			feeds[i] = &quiet
		}
	}
	return feeds
}

// absorb takes in, and marks, the changes that only the wider plan has.
func (r *part) absorb(wider *part, mark func(*Change)) {
	have := map[string]bool{}
	for _, change := range r.changes {
		have[change.Key()] = true
	}
	for _, change := range wider.changes {
		if !have[change.Key()] {
			mark(&change)
			r.changes = append(r.changes, change)
		}
	}
	r.skipped, r.kept = append(r.skipped, wider.skipped...), wider.kept
	r.problems = append(r.problems, wider.problems...)
	r.needs.Claims = append(r.needs.Claims, wider.needs.Claims...)
	r.needs.Absences = append(r.needs.Absences, wider.needs.Absences...)
	r.pending = r.pending || wider.pending
}

func (p *pass) takeover(resource access.Resource, feeds []*feed) *stop {
	takeover := &stop{guard: TeamTakeover, scope: string(resource)}
	for _, f := range feeds {
		if f.stranger {
			adoption := f.adoption()
			takeover.onRelease = append(takeover.onRelease, ledger.Op{Fact: &adoption})
			takeover.reason = fmt.Sprintf("the new %s (%s) names %s, which already exists", f.label(), f.group.ID, resource)
		}
	}
	return takeover
}
