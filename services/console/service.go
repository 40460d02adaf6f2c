// Package console serves the web pages and the HTTP API. It holds no data: all
// that it shows, it asks of the other services.
package console

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/console/internal/api"
	"github.com/permsync/permsync/services/console/internal/auth"
	"github.com/permsync/permsync/services/console/internal/pages"
	"github.com/permsync/permsync/services/console/internal/web"
)

// Service is the console.
var Service = WithDemo(nil)

// DemoAction is a button on the overview.
type DemoAction = pages.Action

// WithDemo returns the console with a panel from which a visitor drives the sandbox.
func WithDemo(actions []DemoAction) service.Definition {
	return service.Definition{
		Name:      protocol.Console,
		Stateless: true,
		Run:       func(ctx context.Context, env *service.Env) error { return run(ctx, env, actions) },
	}
}

const (
	maxHeaderBytes = 32 << 10
	shutdownGrace  = 5 * time.Second
)

func run(ctx context.Context, env *service.Env, actions []DemoAction) error {
	if err := env.RequireSecrets(ctx, secretsOf(env.Config.Console)...); err != nil {
		return err
	}
	gate := auth.NewGate(env)
	err := protocol.Diagnose(protocol.Console).Answer(ctx, env.Bus, func(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
		return diagnose(ctx, env, gate), nil
	})
	if err != nil {
		return err
	}
	if env.OneShot {
		env.Ready()
		<-ctx.Done()
		return nil
	}
	handler, err := web.NewHandler(env, gate, pages.Surface(env, gate, actions), api.Surface())
	if err != nil {
		return service.SetupError(err)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", env.Config.Listen.Console)
	if err != nil {
		return service.SetupError(fmt.Errorf("%w; choose another address with listen.console or PERMSYNC_LISTEN_CONSOLE", err))
	}
	env.Log.Info("listening", "listener", "console", "address", listener.Addr().String())
	if len(secretsOf(env.Config.Console)) == 0 {
		env.Log.Info("the console is closed; open it with console.oidc or console.tokens")
	}
	env.Ready()
	return service.Serve(ctx, newServer(handler, env.Log), listener, shutdownGrace)
}

func secretsOf(settings config.Console) (refs []secrets.Ref) {
	for _, token := range settings.Tokens {
		refs = append(refs, token.Token)
	}
	if settings.OIDC != nil {
		refs = append(refs, settings.OIDC.ClientSecret)
	}
	return refs
}

func newServer(handler http.Handler, log *slog.Logger) *http.Server {
	return &http.Server{
		Handler: handler, MaxHeaderBytes: maxHeaderBytes, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: 3 * time.Minute, IdleTimeout: 2 * time.Minute,
	}
}
