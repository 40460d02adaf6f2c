package notifier

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
)

const (
	maxInHand      = 1000
	maxConnections = 3 // what Exchange Online allows one account
)

// outbox works off the mail stream. A message stays in the stream until it is
// sent or refused. Each recipient gets their mail in order, and waits for nobody else's.
type outbox struct {
	*shift
	mailer      *mailer // nil if no mail is sent
	connections chan struct{}
	// parked counts the messages that are left for the next run.
	parked atomic.Uint64

	mu     sync.Mutex
	inHand map[uint64]bool
	queues map[string][]posting // by recipient
	closed bool
	busy   sync.WaitGroup
}

// posting is a message of the stream.
type posting struct {
	events.Mail
	id       string
	msg      jetstream.Msg
	sequence uint64
	stored   time.Time
}

func newOutbox(s *shift, m *mailer) *outbox {
	return &outbox{
		shift: s, mailer: m, connections: make(chan struct{}, maxConnections),
		inHand: map[uint64]bool{}, queues: map[string][]posting{},
	}
}

func (o *outbox) run(ctx context.Context) {
	var stream jetstream.Stream
	var consuming jetstream.ConsumeContext
	opened := o.persist(ctx, func() bool {
		var err error
		if stream, consuming, err = o.open(ctx); err != nil {
			o.Log.Warn("the queue of mail cannot be read", "error", err)
		}
		return err == nil
	})
	if !opened {
		return
	}
	select {
	case <-consuming.Closed():
		o.abort(errors.New("the queue of mail was closed"))
	case <-o.stopping:
	}
	until(ctx, func() bool {
		info, err := stream.Info(ctx)
		return err != nil || info.State.Msgs <= o.parked.Load()
	})
	consuming.Stop()
	o.mu.Lock()
	o.closed = true
	o.mu.Unlock()
	o.busy.Wait()
}

// open makes the consumer anew, so that what an earlier run had in hand comes at once.
func (o *outbox) open(ctx context.Context) (jetstream.Stream, jetstream.ConsumeContext, error) {
	stream, err := o.Bus.JetStream().Stream(ctx, bus.Mail.Name)
	if err != nil {
		return nil, nil, err
	}
	if err := stream.DeleteConsumer(ctx, protocol.Notifier); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, nil, err
	}
	consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: protocol.Notifier, MemoryStorage: true, AckWait: 5 * time.Minute, MaxAckPending: maxInHand,
	})
	if err != nil {
		return nil, nil, err
	}
	consuming, err := consumer.Consume(func(msg jetstream.Msg) { o.take(ctx, msg) }, jetstream.PullExpiry(10*time.Second))
	return stream, consuming, err
}

func (o *outbox) take(ctx context.Context, msg jetstream.Msg) {
	metadata, err := msg.Metadata()
	if err != nil {
		return
	}
	p := posting{msg: msg, sequence: metadata.Sequence.Stream, stored: metadata.Timestamp}
	var event events.Event
	if err = json.Unmarshal(msg.Data(), &event); err == nil {
		p.id = event.ID
		p.Mail, err = mailFor(event, o.Config)
	}
	if err != nil {
		o.Log.Warn("dropping a message that is not a mail", "subject", msg.Subject(), "error", err)
	}
	p.To = slices.Compact(slices.Sorted(slices.Values(p.To)))
	key := strings.ToLower(strings.Join(p.To, ","))

	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed || o.inHand[p.sequence] {
		return
	}
	o.inHand[p.sequence] = true
	waiting, served := o.queues[key]
	o.queues[key] = append(waiting, p)
	if !served {
		o.busy.Go(func() { o.serve(ctx, key) })
	}
}

func (o *outbox) serve(ctx context.Context, key string) {
	stuck := false
	for p, ok := o.next(key); ok; p, ok = o.next(key) {
		if stuck = stuck || !o.persist(ctx, func() bool { return o.attempt(ctx, p) }); stuck {
			o.parked.Add(1)
			continue
		}
		acknowledged := o.persist(ctx, func() bool { return p.msg.DoubleAck(ctx) == nil })
		o.mu.Lock()
		if acknowledged {
			delete(o.inHand, p.sequence)
		}
		o.mu.Unlock()
	}
}

func (o *outbox) next(key string) (posting, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	queue := o.queues[key]
	if len(queue) == 0 {
		delete(o.queues, key)
		return posting{}, false
	}
	o.queues[key] = queue[1:]
	return queue[0], true
}

// attempt reports whether the message is dealt with.
func (o *outbox) attempt(ctx context.Context, p posting) bool {
	switch {
	case len(p.To) == 0:
		return true
	case o.mailer == nil:
		o.Log.Info("a mail is not sent, since notify.email_url is not set", "subject", p.Subject)
		o.metrics.notifications.WithLabelValues(byMail, "dropped").Inc()
		return true
	case len(p.To) > 1:
		return o.split(ctx, p)
	case o.Clock.Since(p.stored) > bus.Mail.MaxAge:
		return o.settle(byMail, p.To[0], refusedError{errors.New("it could not be sent for seven days")})
	}
	o.connections <- struct{}{}
	defer func() { <-o.connections }()
	return o.settle(byMail, p.To[0], o.mailer.send(ctx, letter{id: p.id, to: p.To[0], subject: p.Subject, paragraphs: p.Paragraphs}))
}

// split queues a copy for each recipient, so that a retry for one sends nothing twice to another.
func (o *outbox) split(ctx context.Context, p posting) bool {
	for i, to := range p.To {
		single := events.Mail{To: []string{to}, Subject: p.Subject, Paragraphs: p.Paragraphs}
		if err := o.Bus.SendMail(ctx, protocol.Notifier, fmt.Sprintf("%s/%d", p.id, i), single); err != nil {
			return o.settle(byMail, to, err)
		}
	}
	return true
}
