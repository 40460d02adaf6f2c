package apiclient

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/jonboulle/clockwork"
)

const (
	signInLimit = 45 * time.Second
	renewEarly  = 5 * time.Minute
)

// SignIn fetches a token. One with no time of expiry is not kept.
type SignIn func(context.Context) (token string, expires time.Time, err error)

// Bearer keeps an OAuth access token at hand.
type Bearer struct {
	signIn  SignIn
	clock   clockwork.Clock
	current atomic.Pointer[bearerToken]
	// turn lets one caller sign in while the others wait for its token.
	turn chan struct{}
}

type bearerToken struct {
	value   string
	renewAt time.Time
}

// NewBearer returns a Bearer that signs in when it is first used.
func NewBearer(clock clockwork.Clock, signIn SignIn) *Bearer {
	return &Bearer{signIn: signIn, clock: clock, turn: make(chan struct{}, 1)}
}

// Token signs in unless the last token is still good.
func (b *Bearer) Token(ctx context.Context) (string, error) {
	select {
	case b.turn <- struct{}{}:
		defer func() { <-b.turn }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	if t := b.current.Load(); t != nil && b.clock.Now().Before(t.renewAt) {
		return t.value, nil
	}
	ctx, cancel := context.WithTimeout(AsRead(ctx), signInLimit)
	defer cancel()
	value, expires, err := b.signIn(ctx)
	if life := time.Until(expires); err == nil && life > 0 {
		b.current.Store(&bearerToken{value: value, renewAt: b.clock.Now().Add(max(life-renewEarly, life/2))})
	}
	return value, err
}

// Authorize fits [Options.Authorize].
func (b *Bearer) Authorize(req *http.Request) error {
	token, err := b.Token(req.Context())
	req.Header.Set("Authorization", "Bearer "+token)
	return err
}

// Forget fits [Options.Unauthorized].
func (b *Bearer) Forget() { b.current.Store(nil) }

// WithoutURL keeps a request's query out of its error, so that the same fault
// reads the same each time. A fault of the network gains advice.
func WithoutURL(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	// A failed sign-in passes through here twice.
	if failed, ok := err.(*net.OpError); ok { //nolint:errorlint // only one that nothing has explained yet
		return fmt.Errorf("%w; check the URL in the config, and the network", failed)
	}
	return err
}
