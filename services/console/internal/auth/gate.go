package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

// CodeUnauthorized classes the errors that mean "sign in first".
const CodeUnauthorized bus.Code = "unauthorized"

const secretTimeout = 5 * time.Second

var (
	errWrongToken = bus.Errorf(CodeUnauthorized, "that token is not one of console.tokens")
	errNoSession  = bus.Errorf(CodeUnauthorized, "your session has ended; sign in again")
)

// Gate checks credentials. It remembers nothing: a session is a cookie signed
// with the very secret that opened it. So every copy of the console accepts it,
// no token can forge another's session, and a new secret ends the old sessions.
type Gate struct {
	env      *service.Env
	settings config.Console
}

// NewGate returns the gate that the config describes.
func NewGate(env *service.Env) *Gate { return &Gate{env: env, settings: env.Config.Console} }

// Session is a signed-in browser.
type Session struct {
	// Token names the token that opened the session. Without one the provider did.
	Token   string    `json:"token,omitempty"`
	Who     Identity  `json:"who"`
	CSRF    string    `json:"csrf"`
	Expires time.Time `json:"expires"`
}

// Bearer returns whose token this is.
func (g *Gate) Bearer(ctx context.Context, presented string) (Identity, error) {
	token, err := g.findToken(ctx, presented)
	if err != nil {
		return Identity{}, err
	}
	return holderOf(token), nil
}

func (g *Gate) findToken(ctx context.Context, presented string) (config.ConsoleToken, error) {
	refusal := errWrongToken
	digest := sha256.Sum256([]byte(presented))
	for _, token := range g.settings.Tokens {
		secret, err := g.secret(ctx, token.Token)
		if err != nil {
			refusal = err
			continue
		}
		if want := sha256.Sum256([]byte(secret)); subtle.ConstantTimeCompare(want[:], digest[:]) == 1 {
			return token, nil
		}
	}
	return config.ConsoleToken{}, refusal
}

// Exchange returns the cookie of a new session for a token's holder.
func (g *Gate) Exchange(ctx context.Context, presented string) (string, error) {
	token, err := g.findToken(ctx, presented)
	if err != nil {
		return "", err
	}
	return g.open(ctx, Session{Token: token.Name, Who: holderOf(token)})
}

func (g *Gate) open(ctx context.Context, session Session) (string, error) {
	session.CSRF, session.Expires = rand.Text(), g.env.Clock.Now().Add(g.settings.SessionDuration)
	key, err := g.keyOf(ctx, &session)
	if err != nil {
		return "", err
	}
	return sign(key, session)
}

// Resume returns the session that a cookie holds.
func (g *Gate) Resume(ctx context.Context, cookie string) (Session, error) {
	var session Session
	signedBy := peek(cookie, &session)
	key, err := g.keyOf(ctx, &session)
	if err != nil {
		return Session{}, err
	}
	if !signedBy(key) || !g.env.Clock.Now().Before(session.Expires) {
		return Session{}, errNoSession
	}
	return session, nil
}

// keyOf returns the key of a session. A token's holder can sign anything with
// it, so their roles are taken from the config and never from the cookie.
func (g *Gate) keyOf(ctx context.Context, session *Session) ([]byte, error) {
	if session.Token == "" {
		return g.providerKey(ctx, "session")
	}
	i := slices.IndexFunc(g.settings.Tokens, func(t config.ConsoleToken) bool { return t.Name == session.Token })
	if i < 0 {
		return nil, errNoSession
	}
	session.Who = holderOf(g.settings.Tokens[i])
	secret, err := g.secret(ctx, g.settings.Tokens[i].Token)
	return deriveKey(secret, "token session"), err
}

// providerKey changes with the role mapping, so that nobody keeps a role that
// the config has stopped giving.
func (g *Gate) providerKey(ctx context.Context, purpose string) ([]byte, error) {
	provider := g.settings.OIDC
	if provider == nil {
		return nil, errNoSession
	}
	mapping, err := json.Marshal(provider.Roles)
	if err != nil {
		return nil, err
	}
	secret, err := g.secret(ctx, provider.ClientSecret)
	return deriveKey(secret, purpose+" "+provider.Issuer+" "+string(mapping)), err
}

// secret tells a caller who has yet to sign in nothing of why a read failed.
func (g *Gate) secret(ctx context.Context, ref secrets.Ref) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, secretTimeout)
	defer cancel()
	secret, err := g.env.Secrets.Get(ctx, ref)
	if err != nil || secret.IsZero() {
		g.env.Log.Warn("a sign-in secret cannot be read", "error", err)
		return "", bus.Errorf(bus.CodeUnavailable, "a secret that sign-in needs cannot be read; permsync's log says why")
	}
	return secret.Reveal(), nil
}
