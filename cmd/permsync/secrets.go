package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/time/rate"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/stores"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/standin"
)

func newResolver(cfg *config.Config, lookupEnv func(string) (string, bool)) *secrets.Resolver {
	resolver := &secrets.Resolver{LookupEnv: lookupEnv}
	stores.Attach(resolver, cfg.SecretStores)
	return resolver
}

// environmentOrDotenv reads variables as the stand-ins do, so that a config which
// one of them has printed finds its secrets. The file is read only if it is needed.
func (a *app) environmentOrDotenv(cfg *config.Config) func(string) (string, bool) {
	dotenv := sync.OnceValue(func() *config.Env {
		env, err := config.LoadEnv(filepath.Join(filepath.Dir(cfg.Path), defaultEnvFile), os.Environ())
		if err != nil {
			a.log.Warn("the .env file is not used", "error", err)
		}
		return env
	})
	return standin.Secrets(func(name string) (string, bool) {
		if value, set := os.LookupEnv(name); set || dotenv() == nil {
			return value, set
		}
		return dotenv().Lookup(name)
	})
}

// natsLogin presents the current password at each connection, and reads it again when it is refused.
func (a *app) natsLogin(ctx context.Context) ([]nats.Option, error) {
	settings, resolver, log := a.config.NATS, a.secrets, a.log
	if _, err := resolver.Get(ctx, settings.Password); err != nil {
		return nil, service.SetupError(err)
	}
	rereads := rate.Sometimes{Interval: 5 * time.Second} // the client tries several times a second
	return []nats.Option{
		nats.UserInfoHandler(func() (string, string) {
			password, _ := resolver.Get(ctx, settings.Password) // the last good value, at worst
			return settings.User, password.Reveal()
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			log.Warn("NATS", "error", err)
			if errors.Is(err, nats.ErrAuthorization) {
				rereads.Do(func() { resolver.Forget(settings.Password) })
			}
		}),
	}, nil
}
