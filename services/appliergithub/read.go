package appliergithub

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
)

// reading is one answer to a query. It lists the teams once at most.
type reading struct {
	*client
	allTeams func() (*teamIndex, error)
}

func (c *client) newReading(ctx context.Context) reading {
	return reading{client: c, allTeams: sync.OnceValues(func() (*teamIndex, error) { return c.listTeams(ctx) })}
}

func (c *client) Read(ctx context.Context, query access.TargetQuery) (access.TargetSnapshot, error) {
	proved, err := c.proveOwner(ctx)
	if err != nil {
		return access.TargetSnapshot{}, err
	}
	snapshot := access.TargetSnapshot{Identity: strconv.FormatInt(proved.orgID, 10), Self: proved.self}
	r := c.newReading(ctx)
	var org, owners, teams []access.Roster
	var reads sync.WaitGroup
	if slices.Contains(query.Resources, access.Owners) {
		reads.Go(func() { owners = []access.Roster{r.ownersRoster(ctx)} })
	}
	if slices.Contains(query.Resources, access.Org) {
		reads.Go(func() { org = []access.Roster{r.orgRoster(ctx, proved, query.Catalog || query.AllTeams)} })
	}
	if slugs, catalog, err := r.teamsAsked(query); err != nil {
		snapshot.CatalogError = err.Error()
	} else {
		snapshot.Catalog, teams = catalog, r.teamRosters(ctx, slugs, "")
	}
	if snapshot.Catalog != nil {
		index, _ := r.allTeams() // the catalog was made from it
		snapshot.TeamIDs = index.ids()
	}
	reads.Wait()
	snapshot.Rosters = slices.Concat(org, owners, teams)
	return snapshot, nil
}

func failedRoster(resource access.Resource, err error) access.Roster {
	return access.Roster{Resource: resource, Error: err.Error()}
}

func (r reading) ownersRoster(ctx context.Context) access.Roster {
	invited, err := r.pending(ctx, "?role=admin")
	if err != nil {
		return failedRoster(access.Owners, err)
	}
	owners, err := r.owners(ctx)
	if err != nil {
		return failedRoster(access.Owners, err)
	}
	invited = slices.DeleteFunc(invited, func(i access.Invitation) bool { return i.Role != access.Owner })
	return access.Roster{Resource: access.Owners, Seats: seatsOf(owners, access.Owner), Invited: invited}
}

func (r reading) orgRoster(ctx context.Context, proved proof, listingTeams bool) access.Roster {
	var brought map[access.AccountID]string
	var broughtErr error
	var beside sync.WaitGroup
	beside.Go(func() { brought, broughtErr = r.broughtIn(ctx, listingTeams) })
	taken := r.takeCensus(ctx, proved, false)
	beside.Wait()
	if err := cmp.Or(taken.err, taken.invitedErr, broughtErr); err != nil {
		return failedRoster(access.Org, err)
	}
	seats := seatsOf(taken.members, access.Member)
	if proved.self != 0 && len(seats) == 0 {
		return failedRoster(access.Org, fmt.Errorf("GitHub lists nobody in %s, not even %s; check the token's access to the organization", r.target.Org, proved.actor))
	}
	for i := range seats {
		if slug, ok := brought[seats[i].ID]; ok {
			seats[i].Fixed = indirectReason(slug)
		}
	}
	return access.Roster{Resource: access.Org, Seats: seats, Invited: taken.invited}
}

func indirectReason(slug string) string { return "a member through the enterprise team " + slug }

// broughtIn names, for each member of an enterprise team, one such team.
func (r reading) broughtIn(ctx context.Context, listingTeams bool) (map[access.AccountID]string, error) {
	slugs, err := r.enterpriseTeams(ctx, listingTeams)
	if err != nil {
		return nil, err
	}
	members := make([][]user, len(slugs))
	err = apiclient.Each(ctx, slugs, func(ctx context.Context, i int, slug string) (err error) {
		members[i], err = r.listedInTeam(ctx, slug, "")
		return err
	})
	brought := map[access.AccountID]string{}
	for i, slug := range slugs {
		for _, member := range members[i] {
			brought[member.ID] = slug
		}
	}
	return brought, err
}

func (r reading) enterpriseTeams(ctx context.Context, listingTeams bool) ([]string, error) {
	var teams []team
	if listingTeams {
		index, err := r.allTeams()
		if err != nil {
			return nil, err
		}
		teams = index.teams
	} else {
		var err error
		if teams, err = r.teams.read(ctx, r.api, "enterprise teams", r.path("teams")+"?team_type=enterprise"); err != nil {
			return nil, err
		}
	}
	var slugs []string
	for _, t := range teams {
		if t.isEnterprise() {
			slugs = append(slugs, t.Slug)
		}
	}
	slices.Sort(slugs)
	return slugs, nil
}

// teamsAsked returns the slugs of the teams to read, and the catalog if it is wanted.
func (r reading) teamsAsked(query access.TargetQuery) (slugs []string, catalog access.Catalog, err error) {
	if query.Catalog || query.AllTeams {
		index, err := r.allTeams()
		if err != nil {
			return nil, nil, err
		}
		catalog = index.catalog()
	}
	asked := query.Resources
	if query.AllTeams {
		asked = nil
		for _, resource := range catalog {
			asked = append(asked, resource)
		}
	}
	for _, resource := range asked {
		exists := true
		if catalog != nil {
			resource, exists = catalog.Find(resource)
		}
		if exists && resource.Kind() == access.KindTeam {
			slugs = append(slugs, resource.Name())
		}
	}
	slices.Sort(slugs)
	return slices.Compact(slugs), catalog, nil
}
