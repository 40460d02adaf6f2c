// Package service starts permsync's services, keeps them running, and stops
// them in order.
package service

import (
	"context"
	"errors"
	"log/slog"

	"github.com/jonboulle/clockwork"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
)

// Definition describes a service.
type Definition struct {
	Name string
	// Needed reports whether the config gives the service anything to do.
	// Without it, the service always runs.
	Needed func(*config.Config) bool
	// Streams are created before the service runs.
	Streams []bus.Stream
	// Stateless copies of a service work side by side. Of any other service,
	// one copy holds the lease and the rest stand by.
	Stateless bool
	// Run works until ctx ends, then finishes what is in flight and returns nil.
	// It calls env.Ready once it can be asked questions. An error before that
	// aborts the start; after it, Run is called again.
	Run func(ctx context.Context, env *Env) error
}

// Env is what a service gets from the process around it.
type Env struct {
	Config  *config.Config
	Bus     *bus.Conn
	Secrets *secrets.Resolver
	Log     *slog.Logger
	Metrics prometheus.Registerer
	Clock   clockwork.Clock
	// OneShot is set when the service was started for a single command. It then
	// starts no work by a timer, opens no listener, and on the way out takes a
	// few seconds at most to deliver what is waiting.
	OneShot bool
	Ready   func()
}

// ErrSetup marks an error that only a change of config or environment mends.
var ErrSetup = errors.New("cannot start")

// RequireSecrets fails with [ErrSetup] if a secret in the environment or in a
// file is missing. A secret store is not asked: its outage must not stop a start.
func (env *Env) RequireSecrets(ctx context.Context, refs ...secrets.Ref) error {
	var missing []error
	for _, ref := range refs {
		if scheme := ref.Scheme(); ref != "" && (scheme == secrets.SchemeEnv || scheme == secrets.SchemeFile) {
			if _, err := env.Secrets.Get(ctx, ref); err != nil {
				missing = append(missing, err)
			}
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return SetupError(errors.Join(missing...))
}

// SetupError marks err as [ErrSetup] and keeps its text.
func SetupError(err error) error { return setupError{err} }

type setupError struct{ error }

func (e setupError) Unwrap() []error { return []error{e.error, ErrSetup} }
