// Package targettest holds the behaviour that every [target.Client] must show.
package targettest

import (
	"context"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/target"
	"github.com/permsync/permsync/sandbox/wire"
)

// Fixture is a client, and a way to change its target behind its back.
type Fixture struct {
	Client target.Client
	// Tap stands between the two.
	Tap *wire.Tap
	// Resource exists, and offers the roles Low and High.
	Resource  access.Resource
	Low, High access.Role
	// LoginClaim is the Claim.By that finds an account by its login.
	LoginClaim string

	// Account creates an account that can be given a role at once, and has none.
	Account func(login string) access.Account
	// Seat sets a direct role, and Role reads it.
	Seat   func(login string, role access.Role)
	Role   func(login string) access.Role
	Rename func(login, newLogin string)
	Delete func(login string)
	// Revoke ends the client's credential.
	Revoke func()
}

// Run checks a client, with a new fixture for each behaviour.
func Run(t *testing.T, newFixture func(*testing.T) Fixture) {
	for _, behaviours := range []map[string]func(trial){reading, finding, writing} {
		for name, behaviour := range behaviours {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				behaviour(trial{T: t, Fixture: newFixture(t)})
			})
		}
	}
}

// Apply inspects and then writes, as an applier does. Only the write may fail.
func Apply(t *testing.T, client target.Client, command access.Command) (access.Standing, error) {
	t.Helper()
	return client.Write(apiclient.NoWait(t.Context()), command, Inspect(t, client, command))
}

// Inspect fails the test on an error.
func Inspect(t *testing.T, client target.Client, command access.Command) access.Standing {
	t.Helper()
	found, err := client.Inspect(t.Context(), command)
	if err != nil {
		t.Fatalf("inspect: %v", err)
	}
	return found
}

// Change returns the command that takes an account from one role to another.
func Change(resource access.Resource, account access.Account, from, to access.Role) access.Command {
	command := access.Command{ID: account.Login, Action: access.ActionChange, Resource: resource, Account: account, From: from, To: to}
	if from == access.None {
		command.Action = access.ActionGrant
	} else if to == access.None {
		command.Action = access.ActionRevoke
	}
	return command
}

// Describe gives seats as "ada:member bob:owner".
func Describe(seats access.Seats) string {
	words := make([]string, len(seats))
	for i, seat := range seats {
		words[i] = seat.Login + ":" + string(seat.Role)
	}
	return strings.Join(words, " ")
}

// Mentions fails the test unless text has every part.
func Mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q does not mention %q", text, part)
		}
	}
}

type trial struct {
	*testing.T
	Fixture
}

func (t trial) seated(login string, role access.Role) access.Account {
	account := t.Account(login)
	t.Seat(login, role)
	return account
}

func (t trial) read(ctx context.Context) (access.TargetSnapshot, error) {
	resources := []access.Resource{t.Resource}
	if t.Resource == access.Org {
		resources = append(resources, access.Owners)
	}
	return t.Client.Read(ctx, access.TargetQuery{Resources: resources, Catalog: true})
}

// seats reads the resource, with an organization's owners in their places.
func (t trial) seats() access.Seats {
	t.Helper()
	snapshot, err := t.read(t.Context())
	if err != nil || snapshot.CatalogError != "" {
		t.Fatal(err, snapshot.CatalogError)
	}
	var seats access.Seats
	for _, roster := range snapshot.Rosters {
		if roster.Error != "" {
			t.Fatal(roster.Error)
		}
		for _, seat := range roster.Seats {
			if held, _ := seats.Find(seat.ID); seat.Role.Rank() > held.Role.Rank() {
				seats = seats.Set(seat)
			}
		}
	}
	return seats
}

func (t trial) wantListed(account access.Account, role access.Role) {
	t.Helper()
	if seat, _ := t.seats().Find(account.ID); seat.Role != role || role != access.None && seat.Login != account.Login {
		t.Errorf("%s is listed as %+v, want the role %q", account.Login, seat, role)
	}
}

func (t trial) wantHeld(login string, role access.Role) {
	t.Helper()
	if held := t.Role(login); held != role {
		t.Errorf("%s holds %q, want %q", login, held, role)
	}
}
