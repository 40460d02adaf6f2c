package appliergitlab

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

// identity has two marks, since GitLab tells no lasting id of itself: the address
// or the token's account may change, and both at once mean another server.
func (c *client) identity(self user) string {
	return fmt.Sprintf("%s user-%d-since-%s", c.target.URL, self.ID, self.CreatedAt)
}

func (c *client) Read(ctx context.Context, query access.TargetQuery) (access.TargetSnapshot, error) {
	self, err := c.self(ctx)
	if err != nil {
		return access.TargetSnapshot{}, err
	}
	var beside sync.WaitGroup
	defer beside.Wait()
	beside.Go(func() { c.noteExpiry(ctx) })

	snapshot := access.TargetSnapshot{Identity: c.identity(self), Self: self.ID}
	places := c.placesAsked(ctx, query, &snapshot)
	r := &reading{client: c}
	snapshot.Rosters = append(snapshot.Rosters, apiclient.Map(places, func(p place) access.Roster {
		bus.Progress(ctx, "reading GitLab "+string(p.resource))
		roster, err := r.roster(ctx, p)
		if err != nil {
			return access.Roster{Resource: p.resource, Error: err.Error()}
		}
		return roster
	})...)
	return snapshot, nil
}

// placesAsked returns each place once, however many names it was asked by. It
// gives the snapshot its catalog, and a failed roster for each name that is unknown.
func (c *client) placesAsked(ctx context.Context, query access.TargetQuery, snapshot *access.TargetSnapshot) []place {
	find := c.recall
	if query.Catalog {
		find, snapshot.Catalog = c.resolve, access.Catalog{}
	}
	type found struct {
		place
		err error
	}
	names := slices.Compact(slices.Sorted(slices.Values(query.Resources)))
	var places []place
	seen := map[access.Resource]bool{}
	for i, f := range apiclient.Map(names, func(name access.Resource) found {
		p, err := find(ctx, name)
		return found{p, err}
	}) {
		if f.err != nil {
			snapshot.Rosters = append(snapshot.Rosters, access.Roster{Resource: names[i], Error: f.err.Error()})
			continue
		}
		if query.Catalog {
			snapshot.Catalog.Add(f.resource, f.resource)
			snapshot.Catalog.Add(names[i], f.resource)
		}
		if !seen[f.resource] {
			places, seen[f.resource] = append(places, f.place), true
		}
	}
	return places
}

// reading is one answer to a query. Siblings share the read of their parent.
type reading struct {
	*client
	// parents holds a func() ([]member, error) for each group's number.
	parents sync.Map
}

func (r *reading) roster(ctx context.Context, p place) (access.Roster, error) {
	direct, err := list[member](ctx, r.client, "members of "+p.resource.Name(), p.path()+"/members", nil)
	if err != nil {
		return access.Roster{}, explainNotFound(err, p.resource)
	}
	roster := access.Roster{Resource: p.resource, Seats: r.seats(ctx, p, direct)}
	if p.parent == 0 {
		return roster, nil
	}
	above, err := r.inherited(ctx, p, roster.Seats)
	roster.Inherited = r.seats(ctx, p, above)
	return roster, explainNotFound(err, p.resource)
}

func (r *reading) inherited(ctx context.Context, p place, direct access.Seats) ([]member, error) {
	shared, _ := r.parents.LoadOrStore(p.parent, sync.OnceValues(func() ([]member, error) {
		all, err := list[member](ctx, r.client, "members above "+p.resource.Name(), fmt.Sprintf("groups/%d/members/all", p.parent), nil)
		// Minimal access does not reach below the group that gives it.
		return slices.DeleteFunc(all, func(m member) bool { return m.AccessLevel <= access.MinimalAccess.Rank() }), err
	}))
	above, err := shared.(func() ([]member, error))()
	if !isNotFound(err) && statusOf(err) != http.StatusForbidden {
		return above, err
	}
	// The parent is hidden from us. What it gives shows here where it beats a direct level.
	all, err := list[member](ctx, r.client, "members of "+p.resource.Name(), p.path()+"/members/all", nil)
	return slices.DeleteFunc(all, func(m member) bool {
		seat, _ := direct.Find(m.ID)
		return m.AccessLevel <= seat.Role.Rank()
	}), err
}
