package target

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/source"
)

// Connection is all that a vendor's package provides for one configured target.
type Connection interface {
	Client
	// Diagnose tries the credential and each permission, changing nothing.
	// It may leave the findings' Subject out.
	Diagnose(ctx context.Context) []protocol.Finding
	// Health answers from memory.
	Health() Health
}

// Sourced is a Connection whose members can feed rules too.
type Sourced interface{ Source() source.Reader }

// Connect prepares a connection without calling the target.
type Connect func(env *service.Env, target *config.Target) (Connection, error)

// Service returns the applier that serves every target of one type.
func Service(name string, kind config.TargetType, connect Connect) service.Definition {
	return service.Definition{
		Name:    name,
		Needed:  func(cfg *config.Config) bool { return len(targetsOf(cfg, kind)) > 0 },
		Streams: []bus.Stream{bus.Commands},
		Run: func(ctx context.Context, env *service.Env) error {
			connections, err := connectAll(ctx, env, kind, connect)
			if err != nil {
				return err
			}
			return serveAll(ctx, env, name, connections)
		},
	}
}

func targetsOf(cfg *config.Config, kind config.TargetType) []*config.Target {
	var targets []*config.Target
	for _, name := range slices.Sorted(maps.Keys(cfg.Targets)) {
		if target := cfg.Targets[name]; target.Type == kind {
			targets = append(targets, target)
		}
	}
	return targets
}

type connected struct {
	Connection
	target *config.Target
}

func connectAll(ctx context.Context, env *service.Env, kind config.TargetType, connect Connect) ([]connected, error) {
	var connections []connected
	for _, target := range targetsOf(env.Config, kind) {
		credential := target.Token
		if target.App != nil {
			credential = target.App.PrivateKey
		}
		if err := env.RequireSecrets(ctx, credential); err != nil {
			return nil, err
		}
		connection, err := connect(env, target)
		if err != nil {
			return nil, service.SetupError(err)
		}
		connections = append(connections, connected{connection, target})
	}
	return connections, nil
}

func serveAll(ctx context.Context, env *service.Env, name string, connections []connected) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	for _, c := range connections {
		endpoint := protocol.Endpoint{Service: name, Name: c.target.Name}
		wait, err := Applier{Endpoint: endpoint, Client: c, WriteInterval: c.target.WriteInterval}.Serve(ctx, env)
		if err != nil {
			return err
		}
		workers.Go(wait)
		if sourced, ok := c.Connection.(Sourced); ok {
			if err := source.Serve(ctx, env, endpoint, sourced.Source()); err != nil {
				return err
			}
		}
	}
	err := protocol.Diagnose(name).Answer(ctx, env.Bus, func(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
		return diagnose(ctx, env, connections), nil
	})
	if err != nil {
		return err
	}
	if err := env.Metrics.Register(newGauges(name, connections)); err != nil {
		return err
	}
	env.Ready()
	<-ctx.Done()
	return nil
}

func diagnose(ctx context.Context, env *service.Env, connections []connected) []protocol.Finding {
	var findings []protocol.Finding
	for _, c := range connections {
		for _, finding := range c.Diagnose(ctx) {
			finding.Subject = c.target.Name
			finding.Detail, finding.Fix = env.Secrets.Redact(finding.Detail), env.Secrets.Redact(finding.Fix)
			findings = append(findings, finding)
		}
	}
	return findings
}
