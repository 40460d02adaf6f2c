// Package bustest runs a real NATS server on a loopback port, for tests of
// what only an external bus can do: be shared, be secured, and go away.
package bustest

import (
	"net"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/permsync/permsync/pkg/bus"
)

// Server runs until the test ends.
type Server struct {
	t       testing.TB
	options server.Options
	running *server.Server
}

// Start starts a server with JetStream. The options may add TLS and users.
func Start(t testing.TB, options server.Options) *Server {
	options.Host, options.Port = "127.0.0.1", server.RANDOM_PORT
	options.JetStream, options.StoreDir, options.NoLog, options.NoSigs = true, t.TempDir(), true, true
	s := &Server{t: t, options: options}
	s.start()
	s.options.Port = s.running.Addr().(*net.TCPAddr).Port
	t.Cleanup(s.Stop)
	return s
}

func (s *Server) start() {
	var err error
	if s.running, err = server.NewServer(s.options.Clone()); err != nil {
		s.t.Fatal(err)
	}
	s.running.Start()
	if !s.running.ReadyForConnections(time.Minute) {
		s.t.Fatal("the NATS server does not start")
	}
}

// Stop drops every client, and every stream in memory.
func (s *Server) Stop() {
	s.running.Shutdown()
	s.running.WaitForShutdown()
}

// Restart brings the server back on the same port and folder.
func (s *Server) Restart() {
	s.Stop()
	s.start()
}

// URL is where the server listens.
func (s *Server) URL() string { return s.running.ClientURL() }

// Dial connects as permsync does.
func (s *Server) Dial(options ...nats.Option) (*bus.Conn, error) {
	conn, err := bus.Connect(bus.Options{URL: s.running.ClientURL(), Name: "test", NATS: options})
	if err == nil {
		s.t.Cleanup(conn.Close)
	}
	return conn, err
}

// Connect is Dial for a connection that must succeed.
func (s *Server) Connect(options ...nats.Option) *bus.Conn {
	s.t.Helper()
	conn, err := s.Dial(options...)
	if err != nil {
		s.t.Fatal(err)
	}
	return conn
}

// Next receives from c. The limit is there to name a hang, not to time anything.
func Next[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case value := <-c:
		return value
	case <-time.After(90 * time.Second):
		t.Fatal("gave up waiting")
		panic("unreachable")
	}
}
