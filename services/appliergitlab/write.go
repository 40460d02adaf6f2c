package appliergitlab

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/xanzy/go-gitlab"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target"
)

func (c *client) Inspect(ctx context.Context, command access.Command) (access.Standing, error) {
	if command.Action == access.ActionCreate {
		return access.Standing{Fixed: "permsync does not create groups or projects; create it in GitLab"}, nil
	}
	p, err := c.recall(ctx, command.Resource)
	if err != nil {
		return access.Standing{}, err
	}
	var m member
	switch err := c.get(ctx, p.memberPath(command.Account.ID), nil, &m); {
	case isNotFound(err):
		return c.inspectOutsider(ctx, p, command)
	case err != nil:
		return access.Standing{}, err
	case m.ID != command.Account.ID:
		return access.Standing{}, fmt.Errorf("the answer about account %d is not GitLab's; check url", command.Account.ID)
	}
	seat := c.seat(ctx, p, m)
	losesOwner := command.From == access.Owner && command.Action != access.ActionCheck && seat.Role == access.Owner && !seat.Inactive
	if losesOwner && command.MinOwners > 0 {
		err = c.requireOtherOwners(ctx, p, seat, command.MinOwners)
	}
	return access.Standing{Login: seat.Login, Role: seat.Role, Fixed: seat.Fixed}, err
}

func (c *client) inspectOutsider(ctx context.Context, p place, command access.Command) (access.Standing, error) {
	// A grant goes by id and is answered with the username. Asking for it first
	// would run into GitLab's limit of 300 such reads in 10 minutes.
	if command.From == access.None && command.Action != access.ActionCheck {
		return access.Standing{Login: command.Account.Login}, nil
	}
	// The 404 may mean that we have lost sight of the place, and not the member their role.
	if err := c.get(ctx, p.path()+"/members", url.Values{"per_page": {"1"}}, &[]member{}); err != nil {
		return access.Standing{}, explainNotFound(err, p.resource)
	}
	current, err := c.user(ctx, command.Account.ID)
	if isNotFound(err) {
		return access.Standing{}, nil
	}
	return access.Standing{Login: current.Username}, err
}

// requireOtherOwners counts afresh: GitLab keeps one owner, who may be blocked.
func (c *client) requireOtherOwners(ctx context.Context, p place, leaving access.Seat, least int) error {
	roster, err := (&reading{client: c}).roster(ctx, p)
	if err != nil {
		return err
	}
	if above, _ := roster.Inherited.Find(leaving.ID); above.Role == access.Owner {
		return nil
	}
	others := slices.DeleteFunc(slices.Concat(roster.Seats, roster.Inherited), func(s access.Seat) bool {
		return s.ID == leaving.ID || s.Role != access.Owner || s.Inactive || s.Fixed != ""
	}).Sorted()
	if len(others) < least {
		return fmt.Errorf("without %s, the owners of %s would number %d, and guards.min_owners is %d; make someone else an owner first",
			leaving.Login, p.resource.Name(), len(others), least)
	}
	return nil
}

func (c *client) Write(ctx context.Context, command access.Command, found access.Standing) (access.Standing, error) {
	p, err := c.recall(ctx, command.Resource)
	if err != nil {
		return access.Standing{}, err
	}
	id := command.Account.ID
	if command.To == access.None {
		// By default GitLab also removes the user from every subgroup and project below.
		_, err := c.call(ctx, http.MethodDelete, p.memberPath(id), url.Values{"skip_subresources": {"true"}}, nil, nil)
		return access.Standing{Login: found.Login}, asRefusal(err)
	}
	wanted := struct {
		UserID access.AccountID        `json:"user_id,omitempty"`
		Level  gitlab.AccessLevelValue `json:"access_level"`
	}{Level: gitlab.AccessLevelValue(command.To.Rank())}
	method, path := http.MethodPut, p.memberPath(id)
	if found.Role == access.None {
		method, path, wanted.UserID = http.MethodPost, p.path()+"/members", id
	}
	var m member
	switch resp, err := c.call(ctx, method, path, nil, wanted, &m); {
	case isNotFound(err) && c.isGone(ctx, id):
		return access.Standing{}, &access.Refusal{Reason: target.AccountGone, Scope: access.ScopeChange, For: access.Day}
	case err != nil:
		return access.Standing{}, asRefusal(err)
	case resp.StatusCode == http.StatusAccepted:
		return access.Standing{}, &access.Refusal{
			Reason: "GitLab has queued the change; an administrator must approve it, under Admin > Users > Role Promotions",
			Queued: true, Scope: access.ScopeChange, For: access.Day,
		}
	case m.ID != id:
		return access.Standing{}, fmt.Errorf("the answer is about account %d, not %d", m.ID, id)
	}
	return access.Standing{Login: m.Username, Role: access.RoleAtLevel(m.AccessLevel)}, nil
}
