package bus

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"

	"github.com/nats-io/nats.go"
)

const (
	socketName = "socket"
	// Systems cap a socket's path at a little over 100 bytes.
	maxSocketPath = 100
)

// ErrNotRunning means that no instance is serving the data folder.
var ErrNotRunning = errors.New("permsync is not running")

// Share lets other commands reach the server through a socket in the data
// folder, which only the folder's owner can open.
func (s *Server) Share(dataDir string) error {
	path := filepath.Join(storeDir(dataDir), socketName)
	_ = os.Remove(path) // left by a crash; we hold the lock
	listener, err := viaShortPath(path, func(path string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	})
	if err != nil {
		return fmt.Errorf("open the control socket in %s: %w", dataDir, err)
	}
	listener.SetUnlinkOnClose(false)
	s.closers = append(s.closers, func() {
		_ = listener.Close()
		_ = os.Remove(path)
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go s.relay(client)
		}
	}()
	return nil
}

func (s *Server) relay(client net.Conn) {
	defer client.Close()
	server, err := s.nats.InProcessConn()
	if err != nil {
		return
	}
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, client)
	}()
	_, _ = io.Copy(client, server)
}

// Dial connects to the instance that is running on the data folder.
func Dial(dataDir string, log *slog.Logger) (*Conn, error) {
	socket := socketPath(filepath.Join(storeDir(dataDir), socketName))
	probe, err := socket.InProcessConn()
	if err != nil {
		return nil, ErrNotRunning
	}
	_ = probe.Close()
	return Connect(Options{Name: "command", Log: log, NATS: []nats.Option{nats.InProcessServer(socket), nats.NoReconnect()}})
}

type socketPath string

func (p socketPath) InProcessConn() (net.Conn, error) {
	return viaShortPath(string(p), func(path string) (net.Conn, error) { return net.Dial("unix", path) })
}

// viaShortPath reaches a socket in a deep folder through a link in a shallow one.
func viaShortPath[T any](path string, open func(string) (T, error)) (T, error) {
	if len(path) <= maxSocketPath {
		return open(path)
	}
	var none T
	folder, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return none, err
	}
	shallow, err := os.MkdirTemp("", "ps")
	if err != nil {
		return none, err
	}
	defer os.RemoveAll(shallow)
	link := filepath.Join(shallow, "d")
	if err := os.Symlink(folder, link); err != nil {
		return none, err
	}
	return open(filepath.Join(link, socketName))
}
