package ingestzitadel

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
)

const maxAttempts = 3

// reader reads one Zitadel source.
type reader struct {
	source *config.Source
	api    api
	clock  clockwork.Clock
	// org owns the project, which never moves. It is nil until it has been found.
	org atomic.Pointer[string]

	// turn keeps reads in order, or a slow full read could undo a later patch.
	turn chan struct{}
	last *fullRead
}

// fullRead is the last listing of everyone, with the patches made since.
type fullRead struct {
	holders
	attributes []string
	at         time.Time
}

func newReader(source *config.Source, api api, clock clockwork.Clock) *reader {
	return &reader{source: source, api: api, clock: clock, turn: make(chan struct{}, 1)}
}

// Read implements source.Reader.
func (r *reader) Read(ctx context.Context, query access.SourceQuery) (access.SourceSnapshot, error) {
	id := access.GroupID(r.source.ProjectID)
	snapshot := access.SourceSnapshot{Selections: map[access.SelectorKey]access.Selection{}}
	for _, selector := range query.Selectors {
		snapshot.Selections[selector.Key()] = access.Selection{Groups: []access.Group{{ID: id, Name: r.source.Name}}}
	}
	for other := range query.Groups {
		if other != id {
			snapshot.Listings = append(snapshot.Listings, access.Listing{Group: other, Error: "the source's project is " + r.source.ProjectID})
		}
	}
	if _, named := query.Groups[id]; !named && (len(query.Selectors) == 0 || slices.Contains(query.Skip, id)) {
		return snapshot, nil
	}
	current, err := r.refresh(ctx, query)
	if err != nil {
		return access.SourceSnapshot{}, classed(err)
	}
	snapshot.People = current.people
	snapshot.Listings = append(snapshot.Listings, access.Listing{Group: id, Members: slices.Sorted(maps.Keys(current.people)), Roles: current.roles})
	return snapshot, nil
}

func credentialRefused(err error) bool {
	return statusOf(err) == http.StatusUnauthorized || errors.Is(err, errCredentialRefused)
}

func classed(err error) error {
	if credentialRefused(err) {
		return bus.Errorf(bus.CodeForbidden, "%v", err)
	}
	return err
}

// refresh reads one person where that is enough, and otherwise everyone.
func (r *reader) refresh(ctx context.Context, query access.SourceQuery) (holders, error) {
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return holders{}, ctx.Err()
	}
	// After a failure there is a change that we may have missed, so nothing is kept.
	base := r.last
	r.last = nil
	person := query.Person
	if base == nil || !slices.Equal(base.attributes, query.Attributes) || r.clock.Since(base.at) > 2*r.source.Interval {
		person = ""
	}
	read, err := r.readHolders(ctx, person, query.Attributes)
	switch {
	case err != nil:
		return holders{}, err
	case person == "":
		r.last = &fullRead{holders: read, attributes: query.Attributes, at: r.clock.Now()}
	default:
		base.holders = base.patched(person, read)
		r.last = base
	}
	return r.last.holders, nil
}

// readHolders reads everyone if person is empty. It starts again when a list
// does not add up, as happens when someone is removed while it is read.
func (r *reader) readHolders(ctx context.Context, person access.PersonID, attributes []string) (holders, error) {
	for attempt := 1; ; attempt++ {
		read, err := r.readOnce(ctx, person, attributes)
		if !errors.Is(err, errIncomplete) || attempt == maxAttempts {
			return read, err
		}
	}
}
