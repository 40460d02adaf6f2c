package breakglass

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/services/breakglass/internal/keycloak"
)

const (
	usernamePrefix = "breakglass_"
	// Keycloak lets nobody log in without an address and both names. No mail can reach this domain.
	placeholderDomain = "@permsync.invalid"
)

// account is the break-glass user. At rest it is disabled, has no session, and
// has one credential: the password in the store.
type account struct {
	Username string `json:"username"`
	UserID   string `json:"user_id,omitempty"`
	// Proven is set once this user has logged in, and ProofSession is the latest such login of ours.
	Proven       bool   `json:"proven,omitempty"`
	ProofSession string `json:"proof_session,omitempty"`

	// PasswordSetAt is Keycloak's stamp on the password that we set.
	PasswordSetAt int64     `json:"password_set_at,omitempty"`
	RotatedAt     time.Time `json:"rotated_at,omitzero"`
	LastRotation  string    `json:"last_rotation,omitempty"`
	Rotation      *rotation `json:"rotation,omitempty"`

	// Findings are changes by others that have yet to be reported.
	Findings []string `json:"findings,omitempty"`
}

func newUsername(tenantID string, asEmail bool) string {
	random := make([]byte, 16)
	_, _ = rand.Read(random) // it cannot fail
	if asEmail {
		return fmt.Sprintf("%s%.20s_%x%s", usernamePrefix, tenantID, random, placeholderDomain) // 64 characters before the @ at most
	}
	return fmt.Sprintf("%s%s_%x", usernamePrefix, tenantID, random)
}

// atRest is the user as it should be between grants.
func (a account) atRest() keycloak.User {
	email := a.Username
	if !strings.HasSuffix(email, placeholderDomain) {
		email = fmt.Sprintf("breakglass-%.16x%s", sha256.Sum256([]byte(a.Username)), placeholderDomain)
	}
	return keycloak.User{
		ID: a.UserID, Username: a.Username, Email: email, EmailVerified: true,
		FirstName: "Emergency", LastName: "Access", RequiredActions: []string{},
	}
}

// found notes a change by others. Until the account is proven, the differences are our own unfinished work.
func (t *tenant) found(finding string) {
	if t.Account.Proven && !slices.Contains(t.Account.Findings, finding) {
		t.Account.Findings = append(t.Account.Findings, finding)
	}
}

// keepAccount brings the account to rest, ready for a grant, and reports what others had done to it.
func (t *tenant) keepAccount(ctx context.Context) error {
	// Logins first: those of a deleted user can only be read by its old id.
	loginsErr := t.readLogins(ctx)
	err := errors.Join(t.restoreUser(ctx), t.restoreRealm(ctx))
	if len(t.Account.Findings) > 0 {
		t.wantRotation(itself, "the account was tampered with")
		err = errors.Join(err, t.lockOut(ctx))
	}
	if err == nil && t.Account.Rotation != nil {
		err = t.rotate(ctx)
	}
	if err == nil && !t.Account.Proven {
		err = t.proveAccount(ctx)
	}
	t.reportTampering(err == nil)
	return errors.Join(loginsErr, err)
}

// restoreRealm restores what the account needs around it.
func (t *tenant) restoreRealm(ctx context.Context) error {
	changed, err := t.realm.KeepLoginEvents(ctx)
	if changed {
		t.found("the realm had stopped keeping login events")
	}
	return errors.Join(err, t.restoreEntrance(ctx))
}

func (t *tenant) findUser(ctx context.Context) (user keycloak.User, found bool, err error) {
	if t.Account.UserID != "" {
		if user, err = t.realm.User(ctx, t.Account.UserID); !keycloak.IsNotFound(err) {
			return user, err == nil, err
		}
	}
	return t.realm.FindUser(ctx, "username", t.Account.Username)
}

func (t *tenant) restoreUser(ctx context.Context) error {
	user, found, err := t.findUser(ctx)
	if err != nil {
		return err
	}
	if !found || user.ID != t.Account.UserID {
		t.found("the account was deleted")
		return t.replaceUser(ctx)
	}
	if user.Enabled {
		t.found("the account was enabled")
		if err := t.lockOut(ctx); err != nil {
			return err
		}
		user.Enabled = false
	}
	if want := t.Account.atRest(); !reflect.DeepEqual(user, want) {
		t.found("the account's profile was changed")
		err = t.realm.UpdateUser(ctx, want)
	}
	if keycloak.IsRefusal(err) || keycloak.IsNotFound(err) {
		return t.replaceUser(ctx)
	}
	return errors.Join(err, t.restoreRole(ctx), t.removeOtherWaysIn(ctx))
}

// replaceUser makes the user afresh. A namesake is deleted, not trusted: anyone may have made it.
func (t *tenant) replaceUser(ctx context.Context) error {
	old, found, err := t.findUser(ctx)
	if found {
		err = t.realm.DeleteUser(ctx, old.ID)
	}
	if err != nil {
		return err
	}
	t.Account.UserID, t.Account.Proven, t.Account.PasswordSetAt = "", false, 0
	t.wantRotation(itself, "the account was made anew")
	if err := t.commit(ctx); err != nil {
		return err
	}
	if t.Account.UserID, err = t.realm.CreateCompleteUser(ctx, t.Account.atRest()); err != nil {
		return fmt.Errorf("create the break-glass account: %w", err)
	}
	return t.restoreRole(ctx)
}

func (t *tenant) restoreRole(ctx context.Context) error {
	changed, err := t.realm.MakeAdmin(ctx, t.Account.UserID)
	if changed {
		t.found("the account had lost the role realm-admin")
	}
	return err
}

// removeOtherWaysIn removes what survives a new password: other credentials, and links to identity providers.
func (t *tenant) removeOtherWaysIn(ctx context.Context) error {
	aliases, unlinkErr := t.realm.Unlink(ctx, t.Account.UserID)
	for _, alias := range aliases {
		t.found("the account was linked to identity provider " + clip(alias, maxNameLength))
	}
	credentials, err := t.realm.Credentials(ctx, t.Account.UserID)
	if err == nil && t.Account.Rotation == nil && passwordSetAt(credentials) != t.Account.PasswordSetAt {
		t.found("the account's password was changed")
	}
	for _, credential := range credentials {
		if credential.Type != keycloak.PasswordType {
			t.found("the account had gained a credential of type " + credential.Type)
			err = errors.Join(err, t.realm.DeleteCredential(ctx, t.Account.UserID, credential.ID))
		}
	}
	return errors.Join(unlinkErr, err)
}

// lockOut needs nothing but Keycloak. Even a disable is checked against the
// realm's user profile, which its admins control; a user that cannot be disabled is deleted.
func (t *tenant) lockOut(ctx context.Context) error {
	if t.Account.UserID == "" {
		return nil
	}
	err := t.realm.SetEnabled(ctx, t.Account.UserID, false)
	switch {
	case keycloak.IsNotFound(err):
		// The user is gone only if the realm is there: its admins can rename it.
		if _, err = t.realm.Settings(ctx); keycloak.IsNotFound(err) {
			return fmt.Errorf("%w; if the realm was renamed, rename it back, and if it was deleted, run `permsync tenant forget`", err)
		}
		return err
	case keycloak.IsRefusal(err):
		return t.realm.DeleteUser(ctx, t.Account.UserID)
	}
	return errors.Join(err, t.realm.EndSessions(ctx, t.Account.UserID))
}

// open enables the account, and proves that the stored password makes one an admin.
func (t *tenant) open(ctx context.Context) (storedSecret, error) {
	stored, err := t.readSecret(ctx, t.ID)
	if err != nil {
		return stored, err
	}
	// Enabling would revive any token taken while someone else had the account enabled.
	if err := t.realm.EndSessions(ctx, t.Account.UserID); err != nil {
		return stored, err
	}
	if err := t.realm.SetEnabled(ctx, t.Account.UserID, true); err != nil {
		return stored, err
	}
	if t.Account.ProofSession, err = t.realm.ProveAdminLogin(ctx, entranceClient, t.Account.Username, stored.password()); err != nil {
		return stored, fmt.Errorf("the break-glass account cannot log in: %w; check that the realm is enabled, and that its user profile lets a user be complete", err)
	}
	return stored, nil
}

func (t *tenant) proveAccount(ctx context.Context) error {
	_, err := t.open(ctx)
	if err := errors.Join(err, t.lockOut(ctx), t.readLogins(ctx)); err != nil {
		return err
	}
	by := t.CreatedBy
	if t.Ready {
		by = itself
	}
	t.Account.Proven = true
	t.note(events.BreakglassAccountCreated, t.action(by))
	return t.commit(ctx)
}
