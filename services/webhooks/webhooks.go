// Package webhooks is the one service that faces the internet. It verifies each
// delivery and publishes a hint: where to look, never what is true.
package webhooks

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// Service is the webhooks service.
var Service = service.Definition{Name: protocol.Webhooks, Stateless: true, Run: run}

const (
	maxConnections = 1024
	maxHeaderBytes = 16 << 10
	headerTimeout  = 5 * time.Second
	// No sender waits longer than this for its answer.
	requestTimeout = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

const shutdownGrace = time.Second

func run(ctx context.Context, env *service.Env) error {
	origins := originsOf(env.Config)
	for _, o := range origins {
		if err := env.RequireSecrets(ctx, o.secret.ref); err != nil {
			return err
		}
	}
	err := protocol.Diagnose(protocol.Webhooks).Answer(ctx, env.Bus, func(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
		return diagnose(ctx, env, origins), nil
	})
	if err != nil {
		return err
	}
	if env.OneShot {
		env.Ready()
		<-ctx.Done()
		return nil
	}

	r := newReceiver(env, origins)
	if err := r.followGrantChanges(ctx); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", env.Config.Listen.Webhooks)
	if err != nil {
		return service.SetupError(fmt.Errorf("%w; set listen.webhooks or PERMSYNC_LISTEN_WEBHOOKS to a free address", err))
	}
	for _, o := range origins {
		go o.secret.keepFresh(ctx, env)
	}
	env.Log.Info("listening for webhooks", "address", listener.Addr().String())
	env.Ready()
	return service.Serve(ctx, newServer(r, maxConnections, env.Log), listener, shutdownGrace)
}

func newServer(handler http.Handler, connections int, log *slog.Logger) *http.Server {
	open := newRoom[net.Conn](connections)
	return &http.Server{
		Handler:                      handler,
		DisableGeneralOptionsHandler: true,
		MaxHeaderBytes:               maxHeaderBytes,
		ReadHeaderTimeout:            headerTimeout,
		ReadTimeout:                  requestTimeout,
		WriteTimeout:                 requestTimeout + publishTimeout,
		IdleTimeout:                  idleTimeout,
		ErrorLog:                     slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ConnState: func(conn net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				open.enter(conn, func() { _ = conn.Close() })
			case http.StateActive:
				open.renew(conn)
			case http.StateClosed:
				open.leave(conn)
			}
		},
	}
}
