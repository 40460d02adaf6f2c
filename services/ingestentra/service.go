// Package ingestentra is the service that reads Microsoft Entra ID: the members
// of groups, their PIM activations, and the directory of all groups.
package ingestentra

import (
	"context"
	"sync"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/source"
	"github.com/permsync/permsync/services/ingestentra/internal/directory"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
	"github.com/permsync/permsync/services/ingestentra/internal/subscription"
)

// Service answers for every source of type entra.
var Service = service.Definition{
	Name:   protocol.IngestEntra,
	Needed: func(cfg *config.Config) bool { return len(cfg.SourcesOf(config.Entra)) > 0 },
	Run:    run,
}

func run(ctx context.Context, env *service.Env) error {
	var readers []*reader
	for _, src := range env.Config.SourcesOf(config.Entra) {
		if err := requireSecrets(ctx, env, src); err != nil {
			return err
		}
		r := newReader(env, src, graph.New(env, src, nil))
		defer r.graph.Close()
		if err := source.Serve(ctx, env, protocol.Endpoint{Service: protocol.IngestEntra, Name: src.Name}, r); err != nil {
			return err
		}
		readers = append(readers, r)
	}
	if err := answerDoctor(ctx, env, readers); err != nil {
		return err
	}
	caches, err := directory.Serve(ctx, env)
	if err != nil {
		return err
	}
	defer caches.Close()
	env.Ready()

	var keepers sync.WaitGroup
	for _, r := range readers {
		if subscription.Wanted(r.source) && !env.OneShot {
			keepers.Go(func() { subscription.Keep(ctx, env, r.source, r.graph) })
		}
	}
	<-ctx.Done()
	keepers.Wait()
	return nil
}

func requireSecrets(ctx context.Context, env *service.Env, src *config.Source) error {
	if subscription.Wanted(src) && !env.OneShot {
		return env.RequireSecrets(ctx, src.ClientSecret, src.Certificate, src.Webhook.Secret)
	}
	return env.RequireSecrets(ctx, src.ClientSecret, src.Certificate)
}

func answerDoctor(ctx context.Context, env *service.Env, readers []*reader) error {
	return protocol.Diagnose(protocol.IngestEntra).Answer(ctx, env.Bus, func(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
		var findings []protocol.Finding
		for _, r := range readers {
			findings = append(findings, diagnose(ctx, env, r)...)
		}
		return source.Redacted(env, findings), nil
	})
}
