package webhooks

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

const secretRefresh = 10 * time.Second

// keptSecret is read apart from the requests, so that strangers cannot drive
// calls to a secret store, and a slow store cannot hold up a delivery.
type keptSecret struct {
	ref   secrets.Ref
	tried chan struct{} // closed after the first read
	value atomic.Value
}

func newKeptSecret(ref secrets.Ref) *keptSecret {
	return &keptSecret{ref: ref, tried: make(chan struct{})}
}

func (s *keptSecret) keepFresh(ctx context.Context, env *service.Env) {
	for first := true; ; first = false {
		if value, err := env.Secrets.Get(ctx, s.ref); err == nil {
			s.value.Store(value)
		} else if first && ctx.Err() == nil {
			env.Log.Error("deliveries are refused until their secret can be read", "error", err)
		}
		if first {
			close(s.tried)
		}
		select {
		case <-time.After(secretRefresh):
		case <-ctx.Done():
			return
		}
	}
}

// get returns the empty secret if none has been read.
func (s *keptSecret) get(ctx context.Context) secrets.Secret {
	select {
	case <-s.tried:
	case <-ctx.Done():
	}
	value, _ := s.value.Load().(secrets.Secret)
	return value
}
