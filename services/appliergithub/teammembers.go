package appliergithub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

const (
	teamsPerQuery    = 50
	enterpriseReason = "an enterprise team, which only the enterprise can change"
)

// teamRosters reads the direct members of teams: in bulk by GraphQL, and where
// that fails, one team at a time by REST. With a login, others may be left out.
func (r reading) teamRosters(ctx context.Context, slugs []string, login string) []access.Roster {
	type leftover struct {
		slug  string
		cause error
	}
	var own []string
	var leftovers []leftover
	for _, slug := range slugs {
		if r.isEnterpriseTeam(slug) {
			leftovers = append(leftovers, leftover{slug: slug})
		} else {
			own = append(own, slug)
		}
	}

	batches := slices.Collect(slices.Chunk(own, teamsPerQuery))
	var done atomic.Int64
	var rosters []access.Roster
	for i, batch := range apiclient.Map(batches, func(batch []string) teamBatch {
		read := r.queryTeams(ctx, batch, login)
		bus.Progress(ctx, fmt.Sprintf("reading GitHub teams: %d of %d", done.Add(int64(len(batch))), len(own)))
		return read
	}) {
		for _, slug := range batches[i] {
			if seats, found := batch.seats[slug]; found {
				rosters = append(rosters, access.Roster{Resource: access.KindTeam.Named(slug), Seats: seats.Sorted()})
			} else {
				leftovers = append(leftovers, leftover{slug, batch.err})
			}
		}
	}
	return append(rosters, apiclient.Map(leftovers, func(left leftover) access.Roster {
		bus.Progress(ctx, "reading GitHub team "+left.slug)
		roster, err := r.restRoster(ctx, left.slug, left.cause)
		if err != nil {
			return failedRoster(access.KindTeam.Named(left.slug), err)
		}
		return roster
	})...)
}

// teamBatch holds the teams that were read to their end.
type teamBatch struct {
	seats map[string]access.Seats
	err   error
}

// teamWalk is a team whose pages are being read.
type teamWalk struct {
	slug, cursor string
	seats        access.Seats
}

type teamPage struct {
	TotalCount int      `json:"totalCount"`
	PageInfo   pageInfo `json:"pageInfo"`
	Edges      []struct {
		Role string    `json:"role"`
		Node graphUser `json:"node"`
	} `json:"edges"`
}

// queryTeams asks for the next page of every unfinished team at once.
func (c *client) queryTeams(ctx context.Context, slugs []string, login string) teamBatch {
	batch := teamBatch{seats: make(map[string]access.Seats, len(slugs))}
	walks := make([]teamWalk, len(slugs))
	for i, slug := range slugs {
		walks[i].slug = slug
	}
	for round := 1; len(walks) > 0; round++ {
		pages, err := c.queryTeamPages(ctx, walks, login)
		if err != nil {
			batch.err = err
			break
		}
		var unfinished []teamWalk
		for i, walk := range walks {
			switch err := walk.add(pages[i], round); {
			case err != nil:
				batch.err = err
			case walk.cursor == "":
				batch.seats[walk.slug] = walk.seats
			default:
				unfinished = append(unfinished, walk)
			}
		}
		walks = unfinished
	}
	return batch
}

func (c *client) queryTeamPages(ctx context.Context, walks []teamWalk, login string) ([]*teamPage, error) {
	var q query
	var selection strings.Builder
	search := q.optional(login)
	for i, walk := range walks {
		fmt.Fprintf(&selection, "%s:team(slug:%s){members(first:%d,after:%s,query:%s,membership:IMMEDIATE)"+
			"{totalCount pageInfo{hasNextPage endCursor} edges{role node{databaseId login}}}}",
			alias(i), q.bind("String!", walk.slug), pageSize, q.optional(walk.cursor), search)
	}
	var data struct {
		Organization map[string]struct {
			Members *teamPage `json:"members"`
		} `json:"organization"`
	}
	err := c.ask(ctx, &q, c.inOrganization(&q, selection.String()), &data)
	pages := make([]*teamPage, len(walks))
	for i := range walks {
		pages[i] = data.Organization[alias(i)].Members
	}
	return pages, err
}

func (w *teamWalk) add(p *teamPage, round int) (err error) {
	if p == nil || round == 1 && !p.PageInfo.HasNextPage && len(p.Edges) != p.TotalCount {
		return graphErrors{{Message: "no complete list of the team's members"}}
	}
	w.seats = slices.Grow(w.seats, len(p.Edges))
	for _, edge := range p.Edges {
		if edge.Node.DatabaseID == 0 {
			return graphErrors{{Message: "a team member with no id"}}
		}
		w.seats = append(w.seats, access.Seat{Account: edge.Node.account(), Role: teamRole(edge.Role)})
	}
	w.cursor, err = p.PageInfo.after(w.cursor, round)
	return err
}

func teamRole(name string) access.Role {
	if strings.EqualFold(name, string(access.Maintainer)) {
		return access.Maintainer
	}
	return access.Member
}

var errMixedWithChildren = errors.New("the REST API does not tell its own members from those of its child teams")

// restRoster stands in for GraphQL, which failed for cause.
func (r reading) restRoster(ctx context.Context, slug string, cause error) (access.Roster, error) {
	roster := access.Roster{Resource: access.KindTeam.Named(slug)}
	if r.isEnterpriseTeam(slug) {
		members, err := r.listedInTeam(ctx, slug, "")
		roster.Seats, roster.ReadOnly = seatsOf(members, access.Member), enterpriseReason
		return roster, err
	}
	index, err := r.allTeams()
	if err != nil {
		return roster, err
	}
	if _, exists := index.bySlug[slug]; !exists {
		return roster, fmt.Errorf("team %s has been deleted or renamed; the next full read will show which", slug)
	}
	roster.Seats, err = r.restSeats(ctx, slug, index.hasChildren[slug])
	if errors.Is(err, errMixedWithChildren) {
		err = fmt.Errorf("team %s needs the GraphQL API, since %w: %w; make sure that the credential may use %s", slug, err, cause, r.target.GraphQLURL())
	}
	return roster, err
}

func (c *client) restSeats(ctx context.Context, slug string, hasChildren bool) (access.Seats, error) {
	members, err := c.listedInTeam(ctx, slug, "")
	if err != nil {
		return nil, err
	}
	if hasChildren && slices.ContainsFunc(members, func(u user) bool { return u.Inherited == nil }) {
		return nil, errMixedWithChildren
	}
	var maintainers access.Seats
	if slices.ContainsFunc(members, func(u user) bool { return u.Role == access.None }) {
		listed, err := c.listedInTeam(ctx, slug, "?role=maintainer")
		if err != nil {
			return nil, err
		}
		maintainers = seatsOf(listed, access.Maintainer)
	}
	var seats access.Seats
	for _, u := range members {
		if u.Inherited == nil || !*u.Inherited {
			maintainer, _ := maintainers.Find(u.ID)
			seats = append(seats, access.Seat{Account: u.account(), Role: teamRole(string(cmp.Or(u.Role, maintainer.Role)))})
		}
	}
	return seats.Sorted(), nil
}

// listedInTeam includes the members of child teams.
func (c *client) listedInTeam(ctx context.Context, slug, query string) ([]user, error) {
	return c.users.read(ctx, c.api, "members of team "+slug, c.path("teams", slug, "members")+query)
}
