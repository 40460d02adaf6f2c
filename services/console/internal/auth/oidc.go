package auth

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/zitadel/oidc/v3/pkg/client/rp"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/oauth2"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

const (
	// AttemptDuration is how long someone may take at the provider.
	AttemptDuration = 15 * time.Minute
	providerTimeout = 15 * time.Second
	clockSkew       = 30 * time.Second
)

// attempt ties the provider's answer to the browser that asked for it.
type attempt struct {
	State    string    `json:"state"`
	Nonce    string    `json:"nonce"`
	Verifier string    `json:"verifier"`
	Callback string    `json:"callback"`
	Next     string    `json:"next"`
	Expires  time.Time `json:"expires"`
}

// Begin returns where to send the browser, and a cookie to hand to [Gate.Finish].
func (g *Gate) Begin(ctx context.Context, callback, next string) (address, cookie string, err error) {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	key, err := g.providerKey(ctx, "attempt")
	if err != nil {
		return "", "", err
	}
	a := attempt{
		State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(),
		Callback: callback, Next: next, Expires: g.env.Clock.Now().Add(AttemptDuration),
	}
	party, err := g.discover(ctx, a)
	if err != nil {
		return "", "", g.blameProvider(bus.CodeUnavailable, "the sign-in provider does not answer", err)
	}
	address = rp.AuthURL(a.State, party, rp.WithCodeChallenge(oidc.NewSHACodeChallenge(a.Verifier)), rp.AuthURLOpt(rp.WithURLParam("nonce", a.Nonce)))
	cookie, err = sign(key, a)
	return address, cookie, err
}

// Finish turns the provider's answer into a session's cookie.
func (g *Gate) Finish(ctx context.Context, cookie string, answer url.Values) (session, next string, err error) {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	key, err := g.providerKey(ctx, "attempt")
	if err != nil {
		return "", "", err
	}
	var a attempt
	if signedBy := peek(cookie, &a); !signedBy(key) || a.State != answer.Get("state") || g.env.Clock.Now().After(a.Expires) {
		return "", "", bus.Errorf(CodeUnauthorized, "this sign-in took too long or began in another browser; try again")
	}
	if answer.Has("error") {
		return "", "", bus.Errorf(CodeUnauthorized, "the provider refused the sign-in: %.60s %.300s", answer.Get("error"), answer.Get("error_description"))
	}
	token, err := g.redeem(ctx, a, answer.Get("code"))
	if err != nil {
		if refusesClient(err) {
			g.env.Secrets.Forget(g.settings.OIDC.ClientSecret)
		}
		return "", "", g.blameProvider(CodeUnauthorized, "the provider's answer was not accepted", err)
	}
	who, err := identify(token, g.settings.OIDC.Roles)
	if err != nil {
		return "", "", err
	}
	g.env.Log.Info("signed in", "caller", who.TrailName())
	session, err = g.open(ctx, Session{Who: who})
	return session, a.Next, err
}

// refusesClient tells a secret that may have been rotated from a made-up code,
// with which any stranger could drive reads of the secret store.
func refusesClient(err error) bool {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	return ok && (refusal.Response.StatusCode == http.StatusUnauthorized ||
		refusal.ErrorCode == "invalid_client" || refusal.ErrorCode == "unauthorized_client")
}

// Probe reports whether the provider describes itself under the configured issuer.
func (g *Gate) Probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	_, err := g.discover(ctx, attempt{})
	return g.env.Redacted(err)
}

func (g *Gate) redeem(ctx context.Context, a attempt, code string) (*oidc.IDTokenClaims, error) {
	party, err := g.discover(ctx, a)
	if err != nil {
		return nil, err
	}
	tokens, err := rp.CodeExchange[*oidc.IDTokenClaims](ctx, code, party, rp.WithCodeVerifier(a.Verifier))
	if err != nil {
		return nil, err
	}
	return tokens.IDTokenClaims, nil
}

// discover runs at each sign-in and at no other time, so that pages work while
// the provider is down and a new secret or signing key needs no restart.
func (g *Gate) discover(ctx context.Context, a attempt) (rp.RelyingParty, error) {
	provider := g.settings.OIDC
	secret, err := g.secret(ctx, provider.ClientSecret)
	if err != nil {
		return nil, err
	}
	tls, err := tlsconfig.Client(ctx, provider.TLS)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: tls, DisableKeepAlives: true}
	scopes := slices.Concat([]string{oidc.ScopeOpenID, oidc.ScopeProfile, oidc.ScopeEmail}, provider.Scopes)
	return rp.NewRelyingPartyOIDC(ctx, provider.Issuer, provider.ClientID, secret, a.Callback, scopes,
		rp.WithHTTPClient(&http.Client{Transport: transport, Timeout: providerTimeout}),
		rp.WithSigningAlgsFromDiscovery(),
		rp.WithVerifierOpts(rp.WithIssuedAtOffset(clockSkew), rp.WithNonce(func(context.Context) string { return a.Nonce })))
}

func (g *Gate) blameProvider(code bus.Code, what string, cause error) error {
	g.env.Log.Warn(what, "error", cause)
	return bus.Errorf(code, "%s; try again, or see permsync's log", what)
}
