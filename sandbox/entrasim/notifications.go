package entrasim

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	handshakeLimit = 10 * time.Second
	deliveryLimit  = 3 * time.Second
	retryPeriod    = 4 * time.Hour
	maxUndelivered = 1000
)

type notification struct {
	SubscriptionID string        `json:"subscriptionId"`
	ClientState    string        `json:"clientState,omitempty"`
	TenantID       string        `json:"tenantId"`
	Expires        string        `json:"subscriptionExpirationDateTime"`
	ChangeType     string        `json:"changeType,omitempty"`
	Resource       string        `json:"resource,omitempty"`
	Data           *resourceData `json:"resourceData,omitempty"`
	LifecycleEvent string        `json:"lifecycleEvent,omitempty"`
}

type resourceData struct {
	Type           string        `json:"@odata.type"`
	Path           string        `json:"@odata.id"`
	ID             string        `json:"id"`
	OrganizationID string        `json:"organizationId"`
	Members        []memberDelta `json:"members@delta,omitempty"`
}

type memberDelta struct {
	ID      string `json:"id"`
	Removed string `json:"@removed,omitempty"`
}

// delivery is one POST, which batches everything that one change has for one URL.
type delivery struct {
	url   string
	items []notification
	made  time.Time
}

// notify queues a change for its subscribers. Groups that hold o are not told.
func (s *Server) notify(o *object, members ...memberDelta) {
	if len(s.subscriptions) == 0 || s.quirks.LoseNotifications {
		return
	}
	set, entity := "groups", "Group"
	if o.kind == kindUser {
		set, entity = "users", "User"
	}
	if s.quirks.OmitMemberDeltas {
		members = nil
	}
	resource := entity + "s/" + o.id
	for _, sub := range s.liveSubscriptions() {
		watched := slices.Contains([]string{set, set + "/" + o.id, set + "/" + o.id + "/members"}, sub.path())
		if watched && !sub.Paused && strings.Contains(sub.ChangeType, "updated") {
			s.enqueue(sub, sub.NotificationURL, notification{
				ChangeType: "updated", Resource: resource,
				Data: &resourceData{"#Microsoft.Graph." + entity, resource, o.id, TenantID, members},
			})
		}
	}
}

func (s *Server) enqueue(sub *Subscription, address string, n notification) {
	n.SubscriptionID, n.ClientState, n.TenantID = sub.ID, sub.ClientState, TenantID
	n.Expires = sub.Expires.Format("2006-01-02T15:04:05-07:00")
	i := slices.IndexFunc(s.outbox, func(d delivery) bool { return d.url == address })
	if i < 0 {
		i, s.outbox = len(s.outbox), append(s.outbox, delivery{url: address, made: s.clock.Now()})
	}
	s.outbox[i].items = append(s.outbox[i].items, n)
}

// RequireReauthorization pauses a subscription and sends reauthorizationRequired, the only lifecycle
// event that groups get, if it has a lifecycle URL.
func (s *Server) RequireReauthorization(subscriptionID string) {
	defer s.lock()()
	sub := s.subscription(subscriptionID)
	if sub == nil {
		panic("entrasim: no subscription has id " + subscriptionID)
	}
	sub.Paused = true
	if sub.LifecycleURL != "" {
		s.enqueue(sub, sub.LifecycleURL, notification{LifecycleEvent: "reauthorizationRequired"})
	}
}

// Undelivered returns how many deliveries got no 2xx in time and wait for Redeliver.
func (s *Server) Undelivered() int {
	defer s.lock()()
	return len(s.undelivered)
}

// Redeliver tries again the failed deliveries of the last four hours.
func (s *Server) Redeliver() {
	defer s.lock()()
	for _, d := range s.undelivered {
		if s.clock.Since(d.made) < retryPeriod {
			s.outbox = append(s.outbox, d)
		}
	}
	s.undelivered = nil
}

func (s *Server) deliver(outbox []delivery) {
	for _, d := range outbox {
		ctx, cancel := context.WithTimeout(context.Background(), deliveryLimit)
		got, err := s.post(ctx, d.url, "application/json; charset=utf-8", appendJSON(nil, map[string][]notification{"value": d.items}))
		cancel()
		if err != nil || got.status/100 != 2 {
			s.mu.Lock()
			s.undelivered = append(s.undelivered[max(0, len(s.undelivered)+1-maxUndelivered):], d)
			s.mu.Unlock()
		}
	}
}

// handshakeUnlocked lets go of the lock while it waits, since the receiver may call Graph meanwhile.
func (s *Server) handshakeUnlocked(ctx context.Context, sub *Subscription) *reply {
	s.mu.Unlock()
	defer s.mu.Lock()
	for _, address := range sub.urls() {
		token := "Validation: Testing client application reachability for subscription Request-Id: " + ID(rand.Text())
		separator := "?"
		if strings.Contains(address, "?") {
			separator = "&"
		}
		ctx, cancel := context.WithTimeout(ctx, handshakeLimit)
		query := "validationToken=" + strings.ReplaceAll(url.QueryEscape(token), "%3A", "%3a")
		got, err := s.post(ctx, address+separator+query, "text/plain; charset=utf-8", nil)
		cancel()
		if err != nil || got.status != http.StatusOK || !strings.HasPrefix(got.contentType, "text/plain") || string(got.body) != token {
			return invalidRequest("Subscription validation request failed. The endpoint must answer 200 with the token as text/plain.")
		}
	}
	return nil
}

func (s *Server) post(ctx context.Context, address, contentType string, body []byte) (reply, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	req.Header.Set("Content-Type", contentType)
	resp, err := s.transport.RoundTrip(req)
	if err != nil {
		return reply{}, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxBody))
	return reply{status: resp.StatusCode, body: text, contentType: resp.Header.Get("Content-Type")}, err
}

func isLoopback(u *url.URL) bool {
	return u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback()
}

// loopbackOnly keeps the sandbox's deliveries on this machine.
func loopbackOnly() *http.Transport {
	return &http.Transport{DisableKeepAlives: true, Proxy: func(r *http.Request) (*url.URL, error) {
		if !isLoopback(r.URL) {
			return nil, errors.New("the sandbox delivers only to loopback addresses")
		}
		return nil, nil
	}}
}
