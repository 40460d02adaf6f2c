package breakglass

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
)

const (
	bucketName    = "permsync-tenants"
	recordVersion = 1
)

// record is what is stored of a tenant. It must never hold a password.
type record struct {
	Version   int            `json:"version"`
	ID        string         `json:"id"`
	Name      string         `json:"name"`
	Realm     string         `json:"realm"`
	Adopted   bool           `json:"adopted,omitempty"`
	CreatedAt time.Time      `json:"created_at"`
	CreatedBy protocol.Actor `json:"created_by"`
	// FirstAdmin is the address that provisioning invites, and Ready marks provisioning as done.
	FirstAdmin string `json:"first_admin,omitempty"`
	Ready      bool   `json:"ready,omitempty"`
	// MailAccount identifies the mail server that the realm was given, unless it came with its own.
	MailAccount string `json:"mail_account,omitempty"`
	// Leaving marks a tenant whose removal has begun.
	Leaving *protocol.Actor `json:"leaving,omitempty"`

	Account      account      `json:"account"`
	Invitations  []invitation `json:"invitations,omitempty"`
	Grant        *grant       `json:"grant,omitempty"`
	RecentGrants []time.Time  `json:"recent_grants,omitempty"`
	SSOOnly      *ssoOnly     `json:"sso_only,omitempty"`
	Logins       loginCursor  `json:"logins,omitzero"`

	Problem   string         `json:"problem,omitempty"`
	Incidents []events.Alert `json:"incidents,omitempty"`
	// Outbox is saved together with the change that it tells of, so a crash loses neither.
	Outbox outbox `json:"outbox,omitzero"`

	revision uint64
	stored   []byte
}

type outbox struct {
	Events []events.Event `json:"events,omitempty"`
	Mails  []queuedMail   `json:"mails,omitempty"`
}

type queuedMail struct {
	ID string `json:"id"`
	events.Mail
}

func (r *record) view(now time.Time) protocol.Tenant {
	view := protocol.Tenant{
		ID: r.ID, Name: r.Name, Realm: r.Realm, State: protocol.TenantProvisioning, Adopted: r.Adopted, CreatedAt: r.CreatedAt,
		RotatedAt: r.Account.RotatedAt, SSOOnly: r.SSOOnly != nil, Invitations: []protocol.Invitation{}, Problem: r.Problem,
	}
	if r.Ready {
		view.State = protocol.TenantReady
	}
	if r.Grant != nil {
		view.Grant = new(r.Grant.view())
	}
	for _, i := range r.Invitations {
		view.Invitations = append(view.Invitations, protocol.Invitation{Email: i.Email, State: i.state(now), ExpiresAt: i.ExpiresAt})
	}
	return view
}

type records struct{ bucket jetstream.KeyValue }

func (rs records) get(ctx context.Context, id string) (*record, error) {
	unknown := bus.Errorf(bus.CodeNotFound, "there is no Keycloak tenant %.64q; `permsync tenant list` shows those that exist", id)
	if !validID.MatchString(id) {
		return nil, unknown
	}
	entry, err := rs.bucket.Get(ctx, id)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return nil, unknown
	}
	if err != nil {
		return nil, fmt.Errorf("read tenant %s: %w", id, err)
	}
	return decode(entry)
}

func decode(entry jetstream.KeyValueEntry) (*record, error) {
	r := &record{revision: entry.Revision(), stored: entry.Value()}
	switch err := json.Unmarshal(entry.Value(), r); {
	case r.Version > recordVersion:
		return nil, unreadable{entry.Key(), fmt.Sprintf("was stored by a newer permsync (format %d); upgrade this one", r.Version)}
	case err != nil:
		return nil, unreadable{entry.Key(), fmt.Sprintf("is damaged: %v; restore a backup", err)}
	case r.Version != recordVersion:
		return nil, unreadable{entry.Key(), "is damaged: it names no format; restore a backup"}
	}
	return r, nil
}

// unreadable is a record that is there and cannot be understood. It is never written.
type unreadable struct{ id, why string }

func (u unreadable) Error() string { return "the record of tenant " + u.id + " " + u.why }

func (u unreadable) view() protocol.Tenant {
	return protocol.Tenant{ID: u.id, Name: u.id, State: protocol.TenantUnreadable, Invitations: []protocol.Invitation{}, Problem: u.Error()}
}

// all returns every record, sorted by id. One that is unreadable does not hide the others.
func (rs records) all(ctx context.Context) (readable []*record, others []unreadable, _ error) {
	ids, err := rs.bucket.Keys(ctx)
	if err != nil && !errors.Is(err, jetstream.ErrNoKeysFound) {
		return nil, nil, fmt.Errorf("list tenants: %w", err)
	}
	slices.Sort(ids)
	for _, id := range ids {
		var u unreadable
		switch r, err := rs.get(ctx, id); {
		case err == nil:
			readable = append(readable, r)
		case errors.As(err, &u):
			others = append(others, u)
		case bus.CodeOf(err) != bus.CodeNotFound:
			return nil, nil, err
		}
	}
	return readable, others, nil
}

// save writes r if it has changed, and only over the revision that it was read at.
func (rs records) save(ctx context.Context, r *record) error {
	encoded, err := json.Marshal(r)
	if err != nil || bytes.Equal(encoded, r.stored) {
		return err
	}
	var revision uint64
	if r.revision == 0 {
		revision, err = rs.bucket.Create(ctx, r.ID, encoded)
	} else {
		revision, err = rs.bucket.Update(ctx, r.ID, encoded, r.revision)
	}
	if bus.IsConflict(err) {
		return bus.Errorf(bus.CodeConflict, "another copy of permsync changed tenant %s at the same moment; try again", r.ID)
	}
	if err != nil {
		return fmt.Errorf("save tenant %s: %w", r.ID, err)
	}
	r.revision, r.stored = revision, encoded
	return nil
}

func (rs records) delete(ctx context.Context, r *record) error {
	return rs.bucket.Delete(ctx, r.ID, jetstream.LastRevision(r.revision))
}
