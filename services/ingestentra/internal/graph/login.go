package graph

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

const (
	signInLimit = 45 * time.Second
	renewEarly  = 5 * time.Minute
)

// login keeps an access token at hand.
type login struct {
	source  *config.Source
	secrets *secrets.Resolver
	clock   clockwork.Clock
	http    *apiclient.Client

	current atomic.Pointer[token]
	// turn lets one caller sign in while the others wait for its token.
	turn chan struct{}
}

type token struct {
	value   secrets.Secret
	renewAt time.Time
}

func newLogin(env *service.Env, source *config.Source, trust *tls.Config) *login {
	return &login{
		source: source, secrets: env.Secrets, clock: env.Clock, turn: make(chan struct{}, 1),
		http: apiclient.New(apiclient.Options{Clock: env.Clock, TLS: trust}),
	}
}

func (l *login) authorize(req *http.Request) error {
	value, err := l.token(req.Context())
	req.Header.Set("Authorization", "Bearer "+value.Reveal())
	return err
}

func (l *login) forget() { l.current.Store(nil) }

func (l *login) token(ctx context.Context) (secrets.Secret, error) {
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return secrets.Secret{}, ctx.Err()
	}
	if t := l.current.Load(); t != nil && l.clock.Now().Before(t.renewAt) {
		return t.value, nil
	}
	ctx, cancel := context.WithTimeout(apiclient.AsRead(ctx), signInLimit)
	defer cancel()
	value, expires, err := l.signIn(ctx)
	if err != nil {
		return secrets.Secret{}, l.explain(err)
	}
	life := time.Until(expires)
	t := &token{value: secrets.New(value), renewAt: l.clock.Now().Add(max(life-renewEarly, life/2))}
	l.current.Store(t)
	return t.value, nil
}

// SignIn makes sure of a token. Success proves nothing about permissions.
func (c *Client) SignIn(ctx context.Context) error {
	_, err := c.login.token(ctx)
	return err
}

// SignInAgain replaces the token, which carries the permissions of the moment
// at which it was issued.
func (c *Client) SignInAgain(ctx context.Context) error {
	c.login.forget()
	return c.SignIn(ctx)
}

// broader lists the permissions that include another.
var broader = map[string][]string{
	GroupMemberRead: {GroupRead, "GroupMember.ReadWrite.All", "Group.ReadWrite.All", "Directory.Read.All", "Directory.ReadWrite.All"},
	GroupRead:       {"Group.ReadWrite.All", "Directory.Read.All", "Directory.ReadWrite.All"},
	UserRead:        {"User.ReadWrite.All", "Directory.Read.All", "Directory.ReadWrite.All"},

	PIMRead:               {"PrivilegedAssignmentSchedule.ReadWrite.AzureADGroup"},
	SecurityAttributeRead: {"CustomSecAttributeAssignment.ReadWrite.All"},
}

// Lacks reports whether the current token is known to be without a permission.
// Microsoft does not promise that a token can be read, so false proves nothing.
func (c *Client) Lacks(permission string) bool {
	t := c.login.current.Load()
	if t == nil {
		return false
	}
	parts := strings.Split(t.value.Reveal(), ".")
	if len(parts) != 3 {
		return false
	}
	var claims struct{ Roles []string }
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return false
	}
	return !slices.ContainsFunc(claims.Roles, func(role string) bool {
		return role == permission || slices.Contains(broader[permission], role)
	})
}
