package appliergithub

import (
	"context"
	"errors"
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

// fewClaims is the most that are looked up one by one where a bulk read exists.
const fewClaims = 10

func (c *client) Find(ctx context.Context, claims []access.Claim) []access.Match {
	matches := make([]access.Match, len(claims))
	byKind := map[string][]*access.Match{}
	for i, claim := range claims {
		matches[i].Claim = claim
		byKind[claim.By] = append(byKind[claim.By], &matches[i])
	}
	if len(claims) == 0 {
		return matches
	}
	// Managed accounts give 404 to a credential that has lost its access.
	_, unproved := c.credential.prove(ctx, c.api)
	for kind, open := range byKind {
		bus.Progress(ctx, fmt.Sprintf("looking up %d GitHub accounts by %s", len(open), kind))
		switch {
		case unproved != nil:
			failAll(open, unproved)
		case kind == config.MatchLogin:
			c.findEach(ctx, c.findLoginsInBulk(ctx, open))
		case kind == config.MatchID:
			c.findEach(ctx, open)
		case kind == config.MatchSAML:
			c.findIdentities(ctx, open)
		default:
			failAll(open, fmt.Errorf("GitHub accounts cannot be matched by %q; use login, id or saml", kind))
		}
	}
	return matches
}

func failAll(matches []*access.Match, err error) {
	for _, match := range matches {
		match.Error = err.Error()
	}
}

func noSuchUser(claim access.Claim) string {
	return fmt.Sprintf("no GitHub user has the %s %s; correct it in the source", claim.By, claim.Value)
}

func (c *client) findEach(ctx context.Context, open []*access.Match) {
	for i, match := range apiclient.Map(open, func(match *access.Match) access.Match { return c.findOne(ctx, match.Claim) }) {
		*open[i] = match
	}
}

func (c *client) findOne(ctx context.Context, claim access.Claim) access.Match {
	match := access.Match{Claim: claim}
	path := "users/" + url.PathEscape(claim.Value)
	id, _ := strconv.ParseInt(claim.Value, 10, 64)
	if claim.By == config.MatchID {
		path = userPath(access.AccountID(id))
	}
	if strings.Trim(claim.Value, ".") == "" || claim.By == config.MatchID && id <= 0 {
		match.Reason = noSuchUser(claim)
		return match
	}
	var found user
	switch err := c.api.get(ctx, path, &found); {
	case isNotFound(err):
		match.Reason = noSuchUser(claim)
	case err != nil:
		match.Error = err.Error()
	case found.Type == "Organization":
		match.Reason = found.Login + " is an organization on GitHub, not a user; correct it in the source"
	case found.Type == "Bot":
		match.Reason = found.Login + " is an App on GitHub, not a user; correct it in the source"
	case found.ID == 0 || claim.By == config.MatchLogin && !strings.EqualFold(found.Login, claim.Value):
		match.Reason = noSuchUser(claim)
	default:
		match.Account = found.account()
	}
	return match
}

// findLoginsInBulk returns the matches that it has left open.
func (c *client) findLoginsInBulk(ctx context.Context, open []*access.Match) []*access.Match {
	if len(open) <= fewClaims {
		return open
	}
	return slices.Concat(apiclient.Map(slices.Collect(slices.Chunk(open, pageSize)), func(batch []*access.Match) []*access.Match {
		var q query
		var selection strings.Builder
		for i, match := range batch {
			fmt.Fprintf(&selection, "%s:user(login:%s){databaseId login}", alias(i), q.bind("String!", match.Claim.Value))
		}
		var users map[string]graphUser
		err := c.ask(ctx, &q, selection.String(), &users)
		if partial, ok := errors.AsType[graphErrors](err); err != nil && (!ok || !partial.onlyNotFound()) || len(users) != len(batch) {
			return batch
		}
		for i, match := range batch {
			if found := users[alias(i)]; found.DatabaseID != 0 && strings.EqualFold(found.Login, match.Claim.Value) {
				match.Account = found.account()
			} else {
				match.Reason = noSuchUser(match.Claim)
			}
		}
		return nil
	})...)
}
