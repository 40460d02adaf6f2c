package appliergitlab

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
)

const (
	// fewClaims is the most that are looked up without asking what a list of all users would cost.
	fewClaims = 10
	ssoPrefix = "sso:"
)

func (c *client) Find(ctx context.Context, claims []access.Claim) []access.Match {
	if len(claims) == 0 {
		return nil
	}
	bus.Progress(ctx, fmt.Sprintf("looking up %d GitLab accounts", len(claims)))
	self, unproved := c.self(ctx)
	var all directory
	if unproved == nil {
		all = c.directoryIfCheaper(ctx, self, claims)
	}
	return apiclient.Map(claims, func(claim access.Claim) access.Match {
		err := unproved
		if err == nil {
			err = mayMatchBy(self, claim.By)
		}
		known := all
		// Lists hide blocked accounts from all but administrators; an id finds them.
		if err == nil && (all == nil || claim.By == config.MatchID && all[folded(claim)] == nil) {
			known, err = c.search(ctx, claim)
		}
		if err != nil {
			return access.Match{Claim: claim, Error: err.Error()}
		}
		return known.match(claim)
	})
}

func mayMatchBy(self user, by string) error {
	switch {
	case by == config.MatchUsername || by == config.MatchID:
		return nil
	case by != config.MatchEmail && !strings.HasPrefix(by, ssoPrefix):
		return fmt.Errorf("GitLab accounts cannot be matched by %q; use username, id, email or sso:PROVIDER", by)
	case !self.IsAdmin:
		return fmt.Errorf("match: %s needs an administrator's token, and %s is not an administrator; use match: username or id, or an administrator's token", by, self.Username)
	}
	return nil
}

// directoryIfCheaper returns nil where each claim should be looked up alone.
func (c *client) directoryIfCheaper(ctx context.Context, self user, claims []access.Claim) directory {
	usable := len(slices.DeleteFunc(slices.Clone(claims), func(claim access.Claim) bool { return mayMatchBy(self, claim.By) != nil }))
	if usable <= fewClaims {
		return nil
	}
	users, err := c.everyone(ctx, usable)
	if err != nil {
		c.env.Log.Warn("users cannot be listed, so each takes a request", "target", c.target.Name, "error", err)
	}
	if err != nil || users == nil {
		return nil
	}
	return directoryOf(users)
}

// search returns the candidates for a claim, who may include strangers.
func (c *client) search(ctx context.Context, claim access.Claim) (directory, error) {
	var query url.Values
	switch provider, isSSO := strings.CutPrefix(claim.By, ssoPrefix); {
	case claim.Value == "":
		return nil, nil
	case claim.By == config.MatchID:
		id, _ := strconv.ParseInt(claim.Value, 10, 64)
		found, err := c.user(ctx, access.AccountID(id))
		if isNotFound(err) {
			return nil, nil
		}
		return directoryOf([]user{found}), err
	case isSSO:
		query = url.Values{"provider": {provider}, "extern_uid": {claim.Value}}
	case claim.By == config.MatchEmail:
		query = url.Values{"search": {claim.Value}}
	default:
		query = url.Values{"username": {claim.Value}}
	}
	users, err := list[user](ctx, c, "users", "users", query)
	return directoryOf(users), err
}

// directory holds the accounts that each folded claim is true of.
type directory map[access.Claim][]access.Account

func folded(claim access.Claim) access.Claim {
	return access.Claim{By: access.Fold(claim.By), Value: access.Fold(claim.Value)}
}

func directoryOf(users []user) directory {
	d := directory{}
	for _, u := range users {
		add := func(by, value string) {
			if key := folded(access.Claim{By: by, Value: value}); value != "" && !slices.Contains(d[key], u.account()) {
				d[key] = append(d[key], u.account())
			}
		}
		add(config.MatchID, strconv.FormatInt(int64(u.ID), 10))
		add(config.MatchUsername, u.Username)
		if u.ConfirmedAt != "" {
			add(config.MatchEmail, u.Email)
		}
		for _, identity := range u.Identities {
			add(ssoPrefix+identity.Provider, identity.ExternUID)
		}
	}
	return d
}

func (d directory) match(claim access.Claim) access.Match {
	match := access.Match{Claim: claim}
	what, advice := claim.By, "; create their account, or correct it in the source"
	if provider, isSSO := strings.CutPrefix(claim.By, ssoPrefix); isSSO {
		what, advice = provider+" identity", "; they must sign in once through that provider"
	} else if claim.By == config.MatchEmail {
		what = "confirmed primary address"
	}
	switch accounts := d[folded(claim)]; len(accounts) {
	case 0:
		match.Reason = fmt.Sprintf("no GitLab user has the %s %s%s", what, claim.Value, advice)
	case 1:
		match.Account = accounts[0]
	default:
		match.Reason = fmt.Sprintf("both %s and %s have the %s %s on GitLab; name the right one under links", accounts[0].Login, accounts[1].Login, what, claim.Value)
	}
	return match
}
