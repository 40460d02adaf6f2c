package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/permsync/permsync/pkg/events"
)

const (
	// maxUnfinished bounds the questions whose last part has yet to arrive.
	maxUnfinished = 64
	// maxErrorText fits in a message however it is escaped.
	maxErrorText = 64 << 10
)

// Answer has answer called for each asking of q, each in a goroutine of its
// own, until ctx ends. It returns once the service can be asked.
func (q Question[Q, A]) Answer(ctx context.Context, c *Conn, answer func(context.Context, Q) (A, error)) error {
	unfinished := map[string]*assembly{}
	subscription, err := c.nc.Subscribe(q.subject(), func(msg *nats.Msg) {
		// The asker chooses the reply subject, and must not have us write, with our
		// permissions, on one that a stream or a service listens to.
		if !strings.HasPrefix(msg.Reply, nats.InboxPrefix) {
			c.log.Warn("ignoring a question whose answer would not go to an inbox", "subject", msg.Subject)
			return
		}
		var f frame
		if ctx.Err() != nil || json.Unmarshal(msg.Data, &f) != nil {
			c.refuse(msg.Reply, Errorf(CodeUnavailable, "the %s service cannot take the question", q.Service))
			return
		}
		parts := unfinished[msg.Reply]
		if parts == nil {
			parts = &assembly{}
		}
		delete(unfinished, msg.Reply)
		switch complete, err := parts.add(f); {
		case err != nil:
			c.refuse(msg.Reply, err)
		case complete:
			go q.respond(ctx, c, msg.Reply, parts.joined, answer)
		default:
			if len(unfinished) >= maxUnfinished {
				clear(unfinished)
			}
			unfinished[msg.Reply] = parts
		}
	})
	if err != nil {
		return fmt.Errorf("answer %s: %w", q.subject(), err)
	}
	context.AfterFunc(ctx, func() { _ = subscription.Unsubscribe() })
	return c.nc.Flush()
}

func (q Question[Q, A]) respond(ctx context.Context, c *Conn, reply string, joined []byte, answer func(context.Context, Q) (A, error)) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	ctx = c.keepAlive(ctx, reply)

	var question Q
	if err := Unpack(joined, &question); err != nil {
		c.refuse(reply, Errorf(CodeInvalid, "the %s service cannot read the question: %v", q.Service, err))
		return
	}
	value, err := answer(ctx, question)
	if err == nil && q.Snapshot {
		err = ctx.Err() // a read that was cut short is for the next copy to do
	}
	if err == nil {
		err = q.send(context.WithoutCancel(ctx), c, reply, value)
	}
	if err != nil {
		if ctx.Err() != nil {
			err = Errorf(CodeUnavailable, "the %s service is stopping", q.Service)
		}
		c.refuse(reply, err)
	}
}

func (q Question[Q, A]) send(ctx context.Context, c *Conn, reply string, value A) error {
	frames, err := framesOf(value)
	for i := 0; err == nil && i < len(frames); i++ {
		if q.Snapshot {
			event := events.New(q.Service, events.SnapshotPart, time.Now(), frames[i])
			err = c.Publish(ctx, Subject(Snapshots, q.Service, lastToken(reply)), event)
		} else {
			err = c.sendFrame(reply, "", frames[i])
		}
	}
	return err
}

// keepAlive tells the asker that work goes on, and how far it is, until ctx ends.
func (c *Conn) keepAlive(ctx context.Context, reply string) context.Context {
	var progress atomic.Value
	progress.Store("")
	go func() {
		for pause(ctx, pulse) == nil {
			_ = c.sendFrame(reply, "", frame{Progress: progress.Load().(string)}) // the asker notices silence
		}
	}()
	return WithProgress(ctx, func(text string) { progress.Store(text) })
}

func (c *Conn) refuse(reply string, err error) {
	text := err.Error()
	refusal := frame{Error: &Error{Code: CodeOf(err), Message: text[:min(len(text), maxErrorText)]}}
	_ = c.sendFrame(reply, "", refusal) // the asker notices silence
}
