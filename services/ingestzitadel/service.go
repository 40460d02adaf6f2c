// Package ingestzitadel is the service that reads who holds which roles on a
// Zitadel project.
package ingestzitadel

import (
	"context"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/source"
)

// Service answers for every source of type zitadel.
var Service = service.Definition{
	Name:   protocol.IngestZitadel,
	Needed: func(cfg *config.Config) bool { return len(cfg.SourcesOf(config.Zitadel)) > 0 },
	Run:    run,
}

func run(ctx context.Context, env *service.Env) error {
	var readers []*reader
	for _, src := range env.Config.SourcesOf(config.Zitadel) {
		if err := env.RequireSecrets(ctx, src.Token, src.ClientSecret, src.KeyFile); err != nil {
			return err
		}
		client := newJSONAPI(env, src)
		defer client.close()
		r := newReader(src, client, env.Clock)
		if err := source.Serve(ctx, env, protocol.Endpoint{Service: protocol.IngestZitadel, Name: src.Name}, r); err != nil {
			return err
		}
		readers = append(readers, r)
	}
	err := protocol.Diagnose(protocol.IngestZitadel).Answer(ctx, env.Bus, func(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
		var findings []protocol.Finding
		for _, r := range readers {
			findings = append(findings, r.diagnose(ctx, env.Config)...)
		}
		return source.Redacted(env, findings), nil
	})
	if err != nil {
		return err
	}
	env.Ready()
	<-ctx.Done()
	return nil
}
