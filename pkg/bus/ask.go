package bus

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// pulse is how often a service that is working on an answer says so.
const pulse = 500 * time.Millisecond

// Question is something that one service answers. Neither the question nor its
// answer is stored, and either may be of any size up to [MaxValue].
type Question[Q, A any] struct {
	Service, Name string
	// Snapshot sends the answer as events on the Snapshots stream, which paces
	// bulk data. The asker must have called [Conn.FollowSnapshots].
	Snapshot bool
}

// Nothing is the question or the answer where there is no more to say.
type Nothing struct{}

func (q Question[Q, A]) subject() string { return "permsync.ask." + q.Service + "." + q.Name }

type waiter struct {
	frames chan frame
	done   chan struct{}
}

// Ask waits for the answer as long as the service keeps working on it.
func (q Question[Q, A]) Ask(ctx context.Context, c *Conn, question Q) (A, error) {
	var answer A
	frames, err := framesOf(question)
	if err != nil {
		return answer, err
	}
	id := rand.Text()
	w := &waiter{frames: make(chan frame, 8), done: make(chan struct{})}
	c.waiters.Store(id, w)
	defer c.waiters.Delete(id)
	defer close(w.done)

	for _, f := range frames {
		if err := c.sendFrame(q.subject(), c.inbox+id, f); err != nil {
			return answer, Errorf(CodeUnavailable, "ask %s: %v", q.Service, err)
		}
	}
	joined, err := w.collect(ctx, c, q.Service)
	if err != nil {
		return answer, err
	}
	return answer, Unpack(joined, &answer)
}

func (w *waiter) collect(ctx context.Context, c *Conn, service string) ([]byte, error) {
	silence := c.patience() + 2*pulse
	var parts assembly
	timer := time.NewTimer(silence)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-c.closed:
			return nil, Errorf(CodeUnavailable, "the connection to the %s service is closed", service)
		case <-timer.C:
			return nil, Errorf(CodeUnavailable, "the %s service stopped answering", service)
		case f := <-w.frames:
			timer.Reset(silence)
			switch {
			case f.Error == errNobody:
				return nil, Errorf(CodeUnavailable, "the %s service is not running", service)
			case f.Error != nil:
				return nil, f.Error
			case f.Parts == 0:
				if f.Progress != "" {
					Progress(ctx, f.Progress)
				}
			default:
				if complete, err := parts.add(f); complete || err != nil {
					return parts.joined, err
				}
			}
		}
	}
}

var errNobody = &Error{Code: CodeUnavailable}

func (c *Conn) sendFrame(subject, reply string, f frame) error {
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return c.nc.PublishMsg(&nats.Msg{Subject: subject, Reply: reply, Data: data})
}

func (c *Conn) subscribeToAnswers() error {
	subscription, err := c.nc.Subscribe(c.inbox+"*", func(msg *nats.Msg) {
		var f frame
		if msg.Header.Get("Status") == "503" {
			f.Error = errNobody
		} else if json.Unmarshal(msg.Data, &f) != nil {
			return
		}
		c.deliver(msg.Subject, f)
	})
	if err != nil {
		return err
	}
	return subscription.SetPendingLimits(-1, MaxValue)
}

// FollowSnapshots lets this connection receive the answers to snapshot
// questions, until ctx ends.
func (c *Conn) FollowSnapshots(ctx context.Context) error {
	return Follow(ctx, c, Feed{Stream: Snapshots}, func(d Delivery[frame]) { c.deliver(d.Subject, d.Data) })
}

func (c *Conn) deliver(subject string, f frame) {
	if found, ok := c.waiters.Load(lastToken(subject)); ok {
		w := found.(*waiter)
		select {
		case w.frames <- f:
		case <-w.done:
		}
	}
}

func lastToken(subject string) string { return subject[strings.LastIndexByte(subject, '.')+1:] }

type progressKey struct{}

// WithProgress has report called with news of long work done under ctx,
// including the work of services that are asked under it.
func WithProgress(ctx context.Context, report func(string)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

// Progress tells whoever waits for the work under ctx how far it has come.
func Progress(ctx context.Context, text string) {
	if report, ok := ctx.Value(progressKey{}).(func(string)); ok {
		report(text)
	}
}
