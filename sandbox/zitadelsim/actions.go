package zitadelsim

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// AdminID is the userID of every event: who acted, never who is affected.
const AdminID = "7"

const (
	deliveryLimit = 10 * time.Second
	maxDeliveries = 1000
)

type target struct{ url, key string }

type delivery struct {
	target
	event string
	body  []byte
	at    time.Time
}

// Delivery is one call to a target. A failed one is not tried again.
type Delivery struct {
	Event  string
	Body   string
	Status int // zero if the target gave no answer
}

// AddTarget sends signed Actions v2 events to a loopback URL. A condition is an event's name or a group
// such as "user.grant"; with none, all events are sent. Only the best-matching condition of all targets
// runs, so an exact name takes its event away from a group.
func (s *Server) AddTarget(address, signingKey string, conditions ...string) error {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback() {
		return fmt.Errorf("target %q: the sandbox delivers only to loopback URLs", address)
	}
	defer s.lock()()
	if len(conditions) == 0 {
		conditions = []string{""}
	}
	for _, condition := range conditions {
		s.executions[condition] = append(s.executions[condition], target{address, signingKey})
	}
	return nil
}

// RemoveTargets stops all deliveries.
func (s *Server) RemoveTargets() {
	defer s.lock()()
	clear(s.executions)
}

// Deliveries returns the latest 1,000 calls to targets, oldest first.
func (s *Server) Deliveries() []Delivery {
	defer s.lock()()
	return slices.Clone(s.delivered)
}

// Signature is the value of the ZITADEL-Signature header for a body sent at a given time.
func Signature(signingKey string, at time.Time, body []byte) string {
	mac := hmac.New(sha256.New, []byte(signingKey))
	fmt.Fprintf(mac, "%d.%s", at.Unix(), body)
	return fmt.Sprintf("t=%d,v1=%x", at.Unix(), mac.Sum(nil))
}

func (s *Server) targets(event string) []target {
	for event != "" && s.executions[event] == nil {
		event = event[:max(0, strings.LastIndex(event, "."))]
	}
	return s.executions[event]
}

func (s *Server) emit(event, aggregateType, id, orgID string, payload message) {
	aggregate := aggregateType + "/" + id
	s.sequences[aggregate]++
	targets, now := s.targets(event), s.clock.Now()
	if targets == nil {
		return
	}
	m := message{
		"aggregateID": id, "aggregateType": aggregateType, "resourceOwner": orgID, "instanceID": "1", "version": "v1",
		"sequence": s.sequences[aggregate], "event_type": event, "created_at": timestamp(now), "userID": AdminID,
	}
	if aggregateType == "user" {
		m["version"] = "v2"
	}
	if payload != nil {
		m["event_payload"] = payload.encodable()
	}
	body, _ := json.Marshal(m) // strings and numbers always encode
	for _, t := range targets {
		s.outbox = append(s.outbox, delivery{t, event, body, now})
	}
}

func (s *Server) deliver(d delivery) {
	done := Delivery{Event: d.event, Body: string(d.body), Status: s.post(d)}
	defer s.lock()()
	s.delivered = append(s.delivered[max(0, len(s.delivered)+1-maxDeliveries):], done)
}

func (s *Server) post(d delivery) int {
	ctx, cancel := context.WithTimeout(context.Background(), deliveryLimit)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, d.url, bytes.NewReader(d.body))
	if err != nil {
		return 0
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("ZITADEL-Signature", Signature(d.key, d.at, d.body))
	resp, err := s.transport.RoundTrip(req)
	if err != nil {
		return 0
	}
	defer resp.Body.Close()
	return resp.StatusCode
}
