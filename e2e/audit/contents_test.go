package audit

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/wire"
)

// last returns the newest event of a type, and its data.
func last[T any](t *testing.T, trail []events.Event, eventType events.Type) (events.Event, T) {
	t.Helper()
	for _, event := range slices.Backward(trail) {
		if data, err := events.DataOf[T](event); event.Type == eventType && err == nil {
			return event, data
		}
	}
	t.Fatalf("the trail has no %s", eventType)
	panic("unreachable")
}

func TestFailuresHoldsAndApprovalsAreInTheTrail(t *testing.T) {
	r := promoted(t, "guards: {on_empty: hold}")
	r.Leave("owners", "ada")
	hold := r.Apply(3).Held[0].ID
	r.Join("owners", "bo", "ada")
	mend := r.GitHub.Inject(wire.Fault{Method: http.MethodPut, Status: http.StatusBadRequest})
	r.Run("apply").Expect(1)
	mend()
	r.Leave("owners", "bo", "ada")
	r.Run("approve", r.Apply(3).Held[0].ID).Expect(0)
	r.Run("apply").Expect(0)

	trail := r.Trail()
	if _, failed := last[events.Change](t, trail, events.ChangeFailed); failed.Account != "bo" || failed.Error == "" {
		t.Errorf("failed: %+v", failed)
	}
	if _, held := last[events.Hold](t, trail, events.ChangeHeld); held.ID != hold || held.Guard != "empty-source" || len(held.Changes) != 1 {
		t.Errorf("held: %+v", held)
	}
	if _, approved := last[events.Hold](t, trail, events.HoldApproved); approved.ID != hold || approved.By == "" {
		t.Errorf("approved: %+v", approved)
	}
	for _, eventType := range []events.Type{events.ChangeIntended, events.ChangeApplied} {
		event, c := last[events.Change](t, trail, eventType)
		if event.DryRun || c.Account != "ada" || c.To != "member" || c.Person != sandbox.EntraID("ada") || c.Rule != "owners" || c.Reason == "" || c.Trigger == "" {
			t.Errorf("%s: %s", eventType, event.Data)
		}
	}
}

func TestADryRunIsMarkedAndTheConfigIsNamedByItsHashes(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.SetRoles("ada", "developer")
	r.Configure(rig.Rules("{name: platform, mode: dry-run, from: {source: idp}, to: {target: lab, group: acme, mapping: mapping.yaml}, prune: all}"))
	r.Run("apply").Expect(0)

	trail := r.Trail()
	if event, intended := last[events.Change](t, trail, events.ChangeIntended); !event.DryRun || intended.Account != "ada" {
		t.Errorf("intended: %+v", event)
	}
	mapping := fmt.Sprintf("%x", sha256.Sum256([]byte(sandbox.Mapping)))
	if _, config := last[events.Config](t, trail, events.ConfigLoaded); len(config.SHA256) != len(mapping) || config.Mappings["platform"] != mapping {
		t.Errorf("config: %+v", config)
	}
	wantSeats(r, "[]")
}
