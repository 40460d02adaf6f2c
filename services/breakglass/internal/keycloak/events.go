package keycloak

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"
)

// An admin who impersonates a user gets that user's session with no LOGIN.
var loginEventTypes = []string{"LOGIN", "IMPERSONATE"}

// Login is the event of a session being opened.
type Login struct {
	Millis    int64  `json:"time"`
	Type      string `json:"type"`
	ClientID  string `json:"clientId"`
	SessionID string `json:"sessionId"`
	Address   string `json:"ipAddress"`
	Details   struct {
		Impersonator string `json:"impersonator"`
	} `json:"details"`
}

// Time is when it happened, by Keycloak's clock.
func (l Login) Time() time.Time { return time.UnixMilli(l.Millis).UTC() }

// Key tells logins apart, also on the releases whose events have no id.
func (l Login) Key() string { return fmt.Sprintf("%d/%s/%s", l.Millis, l.SessionID, l.ClientID) }

// Logins returns a user's logins from since on, oldest first.
func (r Realm) Logins(ctx context.Context, userID string, since time.Time) ([]Login, error) {
	logins, err := listUntil(ctx, r, "/events", url.Values{"user": {userID}, "type": loginEventTypes},
		func(l Login) bool { return l.Time().Before(since) })
	slices.Reverse(logins)
	return logins, err
}
