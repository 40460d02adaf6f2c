package main

import (
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/stores"
)

func newResolver(cfg *config.Config, lookupEnv func(string) (string, bool)) *secrets.Resolver {
	resolver := &secrets.Resolver{LookupEnv: lookupEnv}
	stores.Attach(resolver, cfg.SecretStores)
	return resolver
}
