package vault

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/hashicorp/vault/api"

	"github.com/permsync/permsync/pkg/secrets"
)

// Login gets a Vault token. It is called again whenever the token is refused.
type Login func(context.Context, *api.Client) (token string, err error)

// Credential reads the present value of something to sign in with.
type Credential func(context.Context) (secrets.Secret, error)

// Token signs in with a token that something else, such as Vault Agent, keeps alive.
func Token(token Credential) Login {
	return func(ctx context.Context, _ *api.Client) (string, error) {
		value, err := token(ctx)
		return value.Reveal(), err
	}
}

// AppRole signs in at the AppRole method under mount.
func AppRole(mount, roleID string, secretID Credential) Login {
	return exchange(mount, "role_id", roleID, "secret_id", secretID)
}

// Kubernetes signs in at the Kubernetes method under mount.
func Kubernetes(mount, role string, serviceAccountToken Credential) Login {
	return exchange(mount, "role", role, "jwt", serviceAccountToken)
}

func exchange(mount, roleKey, role, proofKey string, proof Credential) Login {
	return func(ctx context.Context, client *api.Client) (string, error) {
		value, err := proof(ctx)
		if err != nil {
			return "", err
		}
		answer, err := client.Logical().WriteWithContext(ctx, "auth/"+mount+"/login", map[string]any{roleKey: role, proofKey: value.Reveal()})
		if err != nil {
			return "", err
		}
		if answer == nil || answer.Auth == nil {
			return "", errors.New("the answer holds no token")
		}
		return answer.Auth.ClientToken, nil
	}
}

type session struct {
	mu     sync.Mutex // one call at a time, since a login replaces the client's token
	client *api.Client
	login  Login
}

// do signs in again once after a 403, which is also how Vault reports an expired token.
func (s *session) do(ctx context.Context, call func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.client.Token() != "" {
		err := call()
		if refusal, ok := errors.AsType[*api.ResponseError](err); !ok || refusal.StatusCode != http.StatusForbidden {
			return oneLine(err)
		}
		s.client.ClearToken()
	}
	token, err := s.login(ctx, s.client)
	if err != nil {
		return fmt.Errorf("sign in to Vault: %w", oneLine(err))
	}
	s.client.SetToken(token)
	return oneLine(call())
}

// oneLine replaces the SDK's text, which runs over several lines.
func oneLine(err error) error {
	if refusal, ok := errors.AsType[*api.ResponseError](err); ok {
		detail := strings.Join(strings.Fields(strings.Join(refusal.Errors, "; ")), " ")
		return fmt.Errorf("%s %s answered %d: %s", refusal.HTTPMethod, refusal.URL, refusal.StatusCode, detail)
	}
	return err
}
