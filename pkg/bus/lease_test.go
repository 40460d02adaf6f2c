package bus_test

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

func acquire(t *testing.T, conn *bus.Conn, standby func()) (context.Context, func()) {
	lease, err := conn.Lease(t.Context(), "worker")
	must(t, err)
	held, release, err := lease.Acquire(t.Context(), standby)
	must(t, err)
	t.Cleanup(release)
	return held, release
}

// partition loses what a client sends, without telling it, once it is cut.
type partition struct {
	net.Conn
	cut atomic.Bool
}

func (p *partition) Dial(network, address string) (_ net.Conn, err error) {
	p.Conn, err = net.Dial(network, address)
	return p, err
}

func (p *partition) Write(data []byte) (int, error) {
	if p.cut.Load() {
		return len(data), nil
	}
	return p.Conn.Write(data)
}

func TestAHolderThatIsCutOffGivesUpBeforeAnotherTakesOver(t *testing.T) {
	t.Parallel()
	s := bustest.Start(t, server.Options{})
	network := &partition{}
	held, _ := acquire(t, s.Connect(nats.SetCustomDialer(network), nats.PingInterval(time.Hour)), func() { t.Error("the first copy stands by") })
	acquire(t, s.Connect(), func() { network.cut.Store(true) })
	if cause := context.Cause(held); !errors.Is(cause, bus.ErrLeaseLost) {
		t.Errorf("at the takeover, the first copy's term has ended with: %v", cause)
	}
}

func TestALeaseIsKeptPastItsTermUntilItIsReleased(t *testing.T) {
	t.Parallel()
	s := bustest.Start(t, server.Options{})
	held, release := acquire(t, s.Connect(), func() {})
	const pollsInATerm = 13
	polls := 0
	acquire(t, s.Connect(), func() {
		if polls++; polls == pollsInATerm {
			must(t, held.Err())
			release()
		}
	})
	if polls != pollsInATerm {
		t.Errorf("the lease changed hands after %d tries, want %d", polls, pollsInATerm)
	}
}

func TestTheLoserOfAConditionalWriteSeesAConflict(t *testing.T) {
	t.Parallel()
	bucket, err := embedded(t).Bucket(t.Context(), jetstream.KeyValueConfig{Bucket: "permsync-test"})
	must(t, err)
	revision, err := bucket.Create(t.Context(), "key", nil)
	must(t, err)
	_, err = bucket.Update(t.Context(), "key", nil, revision)
	must(t, err)
	_, created := bucket.Create(t.Context(), "key", nil)
	_, updated := bucket.Update(t.Context(), "key", nil, revision)
	if !bus.IsConflict(created) || !bus.IsConflict(updated) || bus.IsConflict(context.Canceled) {
		t.Errorf("create: %v; update: %v", created, updated)
	}
}

// doorman turns away so many logins, and then lets everyone in.
type doorman struct{ refusals atomic.Int32 }

func (d *doorman) Check(server.ClientAuthentication) bool { return d.refusals.Add(-1) < 0 }

func TestAConnectionOutlastsRefusedLoginsDuringAPasswordChange(t *testing.T) {
	t.Parallel()
	door := &doorman{}
	s := bustest.Start(t, server.Options{CustomClientAuthentication: door})
	conn := s.Connect()
	door.refusals.Store(3)
	s.Restart()
	servicetest.Eventually(t, "it is back or has given up", func() bool { return door.refusals.Load() < 0 && conn.Connected() || conn.NATS().IsClosed() })
	if !conn.Connected() {
		t.Errorf("the connection gave up: %v", conn.NATS().LastError())
	}
}
