package events_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/cloudevents/sdk-go/v2/event"
	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/events"
)

var (
	noon      = time.Date(2026, 3, 5, 12, 0, 0, 123456789, time.FixedZone("", 3600))
	promotion = events.Change{
		Action: "change", Target: "hub", Resource: "org", Account: "ada", AccountID: 1 << 60, From: "member", To: "owner",
		PersonName: "Zoë <\n>", Elevation: true, Activation: &events.Activation{End: noon.UTC(), Ticket: "INC-7"},
	}
)

func TestTheCloudEventsSDKReadsAndValidatesOurEvents(t *testing.T) {
	bare := events.New("reconciler", events.ChangeApplied, noon, promotion)
	chained := bare.ForTenant("acme")
	chained.Subject, chained.DryRun, chained.Sequence, chained.PrevHash = "hub/org", true, "4294967296", "ab12"
	for _, c := range []struct {
		ours       events.Event
		extensions map[string]any
	}{
		{bare, nil},
		{chained, map[string]any{"tenant": "acme", "dryrun": true, "sequence": "4294967296", "prevhash": "ab12"}},
	} {
		theirs := convert[event.Event](t, c.ours)
		if err := theirs.Validate(); err != nil {
			t.Error(err)
		}
		if theirs.ID() != bare.ID || theirs.Source() != "/permsync/reconciler" || theirs.Type() != "permsync.change.applied" || !theirs.Time().Equal(noon) {
			t.Errorf("read as %v", theirs)
		}
		var data events.Change
		if err := theirs.DataAs(&data); err != nil {
			t.Error(err)
		}
		if diff := cmp.Diff(promotion, data) + cmp.Diff(c.extensions, theirs.Extensions()) + cmp.Diff(c.ours, convert[events.Event](t, theirs)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestWeReadAnEventThatTheSDKMade(t *testing.T) {
	theirs := event.New()
	theirs.SetID("1")
	theirs.SetSource("/elsewhere")
	theirs.SetType(string(events.HintReceived))
	theirs.SetExtension("traceparent", "00-1-2-01")
	want := events.Hint{Origin: "corp", Group: "g-1"}
	if err := theirs.SetData(event.ApplicationJSON, want); err != nil {
		t.Fatal(err)
	}
	if got, err := events.DataOf[events.Hint](convert[events.Event](t, theirs)); got != want {
		t.Errorf("got %+v: %v", got, err)
	}
}

func convert[T any](t *testing.T, from any) (to T) {
	t.Helper()
	encoded, err := json.Marshal(from)
	if err == nil {
		err = json.Unmarshal(encoded, &to)
	}
	if err != nil {
		t.Fatal(err)
	}
	return to
}
