// Package bus is how permsync's services talk: CloudEvents on JetStream
// streams, and questions whose answers are never stored.
package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Options says how to reach NATS.
type Options struct {
	// URL names an external server. It is empty for an embedded one.
	URL string
	// Name is what the server shows for this client. Answers come to
	// _INBOX.NAME.>, so that permissions can keep one client from another's.
	Name string
	// Replicas is how many copies of each stream a cluster keeps.
	Replicas int
	// NATS holds credentials and TLS.
	NATS []nats.Option
	Log  *slog.Logger
}

// Conn is a connection to the bus. It is safe for concurrent use.
type Conn struct {
	nc       *nats.Conn
	js       jetstream.JetStream
	log      *slog.Logger
	replicas int
	external bool
	// volatile keeps every stream in memory.
	volatile bool

	inbox   string
	waiters sync.Map // question id to *waiter
	closed  chan struct{}

	mu          sync.Mutex
	reconnected chan struct{}
}

// Connect opens a connection that reconnects for ever.
func Connect(options Options) (*Conn, error) {
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	c := &Conn{
		log:         options.Log,
		replicas:    max(options.Replicas, 1),
		external:    options.URL != "",
		reconnected: make(chan struct{}),
		closed:      make(chan struct{}),
	}
	prefix := "_INBOX." + options.Name
	c.inbox = prefix + "." + rand.Text() + "."
	var err error
	c.nc, err = nats.Connect(options.URL, append([]nats.Option{
		nats.Name("permsync " + options.Name),
		nats.CustomInboxPrefix(prefix),
		nats.MaxReconnects(-1),
		// While a password is changed, it is refused for a time.
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond),
		// A paused server keeps its sockets open; only pings find it out.
		nats.PingInterval(c.pingInterval()),
		nats.MaxPingsOutstanding(2),
		// What was said during an outage is stale by its end.
		nats.ReconnectBufSize(-1),
		nats.ReconnectHandler(c.onReconnect),
		nats.ClosedHandler(func(*nats.Conn) { close(c.closed) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.log.Warn("NATS", "error", err) }),
	}, options.NATS...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	c.js, err = jetstream.New(c.nc, jetstream.WithDefaultTimeout(c.patience()))
	if err == nil {
		err = c.subscribeToAnswers()
	}
	if err != nil {
		c.nc.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) pingInterval() time.Duration {
	if c.external {
		return 1500 * time.Millisecond
	}
	return 30 * time.Second // the most that a consumer's heartbeat may be
}

// patience is how long a silence may last before what was asked counts as lost.
// A cluster loses requests while it elects a leader, and only asking again helps.
// The embedded server loses none, and can only be slow.
func (c *Conn) patience() time.Duration {
	if c.external {
		return 2500 * time.Millisecond
	}
	return 20 * time.Second
}

func (c *Conn) onReconnect(*nats.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.reconnected)
	c.reconnected = make(chan struct{})
}

// Reconnected is closed when the connection next comes back after a loss.
// Streams and consumers that lived in memory may be gone by then.
func (c *Conn) Reconnected() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.reconnected
}

// Connected reports whether the server can be reached at present.
func (c *Conn) Connected() bool { return c.nc.IsConnected() }

// External reports whether other copies of a service may be using this bus.
func (c *Conn) External() bool { return c.external }

// JetStream is for the services that keep a stream of their own.
func (c *Conn) JetStream() jetstream.JetStream { return c.js }

// NATS is for subjects that other programs publish on.
func (c *Conn) NATS() *nats.Conn { return c.nc }

// Close ends the connection.
func (c *Conn) Close() { c.nc.Close() }

// IsConflict reports whether a conditional write lost to another writer.
func IsConflict(err error) bool {
	// A replicated stream answers 10164 while the other write is in flight.
	const writeInFlight jetstream.ErrorCode = 10164
	var refusal *jetstream.APIError
	return errors.As(err, &refusal) &&
		(refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || refusal.ErrorCode == writeInFlight)
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
