package subscription

import (
	"bytes"
	"context"
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

const (
	// lifetime is short enough that an abandoned subscription soon goes away.
	lifetime       = 72 * time.Hour
	maxClientState = 128
)

var bucket = jetstream.KeyValueConfig{Bucket: "permsync-graph-subscriptions"}

// subscription is Graph's resource of that name.
type subscription struct {
	ID           string    `json:"id,omitempty"`
	Resource     string    `json:"resource,omitempty"`
	ChangeType   string    `json:"changeType,omitempty"`
	URL          string    `json:"notificationUrl,omitempty"`
	LifecycleURL string    `json:"lifecycleNotificationUrl,omitempty"`
	ClientState  string    `json:"clientState,omitempty"`
	Expires      time.Time `json:"expirationDateTime"`
}

// record says which subscription is a source's. Graph never shows a client
// state again, so the seal tells whether it and the URL are still the config's.
type record struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	Seal    []byte `json:"seal"`
}

func (k *keeper) seal(id string, state secrets.Secret) ([]byte, error) {
	return pbkdf2.Key(sha256.New, state.Reveal(), []byte(id+" "+k.source.Webhook.PublicURL), 10_000, sha256.Size)
}

// ClientState returns the webhook's secret, if Graph will take it.
func ClientState(ctx context.Context, env *service.Env, source *config.Source) (secrets.Secret, error) {
	state, err := env.Secrets.Get(ctx, source.Webhook.Secret)
	if err == nil && utf8.RuneCountInString(state.Reveal()) > maxClientState {
		err = fmt.Errorf("%s is too long for Graph; use at most %d characters", source.Webhook.Secret, maxClientState)
	}
	return state, err
}

// maintain renews the source's subscription, or makes one that fits the config.
func (k *keeper) maintain(ctx context.Context) error {
	state, err := ClientState(ctx, k.env, k.source)
	if err != nil {
		return fmt.Errorf("use the webhook's secret: %w", err)
	}
	records, err := k.env.Bus.Bucket(ctx, bucket)
	if err != nil {
		return err
	}
	current, revision, err := k.load(ctx, records)
	if err != nil {
		return fmt.Errorf("read the subscription's record: %w", err)
	}
	if seal, err := k.seal(current.ID, state); err == nil && bytes.Equal(seal, current.Seal) {
		if err := k.renew(ctx, current.ID); graph.StatusOf(err) != http.StatusNotFound {
			return err
		}
	}
	id, err := k.replace(ctx, current.ID, state)
	if err != nil {
		return err
	}
	k.log.Info("subscribed to changes of groups", "subscription", id)
	if err := k.store(ctx, records, id, state, revision); err != nil {
		return fmt.Errorf("store the subscription's record: %w", err)
	}
	return nil
}

func (k *keeper) load(ctx context.Context, records jetstream.KeyValue) (current record, revision uint64, err error) {
	entry, err := records.Get(ctx, k.source.Name)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return current, 0, nil
	}
	if err != nil {
		return current, 0, err
	}
	_ = json.Unmarshal(entry.Value(), &current) // a damaged record only costs a new subscription
	return current, entry.Revision(), nil
}

func (k *keeper) store(ctx context.Context, records jetstream.KeyValue, id string, state secrets.Secret, revision uint64) error {
	seal, err := k.seal(id, state)
	if err != nil {
		return err
	}
	encoded, err := json.Marshal(record{Version: 1, ID: id, Seal: seal})
	switch {
	case err != nil:
	case revision == 0:
		_, err = records.Create(ctx, k.source.Name, encoded)
	default:
		_, err = records.Update(ctx, k.source.Name, encoded, revision)
	}
	return err
}

func (k *keeper) expiry() time.Time {
	return k.env.Clock.Now().Add(lifetime).UTC().Truncate(time.Second)
}

// renew reauthorizes as well.
func (k *keeper) renew(ctx context.Context, id string) error {
	return k.graph.Do(ctx, graph.Request{Call: graph.RenewSubscription, ID: id}, subscription{Expires: k.expiry()}, nil)
}

// replace deletes what is ours, by its id or its URL, and subscribes anew.
func (k *keeper) replace(ctx context.Context, previous string, state secrets.Secret) (id string, err error) {
	url := k.source.Webhook.PublicURL
	existing, err := graph.List[subscription](ctx, k.graph, graph.Request{Call: graph.ListSubscriptions})
	if err != nil {
		return "", err
	}
	for _, other := range existing {
		if other.ID != previous && other.URL != url {
			continue
		}
		if err := k.graph.Do(ctx, graph.Request{Call: graph.DeleteSubscription, ID: other.ID}, nil, nil); err != nil && !graph.NotFound(err) {
			return "", err
		}
	}
	var created subscription
	err = k.graph.Do(ctx, graph.Request{Call: graph.CreateSubscription}, subscription{
		Resource: "groups", ChangeType: "updated", URL: url, LifecycleURL: url, ClientState: state.Reveal(), Expires: k.expiry(),
	}, &created)
	switch graph.StatusOf(err) {
	case http.StatusBadRequest:
		err = fmt.Errorf("%w; check that public_url reaches the webhooks listener from the internet, over HTTPS", err)
	case http.StatusConflict:
		err = fmt.Errorf("%w; the application already sends group changes to another URL, so delete that subscription or give this source an application of its own", err)
	}
	return created.ID, err
}
