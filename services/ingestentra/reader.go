package ingestentra

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// reader reads one Entra ID source.
type reader struct {
	source  *config.Source
	graph   *graph.Client
	log     *slog.Logger
	reasons reasons
	// visibilities maps a group's id to its last visibility. Whether it hides
	// its members is fixed when the group is made.
	visibilities sync.Map
	// inLists maps an extension's name to whether member lists carry it, once that is known.
	inLists sync.Map
}

func newReader(env *service.Env, source *config.Source, client *graph.Client) *reader {
	return &reader{source: source, graph: client, log: env.Log.With("source", source.Name)}
}

// reading is one call of Read. Names are resolved and groups are listed side
// by side, each group from the moment that its id is known.
type reading struct {
	*reader
	query  access.SourceQuery
	people *people
	skip   map[access.GroupID]bool
	tasks  sync.WaitGroup
	// turns bounds the lists under way, and so the pages held in memory.
	turns chan struct{}
	abort context.CancelCauseFunc

	mu         sync.Mutex
	selections map[access.SelectorKey]access.Selection
	groups     map[access.GroupID]*groupRead
	listed     int
	// unread holds the users whose attributes are needed and could not be read.
	unread map[access.PersonID]error
}

// groupRead gathers what is read about one group.
type groupRead struct {
	members    members
	membersErr error

	withPIM     bool
	assignments []assignment
	pimErr      error
}

// Read implements source.Reader.
func (r *reader) Read(ctx context.Context, query access.SourceQuery) (access.SourceSnapshot, error) {
	if err := r.graph.SignIn(ctx); err != nil {
		return access.SourceSnapshot{}, classed(err)
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	read := &reading{
		reader: r, query: query, people: newPeople(query.Attributes), abort: abort,
		turns:      make(chan struct{}, apiclient.MaxConcurrent),
		skip:       map[access.GroupID]bool{},
		selections: map[access.SelectorKey]access.Selection{},
		groups:     map[access.GroupID]*groupRead{},
	}
	for _, id := range query.Skip {
		read.skip[id] = true
	}
	read.fetch(ctx)
	read.addExtensions(ctx)
	listings := read.listings(ctx)
	if err := context.Cause(ctx); err != nil {
		return access.SourceSnapshot{}, classed(err)
	}
	return access.SourceSnapshot{Selections: read.selections, Listings: listings, People: read.people.byID}, nil
}

func classed(err error) error {
	if graph.CredentialRefused(err) {
		return bus.Errorf(bus.CodeForbidden, "%v", err)
	}
	return err
}

func (r *reading) fetch(ctx context.Context) {
	for id, selector := range r.query.Groups {
		r.start(ctx, id, selector.PIM)
	}
	distinct := map[access.SelectorKey]access.Selector{}
	for _, selector := range r.query.Selectors {
		distinct[selector.Key()] = selector
	}
	for key, selector := range distinct {
		r.tasks.Go(func() {
			selection, err := r.resolve(ctx, selector)
			if r.vet(err) != nil {
				selection = access.Selection{Error: err.Error()}
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			r.selections[key] = selection
		})
	}
	r.tasks.Wait()
}

// vet ends the whole read if err leaves no hope for the rest, and returns err.
func (r *reading) vet(err error) error {
	if graph.Fatal(err) {
		r.abort(err)
	}
	return err
}

// found starts on a group that a selector leads to.
func (r *reading) found(ctx context.Context, id access.GroupID, selector access.Selector) {
	if !r.skip[id] {
		r.start(ctx, id, selector.PIM)
	}
}

// start begins whatever reads of the group are not yet under way.
func (r *reading) start(ctx context.Context, id access.GroupID, withPIM bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	g := r.groups[id]
	if g == nil {
		g = &groupRead{}
		r.groups[id] = g
		r.inTurn(func() {
			listed, err := r.listMembers(ctx, id, r.people)
			g.members, g.membersErr = listed, r.vet(err)
			r.reportProgress(ctx)
		})
	}
	if withPIM && !g.withPIM {
		g.withPIM = true
		r.inTurn(func() {
			listed, err := r.listAssignments(ctx, id)
			g.assignments, g.pimErr = listed, r.vet(err)
		})
	}
}

func (r *reading) inTurn(list func()) {
	r.tasks.Go(func() {
		r.turns <- struct{}{}
		defer func() { <-r.turns }()
		list()
	})
}

func (r *reading) reportProgress(ctx context.Context) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.listed++
	bus.Progress(ctx, fmt.Sprintf("%s: read %d of %d groups", r.source.Name, r.listed, len(r.groups)))
}

func (r *reading) listings(ctx context.Context) []access.Listing {
	for _, selection := range r.selections {
		for _, group := range selection.Groups {
			if _, named := r.query.Groups[group.ID]; group.Gone && !named {
				delete(r.groups, group.ID)
			}
		}
	}
	listings := make([]access.Listing, len(r.groups))
	var finishing errgroup.Group
	finishing.SetLimit(apiclient.MaxConcurrent)
	for i, id := range slices.Sorted(maps.Keys(r.groups)) {
		finishing.Go(func() error {
			listings[i] = r.listing(ctx, id, r.groups[id])
			return nil
		})
	}
	_ = finishing.Wait() // faults are in the listings
	return listings
}

func (r *reading) listing(ctx context.Context, id access.GroupID, g *groupRead) access.Listing {
	err := g.membersErr
	if err == nil {
		err = r.vet(r.checkCredible(ctx, id, g.members))
	}
	if err != nil {
		return access.Listing{Group: id, Error: fmt.Sprintf("group %s: %v", id, err)}
	}
	listing := access.Listing{Group: id, Members: g.members.users, Nested: g.members.groups}
	if g.pimErr != nil {
		listing.ActivationsError = fmt.Sprintf("group %s: %v", id, g.pimErr)
	} else if g.withPIM {
		listing.Activations = r.activations(ctx, id, g.assignments, listing.Members)
	}
	return listing
}
