package ingestzitadel

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/zitadel/oidc/v3/pkg/client/profile"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
)

// Without the second scope Zitadel issues a token that its own API refuses.
var scopes = []string{oidc.ScopeOpenID, "urn:zitadel:iam:org:project:id:zitadel:aud"}

var errCredentialRefused = errors.New("the credential was refused")

// login gets a source's tokens.
type login struct {
	source  *config.Source
	secrets *secrets.Resolver
	http    *apiclient.Client
}

func (l *login) credential() secrets.Ref {
	return cmp.Or(l.source.Token, l.source.KeyFile, l.source.ClientSecret)
}

// forgetCredential has it read again, since it may have been rotated.
func (l *login) forgetCredential() { l.secrets.Forget(l.credential()) }

func (l *login) tokenURL() string { return l.source.URL + "/oauth/v2/token" }

func (l *login) signIn(ctx context.Context) (string, time.Time, error) {
	credential, err := l.secrets.Get(ctx, l.credential())
	if err != nil || l.source.Token != "" {
		return credential.Reveal(), time.Time{}, err
	}
	exchange, fix := l.exchangeSecret, "check client_id and client_secret"
	if l.source.KeyFile != "" {
		exchange, fix = l.exchangeKey, "check that the key has not expired or been deleted, and that url is the instance's own address"
	}
	token, err := exchange(ctx, credential)
	if reason := oauthRefusal(err); reason != "" {
		l.forgetCredential()
		err = fmt.Errorf("%w (%.300s); %s", errCredentialRefused, reason, fix)
	}
	if err != nil {
		return "", time.Time{}, fmt.Errorf("sign in to Zitadel: %w", apiclient.WithoutURL(err))
	}
	return token.AccessToken, token.Expiry, nil
}

func (l *login) exchangeSecret(ctx context.Context, secret secrets.Secret) (*oauth2.Token, error) {
	flow := clientcredentials.Config{
		ClientID: l.source.ClientID, ClientSecret: secret.Reveal(), TokenURL: l.tokenURL(), Scopes: scopes, AuthStyle: oauth2.AuthStyleInHeader,
	}
	token, err := flow.Token(context.WithValue(ctx, oauth2.HTTPClient, l.http.Client))
	if failed, ok := errors.AsType[*oauth2.RetrieveError](err); ok && failed.ErrorCode == "" {
		return nil, fmt.Errorf("%s answered %s; check url", l.tokenURL(), failed.Response.Status)
	}
	return token, err
}

type keyFile struct {
	UserID, KeyID, Key string
	ExpirationDate     time.Time
}

func (l *login) parseKey(file secrets.Secret) (key keyFile, err error) {
	if json.Unmarshal([]byte(file.Reveal()), &key) != nil || key.UserID == "" || key.KeyID == "" {
		return key, fmt.Errorf("%s is not a service user's key; download one as JSON from the user's Keys page", l.source.KeyFile)
	}
	return key, nil
}

func (l *login) exchangeKey(ctx context.Context, file secrets.Secret) (*oauth2.Token, error) {
	key, err := l.parseKey(file)
	if err != nil {
		return nil, err
	}
	source, err := profile.NewJWTProfileTokenSource(ctx, l.source.URL, key.UserID, key.KeyID, []byte(key.Key), scopes,
		profile.WithHTTPClient(l.http.Client), profile.WithStaticTokenEndpoint(l.source.URL, l.tokenURL()))
	if err != nil {
		return nil, fmt.Errorf("the key in %s cannot be used: %w", l.source.KeyFile, err)
	}
	return source.TokenCtx(ctx)
}

// oauthRefusal returns why the token endpoint said no, or "" if it failed in another way.
func oauthRefusal(err error) string {
	var code, description string
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		code, description = refused.ErrorCode, refused.ErrorDescription
	} else if refused, ok := errors.AsType[*oidc.Error](err); ok {
		code, description = string(refused.ErrorType), refused.Description
	}
	if code == "server_error" || code == "temporarily_unavailable" {
		return ""
	}
	return cmp.Or(description, code)
}
