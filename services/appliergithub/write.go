package appliergithub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/google/go-github/v62/github"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
)

func (c *client) Write(ctx context.Context, command access.Command, found access.Standing) (access.Standing, error) {
	defer c.censuses.outdate()
	if command.Action == access.ActionCreate {
		return c.createTeam(ctx, command)
	}
	path, write := c.path("memberships", found.Login), c.putInOrg
	if command.Resource.Kind() == access.KindTeam {
		path, write = c.path("teams", command.Resource.Name(), "memberships", found.Login), c.putInTeam
	}
	if command.To == access.None {
		return access.Standing{Login: found.Login}, asRefusal(c.api.send(ctx, http.MethodDelete, path, nil, nil), command.Resource)
	}
	return write(ctx, path, command, found.Login)
}

func (c *client) put(ctx context.Context, path, role string, resource access.Resource) (membership, error) {
	var m membership
	err := c.api.send(ctx, http.MethodPut, path, github.Membership{Role: &role}, &m)
	return m, asRefusal(err, resource)
}

func (c *client) putInOrg(ctx context.Context, path string, command access.Command, login string) (access.Standing, error) {
	if command.Reinvite && c.invites() {
		if err := c.clearFailedInvitations(ctx, login); err != nil {
			return access.Standing{}, asRefusal(err, command.Resource)
		}
	}
	role := "member"
	if command.To == access.Owner {
		role = "admin"
	}
	m, err := c.put(ctx, path, role, command.Resource)
	switch stranger := !m.isOf(command.Account.ID); {
	case err != nil:
		return access.Standing{}, err
	case stranger && m.isPending():
		return access.Standing{}, c.withdraw(ctx, login, "the login "+login+" has just passed to another account")
	case stranger:
		return access.Standing{}, fmt.Errorf("the login %s has just passed from account %d to account %d, which now has the role %s; check that account's role by hand",
			login, command.Account.ID, m.User.ID, m.role())
	case m.isPending() && command.From != access.None:
		return access.Standing{}, c.withdraw(ctx, login, login+" has just left the organization")
	}
	return access.Standing{Login: cmp.Or(m.User.Login, login), Role: m.role(), Invited: m.isPending()}, nil
}

func (c *client) putInTeam(ctx context.Context, path string, command access.Command, login string) (access.Standing, error) {
	m, err := c.put(ctx, path, string(command.To), command.Resource)
	switch {
	case err != nil:
		return access.Standing{}, err
	case m.isPending():
		return access.Standing{}, c.withdraw(ctx, login, login+" has just left the organization")
	case m.State != "active":
		return access.Standing{}, errors.New("the answer is not a membership")
	}
	// Only an owner reads as more than was just written.
	role := teamRole(m.Role)
	return access.Standing{Login: login, Role: role, Masked: role.Rank() > command.To.Rank()}, nil
}

// withdraw cancels an invitation that a write has sent by accident: GitHub has
// no way to set a role only if the account is still a member.
func (c *client) withdraw(ctx context.Context, login, why string) error {
	if err := c.api.send(apiclient.Urgent(ctx), http.MethodDelete, c.path("memberships", login), nil, nil); err != nil && !isNotFound(err) {
		// The cause is not wrapped: a rate limit would promise that nothing changed.
		return fmt.Errorf("%s, so the change became an invitation, which could not be cancelled (%s); cancel it by hand", why, err.Error())
	}
	return &access.Refusal{Reason: why + ", so the change became an invitation, which was cancelled", Conflict: true}
}

// clearFailedInvitations removes the records that can block a new invitation.
func (c *client) clearFailedInvitations(ctx context.Context, login string) error {
	failed, err := c.invitations.read(ctx, c.api, "failed invitations", c.path("failed_invitations"))
	if err != nil {
		return err
	}
	for _, record := range failed {
		if !strings.EqualFold(record.Login, login) {
			continue
		}
		path := c.path("invitations", strconv.FormatInt(record.ID, 10))
		if err := c.api.send(ctx, http.MethodDelete, path, nil, nil); err != nil && !isNotFound(err) {
			return err
		}
	}
	return nil
}

func (c *client) createTeam(ctx context.Context, command access.Command) (access.Standing, error) {
	var created team
	// GitHub's default, a secret team, is hidden from the members and cannot be nested.
	wanted := github.NewTeam{Name: cmp.Or(command.Name, command.Resource.Name()), Privacy: new("closed")}
	if err := c.api.send(ctx, http.MethodPost, c.path("teams"), wanted, &created); err != nil {
		return access.Standing{}, asRefusal(err, access.Org)
	}
	// The team is not empty: it has its creator, unless that is an App.
	seats, err := c.restSeats(ctx, created.Slug, false)
	if err != nil {
		// The cause is not wrapped: a rate limit would promise that nothing changed.
		return access.Standing{}, fmt.Errorf("team %s was created and cannot be read yet: %s", created.Slug, err.Error())
	}
	return access.Standing{Created: &access.Roster{Resource: access.KindTeam.Named(created.Slug), Seats: seats}, CreatedID: created.ID}, nil
}
