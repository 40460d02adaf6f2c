// Package events holds the CloudEvents that permsync publishes and the data
// they carry. It is the only package that permsync offers to other programs:
// its names and JSON stay compatible from one release to the next.
package events

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"time"
)

// ContentType marks a message that holds one event as structured JSON.
const ContentType = "application/cloudevents+json"

// Type says what happened, and so which struct an event's data decodes into.
type Type string

// Event is a CloudEvent 1.0 in the structured JSON format.
type Event struct {
	SpecVersion     string    `json:"specversion"`
	ID              string    `json:"id"`
	Source          string    `json:"source"`
	Type            Type      `json:"type"`
	Time            time.Time `json:"time"`
	Subject         string    `json:"subject,omitempty"`
	DataContentType string    `json:"datacontenttype,omitempty"`

	// Tenant is empty on events that concern the whole installation.
	Tenant string `json:"tenant,omitempty"`
	// DryRun marks a change that was planned and, by configuration, not made.
	DryRun bool `json:"dryrun,omitempty"`
	// Sequence and PrevHash give the event's place in the trail's hash chain.
	// Sequence is text because CloudEvents integers end at 2^31.
	Sequence string `json:"sequence,omitempty"`
	PrevHash string `json:"prevhash,omitempty"`

	Data json.RawMessage `json:"data,omitempty"`
}

// New returns an event from the named service, with a random id. It panics if
// data cannot be encoded, which only a programming error can bring about.
func New(service string, eventType Type, at time.Time, data any) Event {
	encoded, err := json.Marshal(data)
	if err != nil {
		panic(fmt.Sprintf("encode %s: %v", eventType, err))
	}
	return Event{
		SpecVersion:     "1.0",
		ID:              rand.Text(),
		Source:          "/permsync/" + service,
		Type:            eventType,
		Time:            at.UTC(),
		DataContentType: "application/json",
		Data:            encoded,
	}
}

// ForTenant returns a copy of e that belongs to the tenant.
func (e Event) ForTenant(tenant string) Event {
	e.Tenant = tenant
	return e
}

// DataOf decodes the data of e.
func DataOf[T any](e Event) (T, error) {
	var data T
	if err := json.Unmarshal(e.Data, &data); err != nil {
		return data, fmt.Errorf("decode %s event %s: %w", e.Type, e.ID, err)
	}
	return data, nil
}
