package breakglass

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

const (
	// Fewer than the client's limit on requests, which leaves room to end a grant.
	concurrentChecks = 4
	// Cloud stores charge for each read.
	secretCheckInterval = time.Hour
	// The nodes of a cluster store their events a little out of order.
	loginOverlap = time.Minute
)

func (k *keeper) watch(ctx context.Context) {
	for running := true; running; running = k.sleep(ctx, k.cfg.Interval) {
		stored, unread, err := k.records.all(ctx)
		if err != nil && ctx.Err() == nil {
			k.env.Log.Warn("tenants cannot be checked", "error", err)
		}
		for _, u := range unread {
			k.reportUnreadable(ctx, u)
		}
		var checks errgroup.Group
		checks.SetLimit(concurrentChecks)
		for _, r := range stored {
			checks.Go(func() error {
				_, err := k.work(ctx, r.ID, func(ctx context.Context, t *tenant) error { return t.remember(t.check(ctx)) })
				return err
			})
		}
		if err := checks.Wait(); err != nil && ctx.Err() == nil {
			k.env.Log.Warn("a tenant's check failed", "error", err)
		}
	}
}

// check finishes what was interrupted, and does what has fallen due.
func (t *tenant) check(ctx context.Context) error {
	t.dropOldIncidents()
	switch {
	case t.Leaving != nil:
		return t.leave(ctx)
	case !t.Ready:
		return t.provision(ctx)
	}
	if err := t.endGrantIfDue(ctx); err != nil {
		return err
	}
	return errors.Join(t.checkAccount(ctx), t.keepMailServer(ctx), t.acceptVerified(ctx), t.finishSSOSwitch(ctx))
}

func (t *tenant) checkAccount(ctx context.Context) error {
	if t.Grant != nil {
		return t.readLogins(ctx)
	}
	if t.now().Sub(t.Account.RotatedAt) >= t.cfg.RotateAfter {
		t.wantRotation(itself, "scheduled")
	}
	var err error
	if t.now().Sub(t.slot.secretSeenAt) >= secretCheckInterval {
		err = t.checkSecret(ctx)
	}
	return errors.Join(err, t.keepAccount(ctx))
}

// loginCursor is how far the account's logins have been read, by Keycloak's clock.
type loginCursor struct {
	Newest time.Time            `json:"newest,omitzero"`
	Seen   map[string]time.Time `json:"seen,omitempty"`
}

// readLogins records each new login. It runs just before a grant opens and just
// after it closes, so whether a login had a grant hardly depends on the two clocks agreeing.
func (t *tenant) readLogins(ctx context.Context) error {
	if t.Account.UserID == "" {
		return nil
	}
	cursor := &t.Logins
	logins, err := t.realm.Logins(ctx, t.Account.UserID, cursor.Newest.Add(-loginOverlap))
	if cursor.Seen == nil {
		cursor.Seen = map[string]time.Time{}
	}
	for _, login := range logins {
		if _, seen := cursor.Seen[login.Key()]; !seen && !t.isProof(login) {
			t.recordLogin(login)
		}
		cursor.Seen[login.Key()] = login.Time()
		if login.Time().After(cursor.Newest) {
			cursor.Newest = login.Time()
		}
	}
	maps.DeleteFunc(cursor.Seen, func(_ string, at time.Time) bool { return at.Before(cursor.Newest.Add(-loginOverlap)) })
	return err
}

// isProof recognizes our own logins, including one whose session a crash kept us from noting.
func (t *tenant) isProof(login keycloak.Login) bool {
	proving := !t.Account.Proven || t.Grant != nil && !t.Grant.Revealed
	return login.ClientID == entranceClient && (proving || login.SessionID == t.Account.ProofSession)
}

func (t *tenant) recordLogin(login keycloak.Login) {
	action := t.action(protocol.Actor{Name: t.Account.Username, Address: login.Address})
	how := "logged in through client " + clip(login.ClientID, maxNameLength)
	if by := login.Details.Impersonator; by != "" {
		action.PerformedBy = clip(by, maxNameLength)
		how = "was impersonated by " + action.PerformedBy
	}
	action.Details = []string{"the account " + how}
	if g := t.Grant; g != nil && g.Revealed && login.Time().Before(g.ExpiresAt) {
		action = g.describe(action)
	} else {
		action.OutsideGrant = true
		t.raise(alertUsedOutsideGrant, events.Critical, login.Key(), fmt.Sprintf(
			"the break-glass account %s from %s at %s, outside any grant", how, login.Address, login.Time().Format(time.RFC3339)))
		if t.Grant == nil {
			t.found("the account was used outside any grant")
		}
	}
	t.noteAt(login.Time(), events.EmergencyAccessUsed, action)
}
