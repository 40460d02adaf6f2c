package webhooks

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/events"
)

const (
	maxValidationToken = 2048
	// maxNotifications is more than fit in a body at their real size.
	maxNotifications = 4096
	// Past maxGroups in one delivery, one read of everything is cheaper.
	maxGroups = 100
)

// graph takes Microsoft Graph's change notifications. They are not signed: each
// item of a batch carries the secret as its clientState.
type graph struct{}

type notification struct {
	ID             string `json:"id"`
	SubscriptionID string `json:"subscriptionId"`
	ClientState    string `json:"clientState"`
	LifecycleEvent string `json:"lifecycleEvent"`
	Resource       string `json:"resource"`
}

// notifications stops decoding at a bound, since the body is not yet verified.
type notifications []notification

func (list *notifications) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if opening, err := decoder.Token(); err != nil || opening != json.Delim('[') {
		return errors.New("not a list")
	}
	for len(*list) < maxNotifications && decoder.More() {
		var item notification
		if err := decoder.Decode(&item); err != nil {
			return err
		}
		*list = append(*list, item)
	}
	return nil
}

func (graph) hints(d delivery, secret string) ([]events.Hint, error) {
	var batch struct {
		Value notifications `json:"value"`
	}
	if err := json.Unmarshal(d.body, &batch); err != nil || len(batch.Value) == 0 {
		return nil, errUnsigned
	}
	var hints []events.Hint
	for _, item := range batch.Value {
		if !same(item.ClientState, secret) {
			continue
		}
		hint := item.hint()
		repeats := func(h events.Hint) bool { return h.Group == hint.Group && h.Subscription == hint.Subscription }
		if !slices.ContainsFunc(hints, repeats) {
			hints = append(hints, hint)
		}
	}
	if len(hints) == 0 {
		return nil, errWrongSecret
	}
	if len(hints) > maxGroups {
		// One read of everything stands for the groups, and the lifecycle events stay.
		hints = slices.DeleteFunc(hints, func(h events.Hint) bool { return h.Subscription == "" })
		hints = append(hints[:min(len(hints), maxGroups)], events.Hint{})
	}
	return hints, nil
}

func (n notification) hint() events.Hint {
	hint := events.Hint{EventID: plain(n.ID)}
	switch n.LifecycleEvent {
	case "reauthorizationRequired":
		hint.Subscription, hint.Idle = plain(n.SubscriptionID), true
	case "":
		// The resource comes back as Groups/ID, whatever was subscribed to.
		kind, rest, _ := strings.Cut(strings.TrimPrefix(n.Resource, "/"), "/")
		if id, _, _ := strings.Cut(rest, "/"); strings.EqualFold(kind, "groups") {
			hint.Group = plain(id)
		}
	}
	return hint
}

// answerHandshake proves to Graph that the address is ours. Anyone can ask, so
// it leads to no hint, and the echo is never anything but text.
func answerHandshake(w http.ResponseWriter, token string) result {
	if len(token) > maxValidationToken {
		return tooLarge
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = io.WriteString(w, token)
	return handshake
}
