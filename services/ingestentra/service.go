// Package ingestentra is the service that reads Microsoft Entra ID: the members
// of groups, their PIM activations, and the directory of all groups.
package ingestentra

import (
	"context"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/source"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// Service answers for every source of type entra.
var Service = service.Definition{
	Name:   protocol.IngestEntra,
	Needed: func(cfg *config.Config) bool { return len(cfg.SourcesOf(config.Entra)) > 0 },
	Run:    run,
}

func run(ctx context.Context, env *service.Env) error {
	for _, src := range env.Config.SourcesOf(config.Entra) {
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
