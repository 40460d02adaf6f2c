package ingestzitadel

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
)

// expiry returns when the credential ends: never, if it is the zero time. A
// personal access token does not say which of its user's tokens it is, so the
// answer is that of the first to end after now.
func (c *jsonAPI) expiry(ctx context.Context, now time.Time) (time.Time, error) {
	switch source := c.login.source; {
	case source.Token != "":
		return c.firstTokenExpiry(ctx, now)
	case source.KeyFile != "":
		return c.login.keyExpiry(ctx)
	}
	return time.Time{}, nil
}

func (c *jsonAPI) firstTokenExpiry(ctx context.Context, now time.Time) (first time.Time, err error) {
	var me struct{ User struct{ ID string } }
	if err := c.do(ctx, call{method: http.MethodGet, path: "/auth/v1/users/me"}, &me); err != nil {
		return first, fmt.Errorf("read the service user: %w", err)
	}
	var tokens result[struct {
		UserID         string
		ExpirationDate time.Time
	}]
	err = c.do(ctx, call{path: "/v2/users/pats/search", body: object{"filters": []object{{"userIdFilter": object{"id": me.User.ID}}}}}, &tokens)
	if err != nil {
		return first, fmt.Errorf("list the service user's tokens: %w", err)
	}
	for _, token := range tokens.Rows {
		if end := token.ExpirationDate; token.UserID == me.User.ID && end.After(now) && (first.IsZero() || end.Before(first)) {
			first = end
		}
	}
	if first.IsZero() {
		return first, errors.New("the service user cannot see its own tokens")
	}
	return first, nil
}

func (l *login) keyExpiry(ctx context.Context) (time.Time, error) {
	file, err := l.secrets.Get(ctx, l.source.KeyFile)
	if err != nil {
		return time.Time{}, err
	}
	key, err := l.parseKey(file)
	if err == nil && key.ExpirationDate.IsZero() {
		err = fmt.Errorf("%s has no expirationDate", l.source.KeyFile)
	}
	return key.ExpirationDate, err
}
