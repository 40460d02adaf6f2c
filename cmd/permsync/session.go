package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

// busyPatience is how long a command waits for another to leave the data folder.
const busyPatience = 2 * time.Minute

// session is a command's connection to the bus, and whatever it had to start.
type session struct {
	*bus.Conn
	// owned is set if this process runs the server, so that no other service is on it.
	owned   *bus.Server
	closers []func()
}

func (s *session) Close() {
	for _, closer := range slices.Backward(s.closers) {
		closer()
	}
	s.closers = nil
}

func (s *session) closed() bool { return s.closers == nil }

// reach loads the config and connects to the named services: those of the
// running instance if there is one, and else copies started for this command.
func (a *app) reach(ctx context.Context, names ...string) (*session, error) {
	s, err := a.connect(ctx)
	if err != nil {
		return nil, err
	}
	missing := servicesNamed(names...)
	if s.owned == nil {
		missing = slices.DeleteFunc(missing, func(d service.Definition) bool { return s.runs(ctx, d.Name) })
	}
	if err := a.startOneShot(ctx, s, missing); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *session) runs(ctx context.Context, name string) bool {
	_, err := service.Ping(name).Ask(ctx, s.Conn, bus.Nothing{})
	return err == nil
}

func (a *app) startOneShot(ctx context.Context, s *session, definitions []service.Definition) error {
	env := a.env()
	env.Bus, env.OneShot = s.Conn, true
	group, err := service.Start(ctx, env, definitions...)
	if err == nil {
		s.closers = append(s.closers, group.Stop)
	}
	return err
}

// ask puts one question to a service, starting it and the others named if need be.
func ask[Q, A any](ctx context.Context, a *app, question bus.Question[Q, A], argument Q, others ...string) (A, error) {
	s, err := a.reach(ctx, append(others, question.Service)...)
	if err != nil {
		var none A
		return none, err
	}
	defer s.Close()
	ctx, done := a.withProgress(ctx)
	defer done()
	return question.Ask(ctx, s.Conn, argument)
}

// connect loads the config and joins its bus, or starts it if it is embedded and idle.
func (a *app) connect(ctx context.Context) (s *session, err error) {
	defer func() { a.joined = s }()
	if err := a.load(); err != nil {
		return nil, err
	}
	if a.config.NATS.URL != "" {
		return a.connectExternal(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, busyPatience)
	defer cancel()
	for attempt := 0; ; attempt++ {
		if conn, err := bus.Dial(a.config.DataDir, a.log); err == nil {
			return &session{Conn: conn, closers: []func(){conn.Close}}, nil
		}
		server, err := bus.Start(a.config.DataDir, a.log)
		if !errors.Is(err, bus.ErrBusy) {
			return own(server, err)
		}
		if attempt == 20 {
			a.log.Info("waiting for another permsync command to finish", "data_dir", a.config.DataDir)
		}
		select {
		case <-time.After(50 * time.Millisecond):
		case <-ctx.Done():
			return nil, err
		}
	}
}

// own connects to a server that has just been started, or failed to.
func own(server *bus.Server, err error) (*session, error) {
	if err != nil {
		return nil, err
	}
	conn, err := server.Connect()
	if err != nil {
		server.Close()
		return nil, err
	}
	return &session{Conn: conn, owned: server, closers: []func(){server.Close, conn.Close}}, nil
}

func (a *app) connectExternal(ctx context.Context) (*session, error) {
	settings := a.config.NATS
	// The identity must stay fresh while the services wind down.
	identity, stop := context.WithCancel(context.WithoutCancel(ctx))
	options, err := a.natsOptions(identity)
	var conn *bus.Conn
	if err == nil {
		conn, err = bus.Connect(bus.Options{
			URL: settings.URL, Name: cmp.Or(settings.User, "permsync"), Replicas: settings.Replicas, NATS: options, Log: a.log,
		})
	}
	if err != nil {
		stop()
		return nil, fmt.Errorf("%w; check the nats section of %s", err, a.config.Path)
	}
	return &session{Conn: conn, closers: []func(){stop, conn.Close}}, nil
}

func (a *app) natsOptions(ctx context.Context) ([]nats.Option, error) {
	settings := a.config.NATS
	var options []nats.Option
	if settings.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(settings.CredentialsFile))
	}
	if settings.Password != "" {
		login, err := a.natsLogin(ctx)
		if err != nil {
			return nil, err
		}
		options = append(options, login...)
	}
	secured, err := tlsconfig.Client(ctx, settings.TLS)
	if secured != nil {
		options = append(options, nats.Secure(secured))
	}
	return options, err
}
