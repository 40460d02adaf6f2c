package webhooks

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
)

const (
	grantsChanged = "zitadel.grants.changed"
	queueGroup    = "permsync-webhooks"
)

// followGrantChanges turns each message on grantsChanged into a hint for every
// Zitadel source. NATS's permissions say who may publish there.
func (r *receiver) followGrantChanges(ctx context.Context) error {
	sources := map[string]zitadel{}
	for name, source := range r.env.Config.Sources {
		if source.Type == config.Zitadel {
			sources[name] = zitadel{project: source.ProjectID}
		}
	}
	if len(sources) == 0 {
		return nil
	}
	conn := r.env.Bus.NATS()
	subscription, err := conn.QueueSubscribe(grantsChanged, queueGroup, func(msg *nats.Msg) {
		ctx, cancel := context.WithTimeout(ctx, publishTimeout)
		defer cancel()
		for name, source := range sources {
			// A Zitadel event narrows the read, but the subject alone calls for one.
			hint := source.hint(msg.Data)
			hint.Idle = false
			r.deliveries.WithLabelValues(name, string(r.publish(ctx, name, []events.Hint{hint}))).Inc()
		}
	})
	if err != nil {
		return fmt.Errorf("subscribe to %s: %w", grantsChanged, err)
	}
	context.AfterFunc(ctx, func() { _ = subscription.Unsubscribe() })
	return conn.Flush()
}
