package appliergithub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target"
)

// membership is an account's tie to the organization or to a team.
type membership struct {
	State string `json:"state"`
	Role  string `json:"role"`
	// The rest is told of the organization only.
	User         user `json:"user"`
	Organization struct {
		ID int64 `json:"id"`
	} `json:"organization"`
	Direct          *bool    `json:"direct_membership"`
	EnterpriseTeams []string `json:"enterprise_teams_providing_indirect_membership"`
}

func (m membership) role() access.Role { return orgRoles[m.Role] }
func (m membership) isPending() bool   { return m.State == "pending" }
func (m membership) isMember() bool    { return m.State == "active" && m.role() != access.None }

// isOf gives the benefit of the doubt to an answer that names nobody.
func (m membership) isOf(id access.AccountID) bool { return m.User.ID == id || m.User.ID == 0 }

func (c *client) Inspect(ctx context.Context, command access.Command) (access.Standing, error) {
	if command.Action == access.ActionCreate {
		return c.inspectCreation(ctx, command)
	}
	login, inOrg, err := c.locate(ctx, command.Account)
	switch {
	case err != nil:
		return access.Standing{}, err
	case login == "":
		return access.Standing{Outside: command.Resource.Kind() == access.KindTeam, Fixed: target.AccountGone}, nil
	case command.Resource.Kind() == access.KindTeam:
		return c.inspectTeam(ctx, command, login, inOrg)
	}
	return c.inspectOrg(ctx, command, login, inOrg)
}

// locate returns the account's current login, "" if it is gone, and its
// membership. For a member under the known login, one request tells both.
func (c *client) locate(ctx context.Context, account access.Account) (string, membership, error) {
	var known membership
	var err error
	if account.Login != "" {
		if known, err = c.membershipOf(ctx, account.Login); err != nil || known.User.ID == account.ID {
			return cmp.Or(known.User.Login, account.Login), known, err
		}
	}
	// A credential that has lost its access gets 404 too.
	if _, err := c.proveOwner(ctx); err != nil {
		return "", membership{}, err
	}
	var current user
	if err := c.api.get(ctx, userPath(account.ID), &current); isNotFound(err) {
		return "", membership{}, nil
	} else if err != nil {
		return "", membership{}, err
	}
	if current.Login != account.Login {
		known, err = c.membershipOf(ctx, current.Login)
	}
	if err == nil && !known.isOf(account.ID) {
		err = fmt.Errorf("the login %s has just passed to another account; try again", current.Login)
	}
	return current.Login, known, err
}

func userPath(id access.AccountID) string { return fmt.Sprintf("user/%d", id) }

func (c *client) membershipOf(ctx context.Context, login string) (membership, error) {
	return c.membershipAt(ctx, c.path("memberships", login))
}

// membershipAt returns the zero value where there is none.
func (c *client) membershipAt(ctx context.Context, path string) (membership, error) {
	var m membership
	switch err := c.api.get(ctx, path, &m); {
	case isNotFound(err):
		return membership{}, nil
	case err == nil && m.State == "":
		return m, fmt.Errorf("GET /%s: the answer is not a membership; check api_url", path)
	default:
		return m, err
	}
}

func (c *client) inspectOrg(ctx context.Context, command access.Command, login string, m membership) (access.Standing, error) {
	standing := access.Standing{Login: login, Role: m.role(), Invited: m.isPending() && m.role() != access.None}
	switch {
	case m.State != "" && m.role() == access.None:
		standing.Fixed = "a billing manager, whom a change of membership would cost that role; change them by hand"
	case command.To != access.None:
	case len(m.EnterpriseTeams) > 0:
		standing.Fixed = indirectReason(m.EnterpriseTeams[0])
	case m.isMember() && m.Direct != nil && !*m.Direct:
		standing.Fixed = "a member through the enterprise, and not directly"
	}
	losesOwner := command.From == access.Owner && command.Action != access.ActionCheck && m.isMember() && m.role() == access.Owner
	if losesOwner && command.MinOwners > 0 {
		return standing, c.requireOtherOwners(ctx, command, login)
	}
	return standing, nil
}

// requireOtherOwners counts afresh: GitHub does not promise to keep the last owner.
func (c *client) requireOtherOwners(ctx context.Context, command access.Command, login string) error {
	owners, err := c.owners(ctx)
	if err != nil {
		return err
	}
	others := len(slices.DeleteFunc(owners, func(u user) bool { return u.ID == command.Account.ID }))
	if others < command.MinOwners {
		return fmt.Errorf("without %s, the owners of %s would number %d, and guards.min_owners is %d; make someone else an owner first",
			login, c.target.Org, others, command.MinOwners)
	}
	return nil
}

func (c *client) inspectTeam(ctx context.Context, command access.Command, login string, inOrg membership) (access.Standing, error) {
	slug := command.Resource.Name()
	standing := access.Standing{Login: login, Outside: !inOrg.isMember()}
	if c.isEnterpriseTeam(slug) {
		standing.Fixed = enterpriseReason
	}
	m, err := c.membershipAt(ctx, c.path("teams", slug, "memberships", login))
	if err != nil {
		return standing, err
	}
	if m.State != "" {
		standing.Role, standing.Invited = teamRole(m.Role), m.isPending()
	}
	masks := inOrg.isMember() && inOrg.role() == access.Owner
	foreseen := standing.Role == command.From || masks && standing.Role != access.None && command.From != access.None
	switch {
	case standing.Role == access.None && !foreseen:
		_, err = c.proveOwner(ctx) // a secret team gives 404 to anyone else
	case standing.Role == access.None || standing.Invited:
	case c.mayHaveChildren(slug) || !foreseen:
		// That answer counts child teams too, and one may be newer than our list.
		standing.Role, err = c.directRole(ctx, slug, access.Account{ID: command.Account.ID, Login: login})
	}
	standing.Masked = masks && standing.Role != access.None
	return standing, err
}

func (c *client) directRole(ctx context.Context, slug string, account access.Account) (access.Role, error) {
	roster, err := c.teamRoster(ctx, slug, account.Login)
	seat, _ := roster.Seats.Find(account.ID)
	return seat.Role, err
}

func (c *client) teamRoster(ctx context.Context, slug, login string) (access.Roster, error) {
	var cause error
	if !c.isEnterpriseTeam(slug) {
		batch := c.queryTeams(ctx, []string{slug}, login)
		if cause = batch.err; cause == nil {
			return access.Roster{Resource: access.KindTeam.Named(slug), Seats: batch.seats[slug].Sorted()}, nil
		}
	}
	return c.newReading(ctx).restRoster(ctx, slug, cause)
}

func (c *client) inspectCreation(ctx context.Context, command access.Command) (access.Standing, error) {
	if command.Resource.Kind() != access.KindTeam {
		return access.Standing{}, errors.New("only teams can be created on GitHub")
	}
	slug := command.Resource.Slugged().Name()
	if slug == "" {
		return access.Standing{Fixed: "a team's name needs a letter or a digit; rename the group or change the rule"}, nil
	}
	var existing team
	if err := c.api.get(ctx, c.path("teams", slug), &existing); isNotFound(err) {
		return access.Standing{}, nil
	} else if err != nil {
		return access.Standing{}, err
	}
	roster, err := c.teamRoster(ctx, existing.Slug, "")
	return access.Standing{Created: &roster, CreatedID: existing.ID}, err
}
