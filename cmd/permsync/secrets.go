package main

import (
	"os"
	"path/filepath"
	"sync"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/stores"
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
