package breakglass

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

const (
	passwordLength = 32
	// So many of each class satisfy the usual password policies.
	minPerClass = 3
)

// No character here needs quoting in a shell, a URL or JSON.
var passwordClasses = []string{"ABCDEFGHJKLMNPQRSTUVWXYZ", "abcdefghijkmnopqrstuvwxyz", "23456789", "-_."}

// newPassword draws until a password suits the policies, which keeps all that do equally likely.
func newPassword() secrets.Secret {
	alphabet := strings.Join(passwordClasses, "")
	for {
		password := make([]byte, passwordLength)
		for i := range password {
			n, _ := rand.Int(rand.Reader, big.NewInt(int64(len(alphabet)))) // the system's source cannot fail
			password[i] = alphabet[n.Int64()]
		}
		if password[0] != '-' && hasEveryClass(string(password)) {
			return secrets.New(string(password))
		}
	}
}

func hasEveryClass(password string) bool {
	for _, class := range passwordClasses {
		count := 0
		for _, c := range class {
			count += strings.Count(password, string(c))
		}
		if count < minPerClass {
			return false
		}
	}
	return true
}

// rotation is the intent to replace the password.
type rotation struct {
	ID     string         `json:"id"`
	By     protocol.Actor `json:"by"`
	Reason string         `json:"reason"`
	// Ticket is that of the grant whose end calls for the rotation.
	Ticket string `json:"ticket,omitempty"`
}

// storedSecret is the JSON in the secret store.
type storedSecret struct {
	Username string            `json:"username"`
	Password protocol.Password `json:"password"`
	Realm    string            `json:"realm"`
	Created  time.Time         `json:"created"`
	// Rotation is the id of the rotation that wrote it.
	Rotation string `json:"rotation"`
}

func (s storedSecret) password() secrets.Secret { return secrets.New(s.Password.Reveal()) }

func secretName(tenantID string) string { return "breakglass/" + tenantID }

func (k *keeper) store(ctx context.Context) (secrets.Store, error) {
	if k.devStore != nil {
		return k.devStore, nil
	}
	return k.env.Secrets.Store(ctx, k.cfg.Store)
}

// readSecret returns the zero value for a secret that is not ours to read.
func (k *keeper) readSecret(ctx context.Context, tenantID string) (storedSecret, error) {
	store, err := k.store(ctx)
	if err != nil {
		return storedSecret{}, err
	}
	value, err := store.Get(ctx, secretName(tenantID))
	if err != nil {
		return storedSecret{}, fmt.Errorf("read %s from the secret store: %w", secretName(tenantID), err)
	}
	var stored storedSecret
	_ = json.Unmarshal([]byte(value.Reveal()), &stored) // its error could quote the value
	k.env.Secrets.Hide(stored.password())
	return stored, nil
}

func (k *keeper) writeSecret(ctx context.Context, tenantID string, stored storedSecret) error {
	k.env.Secrets.Hide(stored.password())
	store, err := k.store(ctx)
	if err != nil {
		return err
	}
	encoded, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	name, value := secretName(tenantID), secrets.New(string(encoded))
	if err = store.Rotate(ctx, name, value); errors.Is(err, secrets.ErrNotFound) {
		err = store.Create(ctx, name, value)
	}
	if err != nil {
		return fmt.Errorf("write %s to the secret store: %w", name, err)
	}
	return nil
}

func (k *keeper) deleteSecret(ctx context.Context, tenantID string) error {
	store, err := k.store(ctx)
	if err != nil {
		return err
	}
	return store.Delete(ctx, secretName(tenantID))
}

func (k *keeper) rotatePassword(ctx context.Context, request protocol.TenantRequest) (protocol.Tenant, error) {
	return k.change(ctx, request, func(ctx context.Context, t *tenant) error {
		if t.Grant != nil {
			return t.errGrantOpen()
		}
		t.wantRotation(request.Caller, "requested")
		return t.keepAccount(ctx)
	})
}

// wantRotation leaves a rotation that is under way as it is: nobody has seen its password.
func (t *tenant) wantRotation(by protocol.Actor, reason string) {
	if t.Account.Rotation == nil {
		t.Account.Rotation = &rotation{ID: rand.Text(), By: by, Reason: reason}
	}
}

// rotate writes the intent, then the store, then Keycloak. So Keycloak never has
// a password that the store lacks, and the intent stands until the two agree.
func (t *tenant) rotate(ctx context.Context) error {
	if err := t.commit(ctx); err != nil {
		return err
	}
	intent := t.Account.Rotation
	stored, err := t.stagePassword(ctx, intent.ID)
	if err != nil {
		return err
	}
	setErr := t.realm.SetPassword(ctx, t.Account.UserID, stored.password())
	if setErr != nil && !keycloak.IsRefusal(setErr) {
		return setErr
	}
	before := t.Account.PasswordSetAt
	credentials, err := t.realm.Credentials(ctx, t.Account.UserID)
	if err != nil {
		return err
	}
	t.Account.PasswordSetAt = passwordSetAt(credentials)
	switch {
	case setErr != nil && t.Account.PasswordSetAt != before:
		// An interrupted attempt got through, and a history policy refuses the same password again.
		intent.ID = rand.Text()
		return t.rotate(ctx)
	case setErr != nil:
		return fmt.Errorf("the realm's password policy refuses a random password of %d characters: %w", passwordLength, setErr)
	}
	if !t.Account.RotatedAt.IsZero() {
		action := t.action(intent.By)
		action.Reason, action.SupportTicket = intent.Reason, intent.Ticket
		t.note(events.BreakglassPasswordRotated, action)
	}
	t.Account.Rotation, t.Account.LastRotation, t.Account.RotatedAt = nil, intent.ID, t.now()
	return t.commit(ctx)
}

// stagePassword stores a rotation's password once, however often the rotation
// is tried: stores limit the number of versions.
func (t *tenant) stagePassword(ctx context.Context, rotationID string) (storedSecret, error) {
	stored, err := t.readSecret(ctx, t.ID)
	if err != nil && !errors.Is(err, secrets.ErrNotFound) || stored.Rotation == rotationID {
		return stored, err
	}
	stored = storedSecret{
		Username: t.Account.Username, Password: protocol.Password(newPassword().Reveal()),
		Realm: t.Realm, Created: t.now(), Rotation: rotationID,
	}
	return stored, t.writeSecret(ctx, t.ID, stored)
}

func passwordSetAt(credentials []keycloak.Credential) int64 {
	for _, credential := range credentials {
		if credential.Type == keycloak.PasswordType {
			return credential.SetAt
		}
	}
	return 0
}

// checkSecret asks for a rotation if the store has lost the password, or holds another.
func (t *tenant) checkSecret(ctx context.Context) error {
	stored, err := t.readSecret(ctx, t.ID)
	if err != nil && !errors.Is(err, secrets.ErrNotFound) {
		return err
	}
	if stored.Rotation != t.Account.LastRotation {
		t.wantRotation(itself, "the secret store no longer held the password")
	}
	t.slot.secretSeenAt = t.now()
	return nil
}
