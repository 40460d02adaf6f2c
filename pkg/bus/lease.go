package bus

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	leaseTTL     = 6 * time.Second
	leaseRenewal = time.Second
	// leaseAttempt is short, since a read may go to a replica that is paused.
	leaseAttempt = 750 * time.Millisecond
	leaseKey     = "holder"
)

// ErrLeaseLost is the cause of a leader's context ending early.
var ErrLeaseLost = errors.New("another copy of the service may have taken over")

// Lease lets one copy of a service work while the others stand by. It only
// keeps copies out of each other's way: a copy that was paused can wake up
// past its term, so every durable write is conditional as well.
type Lease struct {
	bucket   jetstream.KeyValue
	holder   string
	revision uint64
}

// Lease opens the service's lease.
func (c *Conn) Lease(ctx context.Context, service string) (*Lease, error) {
	bucket, err := c.Bucket(ctx, jetstream.KeyValueConfig{
		Bucket: "permsync-lease-" + service, TTL: leaseTTL, Storage: jetstream.MemoryStorage,
	})
	return &Lease{bucket: bucket, holder: c.inbox}, err
}

// Acquire waits for the lease, calling standby whenever another copy has it.
// The context that it returns ends, with [ErrLeaseLost], if the lease cannot be
// kept; it is kept past the end of ctx, until release is called.
func (l *Lease) Acquire(ctx context.Context, standby func()) (held context.Context, release func(), err error) {
	asked := time.Now()
	for !l.take(ctx) {
		standby()
		if err := pause(ctx, leaseRenewal/2); err != nil {
			return nil, nil, err
		}
		asked = time.Now()
	}
	held, lose := context.WithCancelCause(context.WithoutCancel(ctx))
	kept := make(chan struct{})
	go func() {
		defer close(kept)
		l.keep(held, asked)
		lose(ErrLeaseLost)
	}()
	return held, func() {
		lose(nil)
		<-kept
		ctx, cancel := context.WithTimeout(context.Background(), leaseRenewal)
		defer cancel()
		_ = l.bucket.Delete(ctx, leaseKey, jetstream.LastRevision(l.revision)) // else it expires
	}, nil
}

// keep returns a little before the lease runs out, even while a renewal hangs.
func (l *Lease) keep(ctx context.Context, renewed time.Time) {
	for {
		term, cancel := context.WithDeadline(ctx, renewed.Add(leaseTTL-leaseRenewal))
		done := false
		for wait := leaseRenewal; !done && pause(term, wait) == nil; wait = leaseAttempt / 5 {
			renewed = time.Now()
			done = l.renew(term)
		}
		cancel()
		if !done {
			return
		}
	}
}

func (l *Lease) take(ctx context.Context) bool {
	return l.write(ctx, func(ctx context.Context) (uint64, error) { return l.bucket.Create(ctx, leaseKey, []byte(l.holder)) }) || l.reclaim(ctx)
}

func (l *Lease) renew(ctx context.Context) bool {
	return l.write(ctx, func(ctx context.Context) (uint64, error) {
		return l.bucket.Update(ctx, leaseKey, []byte(l.holder), l.revision)
	}) || l.reclaim(ctx)
}

// reclaim renews a lease that a write which timed out has given us after all.
func (l *Lease) reclaim(ctx context.Context) bool {
	return l.write(ctx, func(ctx context.Context) (uint64, error) {
		entry, err := l.bucket.Get(ctx, leaseKey)
		if err != nil || string(entry.Value()) != l.holder {
			return 0, ErrLeaseLost
		}
		return l.bucket.Update(ctx, leaseKey, []byte(l.holder), entry.Revision())
	})
}

func (l *Lease) write(ctx context.Context, attempt func(context.Context) (revision uint64, err error)) bool {
	ctx, cancel := context.WithTimeout(ctx, leaseAttempt)
	defer cancel()
	revision, err := attempt(ctx)
	if err == nil {
		l.revision = revision
	}
	return err == nil
}
