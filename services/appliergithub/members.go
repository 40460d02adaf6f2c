package appliergithub

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
)

// user is the little that we keep of an entry in a list of people.
type user struct {
	ID        access.AccountID `json:"id"`
	Login     string           `json:"login"`
	NodeID    string           `json:"node_id"`
	Type      string           `json:"type"`
	SiteAdmin bool             `json:"site_admin"`
	// Some organizations get these two in the lists of teams.
	Role      access.Role `json:"role"`
	Inherited *bool       `json:"inherited"`
}

func (u user) key() int64              { return int64(u.ID) }
func (u user) account() access.Account { return access.Account{ID: u.ID, Login: u.Login} }

func seatsOf(users []user, role access.Role) access.Seats {
	seats := make(access.Seats, len(users))
	for i, u := range users {
		seats[i] = access.Seat{Account: u.account(), Role: role}
	}
	return seats.Sorted()
}

type invitation struct {
	ID      int64  `json:"id"`
	Login   string `json:"login"`
	Email   string `json:"email"`
	Role    string `json:"role"`
	Inviter user   `json:"inviter"`
}

func (i invitation) key() int64 { return i.ID }

// orgRoles leaves out the managers of billing and hiring, who are not members.
var orgRoles = map[string]access.Role{
	"admin": access.Owner, "member": access.Member, "direct_member": access.Member, "reinstate": access.Member,
}

// pending lists invitations. Read them before the members: someone who accepts
// in between is then in both lists, and never in neither.
func (c *client) pending(ctx context.Context, query string) ([]access.Invitation, error) {
	if !c.invites() {
		return nil, nil
	}
	listed, err := c.invitations.read(ctx, c.api, "invitations", c.path("invitations")+query)
	var invited []access.Invitation
	for _, i := range listed {
		invited = append(invited, access.Invitation{Login: cmp.Or(i.Login, i.Email), Role: orgRoles[i.Role], Inviter: i.Inviter.Login})
	}
	slices.SortStableFunc(invited, func(a, b access.Invitation) int { return cmp.Compare(a.Login, b.Login) })
	return invited, err
}

func (c *client) owners(ctx context.Context) ([]user, error) {
	return c.users.read(ctx, c.api, "owners", c.path("members")+"?role=admin")
}

// census is one reading of the invitations and then the members.
type census struct {
	invited    []access.Invitation
	invitedErr error
	members    []user
	err        error

	forSource bool
	done      chan struct{}
}

// censuses lets a read of the source and one of the target share a census that
// is under way. Two reads of a kind never do: the later one may know of a change.
type censuses struct {
	mu   sync.Mutex
	open *census
}

// join returns the open census of the other kind, or else opens one to be taken.
func (s *censuses) join(forSource bool) (c *census, joined bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c = s.open; c != nil && c.forSource != forSource {
		s.open = nil
		return c, true
	}
	s.open = &census{forSource: forSource, done: make(chan struct{})}
	return s.open, false
}

func (s *censuses) finish(c *census) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == c {
		s.open = nil
	}
	close(c.done)
}

// outdate keeps later reads from joining a census that began before a write.
func (s *censuses) outdate() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open = nil
}

func (c *client) takeCensus(ctx context.Context, proved proof, forSource bool) *census {
	taken, joined := c.censuses.join(forSource)
	if !joined {
		defer c.censuses.finish(taken)
		if proved.owner {
			taken.invited, taken.invitedErr = c.pending(ctx, "")
		}
		taken.members, taken.err = c.users.read(ctx, c.api, "members", c.path("members"))
		return taken
	}
	select {
	case <-taken.done:
	case <-ctx.Done():
		return &census{err: ctx.Err()}
	}
	// The other reader may have been stopped by what does not stop us.
	failure := errors.Join(taken.err, taken.invitedErr)
	if throttled, ok := errors.AsType[*apiclient.Throttled](failure); ok && throttled.Reserve || errors.Is(failure, context.Canceled) {
		return c.takeCensus(ctx, proved, forSource)
	}
	return taken
}
