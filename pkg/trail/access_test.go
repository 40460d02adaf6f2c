package trail

import (
	"fmt"
	"slices"
	"testing"

	"github.com/permsync/permsync/pkg/events"
)

func TestAccessOverTime(t *testing.T) {
	seen := func(target, resource string, part int, members ...events.Member) events.Event {
		return events.New("test", events.ResourceObserved, noon, events.Membership{Target: target, Resource: resource, Part: part, Members: members})
	}
	changed := func(eventType events.Type, change events.Change) events.Event {
		change.Target = "hub"
		return events.New("test", eventType, noon, change)
	}
	ada, bo := events.Member{Account: "ada", AccountID: 1, Role: "member"}, events.Member{Account: "bo", AccountID: 2, Role: "owner"}
	promotion := events.Change{Action: "change", Resource: "org", Account: "ada", AccountID: 1, To: "owner"}
	rehearsal := changed(events.ChangeApplied, promotion)
	rehearsal.DryRun = true
	start := []events.Event{seen("hub", "org", 1, ada), seen("hub", "org", 2, bo), seen("hub", "team/a", 1, ada), seen("other", "team/a", 1, ada)}
	standing := []string{"hub org ada member", "hub org bo owner", "hub team/a ada member", "other team/a ada member"}

	for name, tc := range map[string]struct {
		event events.Event
		want  []string
	}{
		"an applied change counts":      {changed(events.ChangeApplied, promotion), slices.Concat([]string{"hub org ada owner"}, standing[1:])},
		"so does one that others made":  {changed(events.ChangeObserved, promotion), slices.Concat([]string{"hub org ada owner"}, standing[1:])},
		"an intent does not":            {changed(events.ChangeIntended, promotion), standing},
		"nor a failure":                 {changed(events.ChangeFailed, promotion), standing},
		"nor a dry run":                 {rehearsal, standing},
		"nor an invitation":             {changed(events.ChangeApplied, events.Change{Resource: "org", Account: "cy", AccountID: 3, To: "member", Invitation: true}), standing},
		"nor a new team":                {changed(events.ChangeApplied, events.Change{Action: "create", Resource: "team/b", To: "member"}), standing},
		"a new first part replaces all": {seen("hub", "org", 1, bo), standing[1:]},
		"leaving the organization ends that target's team seats": {
			changed(events.ChangeApplied, events.Change{Action: "revoke", Resource: "org", AccountID: 1}), []string{standing[1], standing[3]},
		},
		"a renamed account is the same account": {
			changed(events.ChangeApplied, events.Change{Resource: "team/a", Account: "ada2", AccountID: 1}), []string{"hub org ada2 member", standing[1], standing[3]},
		},
	} {
		access := NewAccess()
		for _, event := range append(slices.Clone(start), tc.event) {
			if err := access.Replay(event); err != nil {
				t.Fatal(err)
			}
			access = NewAccess(access.Seats()...) // a snapshot loses nothing
		}
		var got []string
		for _, seat := range access.Seats() {
			got = append(got, fmt.Sprintf("%s %s %s %s", seat.Target, seat.Resource, seat.Account, seat.Role))
		}
		if !slices.Equal(got, tc.want) {
			t.Errorf("%s: got %q, want %q", name, got, tc.want)
		}
	}
}
