// Package azurekv keeps secrets in Azure Key Vault.
package azurekv

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/runtime"
	"github.com/Azure/azure-sdk-for-go/sdk/security/keyvault/azsecrets"
	"github.com/cenkalti/backoff/v4"

	"github.com/permsync/permsync/pkg/secrets"
)

const (
	maxNameLength = 127
	// Deletion and recovery finish some time after their call has returned.
	settleTimeout = 45 * time.Second
)

var forbiddenInName = regexp.MustCompile(`[^0-9a-zA-Z-]`)

// Options say where the vault is and how to sign in.
type Options struct {
	URL        string
	Credential azcore.TokenCredential
	HTTPClient *http.Client
	// AnyDomain accepts a vault whose host is not in the domain that it asks a token for, as behind a proxy.
	AnyDomain bool
}

// Store is a secrets.Store.
type Store struct{ client *azsecrets.Client }

// New makes no request.
func New(o Options) (*Store, error) {
	client, err := azsecrets.NewClient(o.URL, o.Credential, &azsecrets.ClientOptions{
		ClientOptions:                        azcore.ClientOptions{Transport: o.HTTPClient},
		DisableChallengeResourceVerification: o.AnyDomain,
	})
	return &Store{client: client}, err
}

// vaultName fits name to Key Vault's alphabet. A name that has to change gets a
// hash of the original, which keeps a/b-c and a-b/c apart.
func vaultName(name string) string {
	fitted := forbiddenInName.ReplaceAllString(name, "-")
	if fitted == name && len(name) <= maxNameLength {
		return name
	}
	sum := sha256.Sum256([]byte(name))
	suffix := fmt.Sprintf("-%x", sum[:8])
	return fitted[:min(len(fitted), maxNameLength-len(suffix))] + suffix
}

// Create implements secrets.Store. Key Vault has no conditional write, so of two
// callers that create the same name at the same moment both may succeed.
func (s *Store) Create(ctx context.Context, name string, value secrets.Secret) error {
	switch _, err := s.Get(ctx, name); {
	case err == nil:
		return secrets.ErrExists
	case !errors.Is(err, secrets.ErrNotFound):
		return err
	}
	patience := backoff.NewExponentialBackOff(backoff.WithInitialInterval(100*time.Millisecond), backoff.WithMaxElapsedTime(settleTimeout))
	return oneLine(backoff.Retry(func() error {
		err := s.set(ctx, name, value)
		if status(err) != http.StatusConflict {
			return backoff.Permanent(err)
		}
		// The name is deleted, or on its way into or out of that state.
		if _, err := s.client.RecoverDeletedSecret(ctx, vaultName(name), nil); status(err) == http.StatusForbidden {
			return backoff.Permanent(fmt.Errorf("recover %s, which is deleted; this needs the recover permission: %w", vaultName(name), oneLine(err)))
		}
		return err
	}, backoff.WithContext(patience, ctx)))
}

// Get implements secrets.Store.
func (s *Store) Get(ctx context.Context, name string) (secrets.Secret, error) {
	out, err := s.client.GetSecret(ctx, vaultName(name), "", nil)
	switch {
	case status(err) == http.StatusNotFound:
		return secrets.Secret{}, secrets.ErrNotFound
	case err != nil:
		return secrets.Secret{}, oneLine(err)
	case out.Value == nil:
		return secrets.Secret{}, errors.New("the vault's answer holds no value")
	}
	return secrets.New(*out.Value), nil
}

// Rotate implements secrets.Store.
func (s *Store) Rotate(ctx context.Context, name string, value secrets.Secret) error {
	if _, err := s.Get(ctx, name); err != nil {
		return err
	}
	return oneLine(s.set(ctx, name, value))
}

// Delete implements secrets.Store. The secret can be recovered for the vault's retention period.
func (s *Store) Delete(ctx context.Context, name string) error {
	_, err := s.client.DeleteSecret(ctx, vaultName(name), nil)
	if status(err) == http.StatusNotFound {
		return nil
	}
	return oneLine(err)
}

func (s *Store) set(ctx context.Context, name string, value secrets.Secret) error {
	_, err := s.client.SetSecret(ctx, vaultName(name), azsecrets.SetSecretParameters{Value: new(value.Reveal())}, nil)
	return err
}

func status(err error) int {
	if refusal, ok := errors.AsType[*azcore.ResponseError](err); ok {
		return refusal.StatusCode
	}
	return 0
}

// oneLine replaces the SDK's text, which is a dump of the whole response. The
// inner code is what tells a disabled secret from a missing role or a firewall.
func oneLine(err error) error {
	refusal, ok := errors.AsType[*azcore.ResponseError](err)
	if !ok {
		return err
	}
	var body struct {
		Error struct{ InnerError struct{ Code string } }
	}
	_ = runtime.UnmarshalAsJSON(refusal.RawResponse, &body) // a proxy's page has no code
	return fmt.Errorf("the vault answered %d %.100s", refusal.StatusCode, strings.TrimSpace(refusal.ErrorCode+" "+body.Error.InnerError.Code))
}
