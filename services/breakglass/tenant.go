package breakglass

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

// workTimeout bounds one piece of work on a tenant, and so how long the next one waits.
const workTimeout = 2 * time.Minute

var itself = protocol.Actor{Name: "permsync"}

// slot lets one piece of work at a time have a tenant, and holds what need not outlive the process.
type slot struct {
	sync.Mutex
	reportedAlerts []events.Alert
	secretSeenAt   time.Time
	// mailServer is what smtp_url said when the realm was last compared with it.
	mailServer map[string]string
}

// tenant is a record that is being worked on.
type tenant struct {
	*record
	*keeper
	slot  *slot
	realm keycloak.Realm
	// gone is set once the record has been deleted.
	gone bool
}

func (k *keeper) slotOf(id string) *slot {
	stored, _ := k.slots.LoadOrStore(id, &slot{})
	return stored.(*slot)
}

// work has the tenant to itself, and keeps whatever progress was made, also after an error.
func (k *keeper) work(ctx context.Context, id string, do func(context.Context, *tenant) error) (protocol.Tenant, error) {
	if _, err := k.records.get(ctx, id); err != nil { // an unknown id gets no slot
		return protocol.Tenant{}, err
	}
	s := k.slotOf(id)
	s.Lock()
	defer s.Unlock()
	r, err := k.records.get(ctx, id)
	if err != nil {
		return protocol.Tenant{}, err
	}
	t := &tenant{record: r, keeper: k, slot: s, realm: k.keycloak.Realm(r.Realm)}
	limited, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	err = do(limited, t)
	if !t.gone {
		err = errors.Join(err, t.commit(ctx))
	}
	k.reportAlerts(ctx, id, s, t.firing())
	return r.view(t.now()), err
}

// change is work that a caller asks for, on a tenant that is set up.
func (k *keeper) change(ctx context.Context, request protocol.TenantRequest, do func(context.Context, *tenant) error) (protocol.Tenant, error) {
	if err := checkCaller(request.Caller); err != nil {
		return protocol.Tenant{}, err
	}
	return k.work(ctx, request.Tenant, func(ctx context.Context, t *tenant) error {
		if err := t.requireReady(); err != nil {
			return err
		}
		if err := t.endGrantIfDue(ctx); err != nil {
			return err
		}
		return do(ctx, t)
	})
}

func (r *record) requireReady() error {
	switch {
	case r.Leaving != nil:
		return bus.Errorf(bus.CodeConflict, "tenant %s is being forgotten", r.ID)
	case !r.Ready:
		return bus.Errorf(bus.CodeConflict, "tenant %s is not set up yet; repeat the request that created it, to see why", r.ID)
	}
	return nil
}

func (k *keeper) now() time.Time { return k.env.Clock.Now().UTC() }

// commit saves the record, then delivers its outbox. Ids keep a repeated delivery from counting twice.
func (t *tenant) commit(ctx context.Context) error {
	if err := t.records.save(ctx, t.record); err != nil {
		return err
	}
	if err := t.env.Bus.Record(ctx, protocol.Breakglass, t.Outbox.Events...); err != nil {
		return err
	}
	for _, mail := range t.Outbox.Mails {
		if err := t.env.Bus.SendMail(ctx, protocol.Breakglass, mail.ID, mail.Mail); err != nil {
			return fmt.Errorf("hand a mail to the notifier: %w", err)
		}
	}
	t.counter.count(t.Outbox.Events)
	t.Outbox = outbox{}
	return t.records.save(ctx, t.record)
}

// action starts a trail entry about the break-glass account.
func (t *tenant) action(by protocol.Actor) events.TenantAction {
	return events.TenantAction{
		PerformedBy: clip(by.Name, maxNameLength), IPAddress: clip(by.Address, maxAddressLength), UserAgent: clip(by.UserAgent, maxUserAgentLength),
		Tenant: t.ID, Realm: t.Realm, Account: t.Account.Username,
	}
}

// note queues a trail entry for the next commit.
func (t *tenant) note(eventType events.Type, action events.TenantAction) {
	t.noteAt(t.now(), eventType, action)
}

func (t *tenant) noteAt(at time.Time, eventType events.Type, action events.TenantAction) {
	t.Outbox.Events = append(t.Outbox.Events, action.Event(protocol.Breakglass, eventType, at))
	t.env.Log.Info("tenant event", "type", eventType, "tenant", t.ID, "by", action.PerformedBy)
}

// send queues a mail for the next commit.
func (t *tenant) send(mail events.Mail, to ...string) {
	if mail.To = to; len(to) > 0 {
		t.Outbox.Mails = append(t.Outbox.Mails, queuedMail{ID: rand.Text(), Mail: mail})
	}
}
