package appliergitlab

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
)

type user struct {
	person
	// Bot and CreatedAt are told of a single user, and not in lists.
	Bot       *bool  `json:"bot"`
	CreatedAt string `json:"created_at"`
	// The rest is told to administrators only.
	IsAdmin     bool   `json:"is_admin"`
	Email       string `json:"email"`
	ConfirmedAt string `json:"confirmed_at"`
	Identities  []struct {
		Provider  string `json:"provider"`
		ExternUID string `json:"extern_uid"`
	} `json:"identities"`
}

func (c *client) user(ctx context.Context, id access.AccountID) (user, error) {
	var found user
	err := c.get(ctx, fmt.Sprintf("users/%d", id), nil, &found)
	return found, err
}

func (c *client) isGone(ctx context.Context, id access.AccountID) bool {
	_, err := c.user(ctx, id)
	return isNotFound(err)
}

// everyone lists all users, or returns nil if that would take budget requests or more.
func (c *client) everyone(ctx context.Context, budget int) ([]user, error) {
	var newest []user
	resp, err := c.call(ctx, http.MethodGet, "users", url.Values{"per_page": {"1"}, "order_by": {"id"}, "sort": {"desc"}}, nil, &newest)
	if err != nil || len(newest) == 0 {
		return nil, err
	}
	// GitLab stops counting at 10,000, but there are no more users than the highest id.
	atMost, counted := resp.TotalItems, resp.TotalItems > 0
	if !counted {
		atMost = int(newest[0].ID)
	}
	byID := url.Values{"order_by": {"id"}, "sort": {"asc"}}
	switch {
	case atMost/pageSize+1 >= budget:
		return nil, nil
	case counted:
		return list[user](ctx, c, "users", "users", byID)
	}
	return c.usersByKeyset(ctx, byID)
}

// usersByKeyset works past the 50,000 rows at which offsets are refused.
func (c *client) usersByKeyset(ctx context.Context, query url.Values) ([]user, error) {
	query.Set("pagination", "keyset")
	query.Set("per_page", strconv.Itoa(pageSize))
	var all []user
	for range maxPages {
		var users []user
		resp, err := c.call(ctx, http.MethodGet, "users", query, nil, &users)
		if all = append(all, users...); err != nil || resp.NextLink == "" {
			return all, err
		}
		bus.Progress(ctx, fmt.Sprintf("reading GitLab users: %d so far", len(all)))
		// Only the link's query is taken, so that it cannot lead the token elsewhere.
		_, next, _ := strings.Cut(resp.NextLink, "?")
		if query, err = url.ParseQuery(next); err != nil {
			return nil, fmt.Errorf("the link to more users is malformed: %w", err)
		}
	}
	return nil, fmt.Errorf("the list of users has more than %d pages", maxPages)
}
