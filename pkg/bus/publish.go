package bus

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/events"
)

const (
	// MaxPart is the most that one message carries, well under NATS's 1 MiB.
	MaxPart = 512 << 10

	batchContentType = "application/cloudevents-batch+json"
)

// Subject returns the subject in the stream that ends with the given tokens.
func Subject(stream Stream, tokens ...string) string {
	return strings.TrimSuffix(stream.Subjects[0], ">") + strings.Join(tokens, ".")
}

// Publish returns once the stream has the event. A repeat of an event within
// two minutes is not stored again.
func (c *Conn) Publish(ctx context.Context, subject string, event events.Event) error {
	data, err := json.Marshal(event)
	if err != nil {
		return err
	}
	return c.publish(ctx, subject, events.ContentType, event.ID, data)
}

func (c *Conn) publish(ctx context.Context, subject, contentType, id string, data []byte) error {
	msg := &nats.Msg{Subject: subject, Data: data, Header: nats.Header{"Content-Type": {contentType}}}
	if _, err := c.js.PublishMsg(ctx, msg, jetstream.WithMsgID(id)); err != nil {
		return fmt.Errorf("publish on %s: %w", subject, err)
	}
	return nil
}

// Record puts events in the trail, in order, and returns once they are on
// disk. Recording an event again does no harm: the trail drops repeated ids.
func (c *Conn) Record(ctx context.Context, service string, batch ...events.Event) error {
	var part [][]byte
	size := 0
	for _, event := range batch {
		encoded, err := json.Marshal(event)
		if err != nil {
			return err
		}
		if size+len(encoded) > MaxPart {
			if err := c.recordPart(ctx, service, part); err != nil {
				return err
			}
			part, size = nil, 0
		}
		part, size = append(part, encoded), size+len(encoded)+1
	}
	return c.recordPart(ctx, service, part)
}

func (c *Conn) recordPart(ctx context.Context, service string, encoded [][]byte) error {
	if len(encoded) == 0 {
		return nil
	}
	data := fmt.Appendf(nil, "[%s]", bytes.Join(encoded, []byte(",")))
	id := fmt.Sprintf("%x", sha256.Sum256(data))
	if err := c.publish(ctx, Subject(Records, service), batchContentType, id, data); err != nil {
		return fmt.Errorf("record in the audit trail: %w", err)
	}
	return nil
}

// SendMail hands a mail to the notifier. The id keeps a retry from sending two.
func (c *Conn) SendMail(ctx context.Context, service, id string, mail events.Mail) error {
	event := events.New(service, events.MailRequested, time.Now(), mail)
	event.ID = id
	return c.Publish(ctx, Subject(Mail, service), event)
}

// ReportAlerts replaces everything that the reporter, a part of the service,
// said before. An empty list resolves it all.
func (c *Conn) ReportAlerts(ctx context.Context, service, reporter string, firing []events.Alert) error {
	alerts := events.Alerts{Reporter: service + "." + reporter, Firing: firing}
	return c.Publish(ctx, Subject(Alerts, alerts.Reporter), events.New(service, events.AlertsReported, time.Now(), alerts))
}

// Hint asks for a source or target to be read again.
func (c *Conn) Hint(ctx context.Context, service string, hint events.Hint) error {
	return c.Publish(ctx, Subject(Hints, hint.Origin), events.New(service, events.HintReceived, time.Now(), hint))
}
