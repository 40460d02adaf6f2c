package deploy

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger/journal"
	"github.com/permsync/permsync/pkg/protocol"
)

// hangLimit is there to name a hang, not to time anything.
const hangLimit = 90 * time.Second

// broker is a NATS server with the streams of a running stack, all empty.
type broker struct {
	t            *testing.T
	url, secrets string
	// streams are those of the reconciler and the audit service, and an applier's work lists.
	streams []jetstream.Stream
}

func shippedBroker(t *testing.T) *broker {
	dir := t.TempDir()
	MakeSecrets(t, dir)
	dir = filepath.Join(dir, "production")
	must(t, os.CopyFS(dir, os.DirFS(Path("nats"))))
	must(t, os.Rename(filepath.Join(dir, "nats-passwords"), filepath.Join(dir, "passwords.conf")))
	options, err := server.ProcessConfigFile(filepath.Join(dir, "nats.conf"))
	must(t, err)
	return startBroker(t, options, dir)
}

// openBroker lets anyone do anything.
func openBroker(t *testing.T) *broker { return startBroker(t, &server.Options{JetStream: true}, "") }

func startBroker(t *testing.T, options *server.Options, secrets string) *broker {
	options.Host, options.Port, options.HTTPPort = "127.0.0.1", server.RANDOM_PORT, 0
	options.StoreDir, options.NoLog, options.NoSigs = t.TempDir(), true, true
	running, err := server.NewServer(options)
	must(t, err)
	running.Start()
	t.Cleanup(func() {
		running.Shutdown()
		running.WaitForShutdown()
	})
	if !running.ReadyForConnections(hangLimit) {
		t.Fatal("NATS does not start")
	}
	b := &broker{t: t, url: running.ClientURL(), secrets: secrets}
	trail := bus.Stream{Name: protocol.TrailStream, Subjects: []string{"permsync.trail.block"}}
	b.create("operator", journal.Stream, trail, bus.Records, bus.Commands, bus.Hints, bus.Mail)
	b.create(protocol.ApplierGitHub, bus.Commands)
	return b
}

func (b *broker) create(user string, streams ...bus.Stream) {
	js, err := jetstream.New(b.connect(user).Conn)
	must(b.t, err)
	for _, config := range streams {
		stream, err := js.CreateStream(b.t.Context(), config)
		must(b.t, err)
		b.streams = append(b.streams, stream)
	}
}

// touched lists the streams that are gone, were written to or reconfigured, or have a reader.
func (b *broker) touched() (names []string) {
	for _, stream := range b.streams {
		name := stream.CachedInfo().Config.Name
		info, err := stream.Info(b.t.Context())
		if err != nil || info.State.LastSeq > 0 || info.State.Consumers > 0 || info.Config.MaxMsgs == 1 {
			names = append(names, name)
		}
	}
	return names
}

type client struct {
	*nats.Conn
	t        *testing.T
	refusals chan error
}

func (b *broker) connect(user string) *client {
	c := &client{t: b.t, refusals: make(chan error, 1000)}
	options := []nats.Option{
		nats.CustomInboxPrefix("_INBOX." + user),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.refusals <- err }),
	}
	if b.secrets != "" {
		options = append(options, nats.UserInfo(user, Read(b.t, filepath.Join(b.secrets, "nats-"+user))))
	}
	var err error
	c.Conn, err = nats.Connect(b.url, options...)
	must(b.t, err)
	b.t.Cleanup(c.Close)
	return c
}

// request returns once the server has answered, refused, or found nobody to ask.
func (c *client) request(subject, format string, args ...any) error {
	ctx, cancel := context.WithTimeout(c.t.Context(), hangLimit)
	defer cancel()
	answered := make(chan error, 1)
	go func() {
		_, err := c.RequestWithContext(ctx, subject, fmt.Appendf(nil, format, args...))
		answered <- err
	}()
	select {
	case err := <-answered:
		return err
	case err := <-c.refusals:
		return err
	}
}

// refused reports whether the server refused what was just sent.
func (c *client) refused() bool {
	must(c.t, c.Flush())
	return errors.Is(c.LastError(), nats.ErrPermissionViolation)
}
