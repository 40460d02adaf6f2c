package bus

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// Server is a NATS server inside this process. It opens no network port.
type Server struct {
	nats     *server.Server
	log      *slog.Logger
	volatile bool
	// closers run in reverse order on Close.
	closers []func()
}

// StartVolatile starts a server that keeps everything in memory.
func StartVolatile(log *slog.Logger) (*Server, error) {
	// The server insists on a folder, though no stream will use it.
	dir, err := os.MkdirTemp("", "permsync-")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a folder that can be written", err)
	}
	s := &Server{log: log, volatile: true, closers: []func(){func() { _ = os.RemoveAll(dir) }}}
	return s.start(dir)
}

func (s *Server) start(dir string) (*Server, error) {
	var err error
	s.nats, err = server.NewServer(&server.Options{
		ServerName: "permsync",
		DontListen: true,
		NoSigs:     true,
		JetStream:  true,
		StoreDir:   dir,
		SyncAlways: true,
		MaxPending: MaxValue,
		// Left alone, the limits follow what is free at the start, and a disk
		// that was nearly full then would stay full for the server.
		JetStreamMaxStore:  1 << 50,
		JetStreamMaxMemory: 1 << 40,
	})
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("start the embedded NATS server: %w", err)
	}
	log := &serverLog{log: s.log}
	s.nats.SetLogger(log, false, false)
	s.nats.Start()
	s.closers = append(s.closers, func() {
		s.nats.Shutdown()
		s.nats.WaitForShutdown()
	})
	if log.fatal != nil || !s.nats.ReadyForConnections(time.Minute) {
		s.Close()
		return nil, errors.Join(fmt.Errorf("the embedded NATS server cannot start in %s", dir), log.fatal)
	}
	return s, nil
}

// Connect opens a connection that never leaves the process.
func (s *Server) Connect() (*Conn, error) {
	conn, err := Connect(Options{Name: "embedded", Log: s.log, NATS: []nats.Option{nats.InProcessServer(s.nats)}})
	if err != nil {
		return nil, err
	}
	conn.volatile = s.volatile
	return conn, nil
}

// Close stops the server and gives up its folder.
func (s *Server) Close() {
	for i := len(s.closers) - 1; i >= 0; i-- {
		s.closers[i]()
	}
	s.closers = nil
}

// serverLog passes on what the server finds wrong, and drops its chatter.
type serverLog struct {
	log   *slog.Logger
	fatal error
}

func (l *serverLog) Fatalf(format string, args ...any) { l.fatal = fmt.Errorf(format, args...) }
func (l *serverLog) Errorf(format string, args ...any) {
	l.log.Error("embedded NATS", "error", fmt.Sprintf(format, args...))
}

func (l *serverLog) Warnf(format string, args ...any) {
	l.log.Debug("embedded NATS", "warning", fmt.Sprintf(format, args...))
}
func (*serverLog) Noticef(string, ...any) {}
func (*serverLog) Debugf(string, ...any)  {}
func (*serverLog) Tracef(string, ...any)  {}
