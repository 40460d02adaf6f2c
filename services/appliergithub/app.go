package appliergithub

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

const (
	// GitHub takes a JWT for 10 minutes by its own clock, which may differ from ours.
	jwtLife   = 9 * time.Minute
	clockSkew = time.Minute
	// renewEarly is how long before its end a JWT or a token is replaced.
	renewEarly = 3 * time.Minute
)

// app acts as a GitHub App's installation on the organization.
type app struct {
	env    *service.Env
	target *config.Target
	// asApp signs with the App's key, where all other calls carry a token.
	asApp        *api
	installation revalidated[installation]

	minting    sync.Mutex
	jwt, token atomic.Pointer[bearer]
}

type bearer struct {
	value   secrets.Secret
	expires time.Time
	// members is a token's level of the permission Members.
	members string
}

func (b *bearer) fresh(now time.Time) bool { return b != nil && now.Add(renewEarly).Before(b.expires) }

type permissions struct {
	Members string `json:"members"`
}

type installation struct {
	ID          int64       `json:"id"`
	AppSlug     string      `json:"app_slug"`
	Account     user        `json:"account"`
	Permissions permissions `json:"permissions"`
	SuspendedAt string      `json:"suspended_at"`
}

func newApp(env *service.Env, target *config.Target, base *url.URL) *app {
	a := &app{env: env, target: target}
	a.asApp = newAPI(base, apiclient.Options{Authorize: a.sign, Unauthorized: a.forgetKey, Clock: env.Clock})
	return a
}

func (a *app) sign(req *http.Request) error {
	signed := a.jwt.Load()
	if !signed.fresh(a.env.Clock.Now()) {
		var err error
		if signed, err = a.newJWT(req.Context()); err != nil {
			return newCredentialError(err)
		}
		a.jwt.Store(signed)
	}
	req.Header.Set("Authorization", "Bearer "+signed.value.Reveal())
	return nil
}

func (a *app) newJWT(ctx context.Context) (*bearer, error) {
	pem, err := a.env.Secrets.Get(ctx, a.target.App.PrivateKey)
	if err != nil {
		return nil, err
	}
	key, err := jwt.ParseRSAPrivateKeyFromPEM([]byte(pem.Reveal()))
	if err != nil {
		return nil, bus.Errorf(bus.CodeForbidden, "app.private_key is not an RSA key in PEM form; use the whole .pem file from the App's settings")
	}
	now := a.env.Clock.Now()
	signed, err := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.RegisteredClaims{
		Issuer:    strconv.FormatInt(a.target.App.ID, 10),
		IssuedAt:  jwt.NewNumericDate(now.Add(-clockSkew)),
		ExpiresAt: jwt.NewNumericDate(now.Add(jwtLife)),
	}).SignedString(key)
	if err != nil {
		return nil, fmt.Errorf("sign with app.private_key: %w", err)
	}
	return &bearer{value: secrets.New(signed), expires: now.Add(jwtLife)}, nil
}

func (a *app) forgetKey() {
	a.env.Secrets.Forget(a.target.App.PrivateKey)
	a.jwt.Store(nil)
}

func (a *app) forget() { a.token.Store(nil) }

func (a *app) authorize(req *http.Request) error {
	token, err := a.currentToken(req.Context())
	if err != nil {
		return newCredentialError(err)
	}
	req.Header.Set("Authorization", "Bearer "+token.value.Reveal())
	return nil
}

func (a *app) currentToken(ctx context.Context) (*bearer, error) {
	a.minting.Lock()
	defer a.minting.Unlock()
	if token := a.token.Load(); token.fresh(a.env.Clock.Now()) {
		return token, nil
	}
	installed, err := a.lookUp(ctx)
	if err != nil {
		return nil, err
	}
	return a.mint(ctx, installed)
}

func (a *app) mint(ctx context.Context, installed installation) (*bearer, error) {
	var minted struct {
		Token       string      `json:"token"`
		ExpiresAt   time.Time   `json:"expires_at"`
		Permissions permissions `json:"permissions"`
	}
	// The token gets the one permission that we use, whatever else the App has.
	narrowed := map[string]permissions{"permissions": installed.Permissions}
	path := fmt.Sprintf("app/installations/%d/access_tokens", installed.ID)
	if err := a.asApp.send(apiclient.AsRead(ctx), http.MethodPost, path, narrowed, &minted); err != nil {
		return nil, err
	}
	if minted.Permissions.Members == "" {
		return nil, a.lacksMembers()
	}
	token := &bearer{value: secrets.New(minted.Token), expires: minted.ExpiresAt, members: minted.Permissions.Members}
	a.env.Secrets.Hide(token.value)
	a.token.Store(token)
	return token, nil
}

// lookUp asks by organization even when the installation's id is configured: the
// token of another organization's installation would see the public members.
func (a *app) lookUp(ctx context.Context) (installation, error) {
	org, app := a.target.Org, a.target.App
	installed, _, err := a.installation.get(ctx, a.asApp, "orgs/"+url.PathEscape(org)+"/installation")
	switch {
	case isNotFound(err):
		err = bus.Errorf(bus.CodeForbidden, "App %d is not installed on %s; install it there, or check org, app.id and api_url", app.ID, org)
	case bus.CodeOf(err) == bus.CodeForbidden:
		err = fmt.Errorf("sign in as App %d (check app.id, app.private_key and this machine's clock): %w", app.ID, err)
	case err != nil:
	case app.InstallationID != 0 && app.InstallationID != installed.ID:
		err = bus.Errorf(bus.CodeForbidden, "app.installation_id is %d, but the App's installation on %s is %d; correct it or leave it out", app.InstallationID, org, installed.ID)
	case installed.SuspendedAt != "":
		err = bus.Errorf(bus.CodeForbidden, "App %d was suspended on %s at %s; an owner must lift that in the organization's settings, under GitHub Apps", app.ID, org, installed.SuspendedAt)
	case installed.Permissions.Members == "":
		err = a.lacksMembers()
	}
	return installed, err
}

func (a *app) lacksMembers() error {
	return bus.Errorf(bus.CodeForbidden, "App %d can see only the public members of %s; give it the organization permission Members (read and write), and have an owner accept that",
		a.target.App.ID, a.target.Org)
}

func (a *app) prove(ctx context.Context, _ *api) (proof, error) {
	installed, err := a.lookUp(ctx)
	if err != nil {
		return proof{}, err
	}
	if err := a.matchToken(ctx, installed); err != nil {
		return proof{}, err
	}
	proved := proof{orgID: int64(installed.Account.ID), actor: "the App " + installed.AppSlug, owner: true, write: denied}
	if installed.Permissions.Members == "write" {
		proved.write = granted
	}
	return proved, nil
}

// matchToken replaces a token that predates a change of permission.
func (a *app) matchToken(ctx context.Context, installed installation) error {
	a.minting.Lock()
	defer a.minting.Unlock()
	if token := a.token.Load(); token.fresh(a.env.Clock.Now()) && token.members == installed.Permissions.Members {
		return nil
	}
	_, err := a.mint(ctx, installed)
	return err
}
