package breakglass

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

// grant is the intent that the account be usable until ExpiresAt.
type grant struct {
	ID        string         `json:"id"`
	To        protocol.Actor `json:"to"`
	Ticket    string         `json:"ticket"`
	Reason    string         `json:"reason"`
	GrantedAt time.Time      `json:"granted_at"`
	ExpiresAt time.Time      `json:"expires_at"`
	// Told are the customer's addresses, which also hear of the end.
	Told []string `json:"told,omitempty"`
	// Revealed is saved just before the password leaves. A grant found without it was interrupted.
	Revealed bool `json:"revealed,omitempty"`
	// EndedBy is set from the moment that someone asks for an early end.
	EndedBy *protocol.Actor `json:"ended_by,omitempty"`
}

func (g *grant) view() protocol.EmergencyGrant {
	return protocol.EmergencyGrant{
		ID: g.ID, GrantedTo: g.To.Name, SupportTicketID: g.Ticket, Reason: g.Reason, GrantedAt: g.GrantedAt, ExpiresAt: g.ExpiresAt,
	}
}

// describe adds the grant to a trail entry.
func (g *grant) describe(action events.TenantAction) events.TenantAction {
	action.GrantID, action.SupportTicket, action.Reason, action.ExpiresAt = g.ID, g.Ticket, g.Reason, g.ExpiresAt
	return action
}

func (t *tenant) errGrantOpen() error {
	return bus.Errorf(bus.CodeConflict, "tenant %s has an emergency grant open until %s, for ticket %s; end it first",
		t.ID, t.Grant.ExpiresAt.Format(time.RFC3339), t.Grant.Ticket)
}

func (k *keeper) grantAccess(ctx context.Context, request protocol.EmergencyRequest) (protocol.EmergencyAccess, error) {
	var access protocol.EmergencyAccess
	request.SupportTicketID, request.Reason = strings.TrimSpace(request.SupportTicketID), strings.TrimSpace(request.Reason)
	if err := errors.Join(
		checkText("support ticket id", request.SupportTicketID, protocol.MaxTicketLength, ""),
		checkText("reason", request.Reason, protocol.MaxReasonLength, "\r\n\t"),
	); err != nil {
		return access, err
	}
	if k.env.OneShot {
		return access, bus.Errorf(bus.CodeConflict, "no instance is running that could end the access on time; start `permsync run`, then ask again")
	}
	_, err := k.change(ctx, request.TenantRequest, func(work context.Context, t *tenant) (err error) {
		if refusal := t.admit(request.Caller); refusal != nil {
			action := t.action(request.Caller)
			action.SupportTicket, action.Reason, action.Details = request.SupportTicketID, request.Reason, []string{refusal.Error()}
			t.note(events.BreakglassAccessRefused, action)
			return refusal
		}
		access, err = t.openGrant(work, request)
		if t.Grant != nil {
			k.scheduleEnd(ctx, t.record)
		}
		return err
	})
	if err != nil {
		return protocol.EmergencyAccess{}, err
	}
	return access, nil
}

func (t *tenant) admit(caller protocol.Actor) error {
	now := t.now()
	t.RecentGrants = slices.DeleteFunc(t.RecentGrants, func(at time.Time) bool { return now.Sub(at) >= time.Hour })
	switch {
	case !t.callers.allow(callerKey(caller), now):
		return bus.Errorf(bus.CodeRateLimited, "one caller may ask for emergency access %d times an hour; wait, or ask a colleague", t.cfg.RequestsPerHour)
	case t.Grant != nil:
		return t.errGrantOpen()
	case len(t.RecentGrants) >= t.cfg.RequestsPerHour:
		return bus.Errorf(bus.CodeRateLimited, "tenant %s was opened %d times in the last hour; wait until %s",
			t.ID, len(t.RecentGrants), t.RecentGrants[0].Add(time.Hour).Format(time.RFC3339))
	}
	return nil
}

// openGrant records the grant before the account is enabled, and queues the customer's mail before the password leaves.
func (t *tenant) openGrant(ctx context.Context, request protocol.EmergencyRequest) (protocol.EmergencyAccess, error) {
	told, err := t.prepareGrant(ctx)
	if err != nil {
		return protocol.EmergencyAccess{}, err
	}
	now := t.now()
	t.Grant = &grant{
		ID: rand.Text(), To: request.Caller, Ticket: request.SupportTicketID, Reason: request.Reason,
		GrantedAt: now, ExpiresAt: now.Add(t.cfg.GrantDuration),
	}
	t.RecentGrants = append(t.RecentGrants, now)
	t.note(events.BreakglassAccessGranted, t.Grant.describe(t.action(request.Caller)))
	stored, err := t.openForGrant(ctx)
	if err == nil {
		t.Grant.Told, t.Grant.Revealed = told, true
		t.send(grantedMail(t.record), told...)
		t.raise(alertAccessGranted, events.Warning, t.Grant.ID, request.Caller.Name+" was given emergency access for ticket "+request.SupportTicketID)
		err = t.commit(ctx)
	}
	if err != nil {
		t.Grant.Revealed = false
		return protocol.EmergencyAccess{}, errors.Join(err, t.endGrant(ctx))
	}
	return protocol.EmergencyAccess{
		EmergencyGrant: t.Grant.view(), Tenant: t.ID, Realm: t.Realm, Username: t.Account.Username, Password: stored.Password,
		ExpiresIn: int(t.cfg.GrantDuration.Seconds()), LoginURL: t.loginURL(), ClientID: entranceClient,
	}, nil
}

// prepareGrant returns the addresses to tell.
func (t *tenant) prepareGrant(ctx context.Context) ([]string, error) {
	if err := t.checkSecret(ctx); err != nil {
		return nil, err
	}
	if err := t.keepAccount(ctx); err != nil {
		return nil, err
	}
	return t.contacts(ctx)
}

// openForGrant makes the account afresh if Keycloak turns it down. That cures a
// password that the realm's policy has expired, and a profile that has become incomplete.
func (t *tenant) openForGrant(ctx context.Context) (storedSecret, error) {
	if err := t.commit(ctx); err != nil {
		return storedSecret{}, err
	}
	stored, err := t.open(ctx)
	if !keycloak.IsRefusal(err) {
		return stored, err
	}
	if err := t.replaceUser(ctx); err != nil {
		return storedSecret{}, err
	}
	if err := t.keepAccount(ctx); err != nil {
		return storedSecret{}, err
	}
	return t.open(ctx)
}

func (k *keeper) endAccess(ctx context.Context, request protocol.TenantRequest) (protocol.Tenant, error) {
	if err := checkCaller(request.Caller); err != nil {
		return protocol.Tenant{}, err
	}
	k.lockOutAhead(ctx, request.Tenant, func(*grant) bool { return true })
	return k.change(ctx, request, func(work context.Context, t *tenant) error {
		if t.Grant == nil {
			return nil
		}
		t.Grant.EndedBy = &request.Caller
		// The access ends even if the wish cannot be saved.
		err := errors.Join(t.commit(work), t.remember(t.endGrant(work)))
		if t.Grant != nil {
			k.scheduleEnd(ctx, t.record)
		}
		return err
	})
}

// dueAt is when the grant should end.
func (g *grant) dueAt() time.Time {
	if !g.Revealed || g.EndedBy != nil {
		return g.GrantedAt
	}
	return g.ExpiresAt
}

func (t *tenant) endGrantIfDue(ctx context.Context) error {
	if t.Grant == nil || t.now().Before(t.Grant.dueAt()) {
		return nil
	}
	return t.remember(t.endGrant(ctx))
}

// endGrant closes the grant once nobody can use the account. The rotation is
// left standing if the secret store is down, and no new grant opens before it is done.
func (t *tenant) endGrant(ctx context.Context) error {
	if err := t.lockOut(ctx); err != nil {
		return err
	}
	g := t.Grant
	by, cause := itself, "the grant expired"
	switch {
	case g.EndedBy != nil:
		by, cause = *g.EndedBy, "the grant was ended early"
	case !g.Revealed:
		cause = "the grant failed before its password was given out"
	}
	if t.Account.Rotation == nil {
		t.Account.Rotation = &rotation{ID: rand.Text(), By: by, Reason: cause, Ticket: g.Ticket}
	}
	// What the holder did to the account is undone and listed, and raises no alarm.
	if err := t.readLogins(ctx); err != nil && !keycloak.IsNotFound(err) {
		return err
	}
	restoreErr := t.restoreUser(ctx)
	action := g.describe(t.action(by))
	action.Details = append([]string{cause}, t.Account.Findings...)
	t.note(events.BreakglassAccessEnded, action)
	t.send(endedMail(t.record), g.Told...)
	t.Grant, t.Account.Findings = nil, nil
	if err := cmp.Or(restoreErr, t.commit(ctx)); err != nil {
		return errAfterEnd(err)
	}
	if err := t.keepAccount(ctx); err != nil {
		return errAfterEnd(err)
	}
	return nil
}

func errAfterEnd(err error) error {
	return fmt.Errorf("the emergency access has ended, but the password has yet to be replaced: %w", err)
}
