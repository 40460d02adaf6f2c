package appliergitlab

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// tokenRecheck is how long the token's expiry date is taken to stay the same.
const tokenRecheck = time.Hour

// token is what GitLab tells of our token. Of an OAuth token it tells nothing.
type token struct {
	Scopes    []string `json:"scopes"`
	ExpiresAt string   `json:"expires_at"`
	readAt    time.Time
}

func (t *token) expiry() time.Time {
	at, _ := time.Parse(time.DateOnly, t.ExpiresAt)
	return at
}

// self proves that the token works: public groups answer anyone.
func (c *client) self(ctx context.Context) (user, error) {
	var self user
	err := c.get(ctx, "user", nil, &self)
	if isNotFound(err) || err == nil && self.ID == 0 {
		err = fmt.Errorf("%s is not a GitLab server; set url to the address of its start page", c.target.URL)
	}
	return self, err
}

func (c *client) readToken(ctx context.Context) (*token, error) {
	described := &token{readAt: c.env.Clock.Now()}
	err := c.get(ctx, "personal_access_tokens/self", nil, described)
	if err != nil && statusOf(err) != http.StatusBadRequest && !isNotFound(err) {
		return nil, err
	}
	c.lastToken.Store(described)
	return described, nil
}

// noteExpiry feeds a gauge, which a single command never shows.
func (c *client) noteExpiry(ctx context.Context) {
	if last := c.lastToken.Load(); c.env.OneShot || last != nil && c.env.Clock.Since(last.readAt) < tokenRecheck {
		return
	}
	if _, err := c.readToken(ctx); err != nil {
		c.env.Log.Debug("the token's expiry date cannot be read", "target", c.target.Name, "error", err)
	}
}
