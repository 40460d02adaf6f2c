package main

import (
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
)

func newResolver(_ *config.Config, lookupEnv func(string) (string, bool)) *secrets.Resolver {
	return &secrets.Resolver{LookupEnv: lookupEnv}
}
