// Package ingestentra is the service that reads Microsoft Entra ID: the members
// of groups, their PIM activations, and the directory of all groups.
package ingestentra

import (
	"context"
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/source"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// Service answers for every source of type entra.
var Service = service.Definition{
	Name:   protocol.IngestEntra,
	Needed: func(cfg *config.Config) bool { return len(sourcesOf(cfg)) > 0 },
	Run:    run,
}

func sourcesOf(cfg *config.Config) []*config.Source {
	var sources []*config.Source
	for _, name := range slices.Sorted(maps.Keys(cfg.Sources)) {
		if cfg.Sources[name].Type == config.Entra {
			sources = append(sources, cfg.Sources[name])
		}
	}
	return sources
}

func run(ctx context.Context, env *service.Env) error {
	for _, src := range sourcesOf(env.Config) {
		if err := env.RequireSecrets(ctx, src.ClientSecret, src.Certificate); err != nil {
			return err
		}
		r := newReader(env, src, graph.New(env, src, nil))
		defer r.graph.Close()
		if err := source.Serve(ctx, env, protocol.Endpoint{Service: protocol.IngestEntra, Name: src.Name}, r); err != nil {
			return err
		}
	}
	env.Ready()
	<-ctx.Done()
	return nil
}
