// Package source is the part of an ingester that knows no vendor: it answers
// the reconciler's questions from a [Reader].
package source

import (
	"context"
	"errors"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// Reader reads one source. Its methods are called concurrently.
type Reader interface {
	// Read answers every selector, and lists every group that they find or that
	// the query names, unless the group is gone or skipped. A fault that touches
	// one selector or group goes in its Error field; a returned error fails all,
	// and has the code bus.CodeForbidden if our credential was refused.
	// Read ignores Have, and leaves Digest and Unchanged alone.
	Read(ctx context.Context, query access.SourceQuery) (access.SourceSnapshot, error)
	// ConfirmAbsence proves that the group is visible, and asks about each person
	// with a different call than Read's.
	ConfirmAbsence(ctx context.Context, query access.AbsenceQuery) (access.Absence, error)
}

// Serve answers for the source until ctx ends. It returns once it can be asked.
func Serve(ctx context.Context, env *service.Env, endpoint protocol.Endpoint, reader Reader) error {
	redact := env.Secrets.Redact
	read := func(ctx context.Context, query access.SourceQuery) (access.SourceSnapshot, error) {
		snapshot, err := reader.Read(service.Prioritized(ctx, query.Urgent), query)
		if err != nil {
			return snapshot, env.Redacted(err)
		}
		for key, selection := range snapshot.Selections {
			selection.Error = redact(selection.Error)
			snapshot.Selections[key] = selection
		}
		for i := range snapshot.Listings {
			listing := &snapshot.Listings[i]
			listing.Error, listing.ActivationsError = redact(listing.Error), redact(listing.ActivationsError)
		}
		return withoutUnchanged(snapshot, query.Have), nil
	}
	confirm := func(ctx context.Context, query access.AbsenceQuery) (access.Absence, error) {
		absence, err := reader.ConfirmAbsence(service.Prioritized(ctx, true), query)
		absence.Doubt = redact(absence.Doubt)
		return absence, env.Redacted(err)
	}
	return errors.Join(
		endpoint.ReadSource().Answer(ctx, env.Bus, read),
		endpoint.ConfirmAbsence().Answer(ctx, env.Bus, confirm),
	)
}

// withoutUnchanged turns each listing that the asker already has into a
// heartbeat, and keeps only the people of the others.
func withoutUnchanged(snapshot access.SourceSnapshot, have map[access.GroupID]access.Digest) access.SourceSnapshot {
	digests := make(map[access.PersonID]access.Digest, len(snapshot.People))
	for id, person := range snapshot.People {
		digests[id] = access.DigestOf(person)
	}
	lean := access.SourceSnapshot{Selections: snapshot.Selections, People: map[access.PersonID]*access.Person{}}
	for _, listing := range snapshot.Listings {
		listing = digested(listing, digests)
		if listing.Error == "" && listing.Digest == have[listing.Group] {
			listing = access.Listing{Group: listing.Group, Digest: listing.Digest, Unchanged: true}
		}
		for _, id := range listing.Members {
			lean.People[id] = snapshot.People[id]
		}
		lean.Listings = append(lean.Listings, listing)
	}
	return lean
}

func digested(listing access.Listing, people map[access.PersonID]access.Digest) access.Listing {
	if listing.Error != "" {
		return access.Listing{Group: listing.Group, Error: listing.Error}
	}
	listing.Members = slices.Compact(slices.Sorted(slices.Values(listing.Members)))
	listing.Nested = slices.Compact(slices.Sorted(slices.Values(listing.Nested)))
	members := make([]access.Digest, len(listing.Members))
	for i, id := range listing.Members {
		if members[i] = people[id]; members[i] == "" {
			return access.Listing{Group: listing.Group, Error: "the source lists " + string(id) + " and does not describe them"}
		}
	}
	listing.Digest = access.DigestOf(listing, members)
	return listing
}
