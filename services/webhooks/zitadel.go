package webhooks

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/events"
)

// zitadel takes the events of an Actions v2 target.
type zitadel struct{ project string }

// The events, by the start of their type, that can change what a project's grants are worth.
var (
	personEvents = []string{
		"user.deactivated", "user.reactivated", "user.locked", "user.unlocked", "user.removed",
		"user.username.", "user.domain.claimed", "user.metadata.", "user.machine.changed",
		"user.human.email.changed", "user.human.email.verified", "user.human.profile.changed",
		"user.human.initialization.check.succeeded",
	}
	projectEvents = []string{"project.role.", "project.grant.", "project.deactivated", "project.reactivated", "project.removed"}
	orgEvents     = []string{"org.deactivated", "org.reactivated", "org.removed"}
)

func (z zitadel) hints(d delivery, secret string) ([]events.Hint, error) {
	if err := verifyZitadel(d, secret); err != nil {
		return nil, err
	}
	return []events.Hint{z.hint(d.body)}, nil
}

// verifyZitadel checks a header of the form t=SECONDS,v1=HEX[,v1=HEX...].
func verifyZitadel(d delivery, secret string) error {
	var signedAt string
	var signatures []string
	for part := range strings.SplitSeq(d.header.Get("ZITADEL-Signature"), ",") {
		if strings.Count(part, "=") != 1 {
			return errUnsigned
		}
		switch key, value, _ := strings.Cut(part, "="); key {
		case "t":
			signedAt = value
		case "v1":
			signatures = append(signatures, value)
		}
	}
	want := hex.EncodeToString(sign([]byte(secret), signedAt+".", d.body))
	if !slices.ContainsFunc(signatures, func(signature string) bool { return same(signature, want) }) {
		return errWrongSecret
	}
	return checkTime(signedAt, d.received)
}

// zitadelEvent leaves out the top-level userID, which is who acted.
type zitadelEvent struct {
	InstanceID    string `json:"instanceID"`
	AggregateType string `json:"aggregateType"`
	AggregateID   string `json:"aggregateID"`
	Sequence      uint64 `json:"sequence"`
	Type          string `json:"event_type"`
	Payload       struct {
		UserID    string `json:"userId"`
		ProjectID string `json:"projectId"`
	} `json:"event_payload"`
}

func (z zitadel) hint(body []byte) events.Hint {
	var e zitadelEvent
	if json.Unmarshal(body, &e) != nil || e.Type == "" {
		return events.Hint{}
	}
	var hint events.Hint
	if e.AggregateID != "" {
		hint.EventID = plain(fmt.Sprintf("%s/%s/%s/%d", e.InstanceID, e.AggregateType, e.AggregateID, e.Sequence))
	}
	isA := func(prefix string) bool { return strings.HasPrefix(e.Type, prefix) }
	switch {
	case isA("user.grant.") && z.mayBe(e.Payload.ProjectID):
		hint.Person = plain(e.Payload.UserID)
	case slices.ContainsFunc(personEvents, isA):
		hint.Person = plain(e.AggregateID)
	case slices.ContainsFunc(projectEvents, isA):
		hint.Idle = !z.mayBe(e.AggregateID)
	default:
		hint.Idle = !slices.ContainsFunc(orgEvents, isA)
	}
	return hint
}

func (z zitadel) mayBe(project string) bool { return project == "" || project == z.project }
