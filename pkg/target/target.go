// Package target is the part of an applier that knows no vendor: it answers the
// reconciler's questions, and carries out its commands, through a [Client].
package target

import (
	"context"
	"errors"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// Client reads and writes one target. Read and Find are called concurrently;
// Inspect and Write by one goroutine. A rate limit is an *apiclient.Throttled.
type Client interface {
	// Read proves that the credential sees everything, then reads what is asked.
	// A fault that touches one resource goes in its roster's Error field; a
	// returned error fails all, and has the code bus.CodeForbidden if our
	// credential was refused. Read ignores Have, and leaves Digest alone.
	Read(ctx context.Context, query access.TargetQuery) (access.TargetSnapshot, error)
	// Find returns a match for each claim. It never guesses.
	Find(ctx context.Context, claims []access.Claim) []access.Match
	// Inspect finds the account by its id, whatever its login has become, and
	// reads its direct role. For a create command it looks for the team.
	Inspect(ctx context.Context, command access.Command) (access.Standing, error)
	// Write makes the change, given what Inspect has just found, and returns what
	// the target's answer shows. It sends the write once. An *access.Refusal or a
	// rate limit promises that nothing changed; any other error leaves that open.
	Write(ctx context.Context, command access.Command, found access.Standing) (access.Standing, error)
}

// Applier serves one target.
type Applier struct {
	Endpoint protocol.Endpoint
	Client   Client
	// WriteInterval is the least time between two writes.
	WriteInterval time.Duration
}

// Serve answers questions and carries out commands until ctx ends. It returns
// once it can be asked; wait returns when the last write has been reported.
func (a Applier) Serve(ctx context.Context, env *service.Env) (wait func(), err error) {
	err = errors.Join(
		a.Endpoint.ReadTarget().Answer(ctx, env.Bus, func(ctx context.Context, query access.TargetQuery) (access.TargetSnapshot, error) {
			return a.read(ctx, env, query)
		}),
		a.Endpoint.FindAccounts().Answer(ctx, env.Bus, func(ctx context.Context, claims []access.Claim) ([]access.Match, error) {
			matches := a.Client.Find(ctx, claims)
			for i := range matches {
				matches[i].Error = env.Secrets.Redact(matches[i].Error)
			}
			return matches, nil
		}),
	)
	if err != nil {
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		newWorker(a, env).run(ctx)
	}()
	return func() { <-done }, nil
}

func (a Applier) read(ctx context.Context, env *service.Env, query access.TargetQuery) (access.TargetSnapshot, error) {
	snapshot, err := a.Client.Read(service.Prioritized(ctx, query.Urgent), query)
	if err != nil {
		return snapshot, env.Redacted(err)
	}
	snapshot.CatalogError = env.Secrets.Redact(snapshot.CatalogError)
	for i, roster := range snapshot.Rosters {
		if roster.Error != "" {
			snapshot.Rosters[i] = access.Roster{Resource: roster.Resource, Error: env.Secrets.Redact(roster.Error)}
			continue
		}
		roster.Seats, roster.Inherited = roster.Seats.Sorted(), roster.Inherited.Sorted()
		roster.Digest = access.DigestOf(roster)
		if roster.Digest == query.Have[roster.Resource] {
			roster = access.Roster{Resource: roster.Resource, Digest: roster.Digest, Unchanged: true}
		}
		snapshot.Rosters[i] = roster
	}
	return snapshot, nil
}

// AccountGone is why an account that has been deleted cannot be given a role.
// Its pin stays, since whoever has the login now may be a stranger.
const AccountGone = "the account no longer exists; if they have a new one, name it under accounts.SOURCE.links as id:NUMBER"
