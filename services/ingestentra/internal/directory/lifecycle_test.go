package directory

import (
	"encoding/json"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
)

// trail waits until the audit trail's intake holds n events, and returns their data.
func (w *world) trail(n uint64) (recorded []events.GroupSync) {
	w.t.Helper()
	stream, err := w.env.Bus.Ensure(w.t.Context(), bus.Records)
	if err != nil {
		w.t.Fatal(err)
	}
	for sequence := uint64(1); sequence <= n; sequence++ {
		servicetest.Eventually(w.t, "an event is recorded", func() bool {
			var batch []struct{ Data events.GroupSync }
			msg, err := stream.GetMsg(w.t.Context(), sequence)
			if err != nil || json.Unmarshal(msg.Data, &batch) != nil {
				return false
			}
			recorded = append(recorded, batch[0].Data)
			return true
		})
	}
	return recorded
}

func TestARunWorksInTheBackgroundAndIsNotStartedTwice(t *testing.T) {
	w := newWorld(t, "{}")
	release := w.hold("/v1.0/groups")
	first := w.start(acme)
	servicetest.Eventually(t, "Graph is asked", func() bool { return w.lists("") == 1 })
	second := w.start(acme)
	if first.Status != "pending" || first.AlreadyActive || second.ID != first.ID || second.Status != "running" || !second.AlreadyActive {
		t.Errorf("first = %+v, second = %+v", first, second)
	}
	release()
	w.ended(first.GroupSync)
	if third := w.start(acme); third.ID == first.ID || third.AlreadyActive {
		t.Errorf("third = %+v", third)
	}
}

func TestTwoCopiesMakeOneRunBetweenThem(t *testing.T) {
	w := newWorld(t, "{}")
	copies := []*Caches{w.caches, w.serve()}
	for round := 1; round <= 5; round++ {
		release := w.hold("/v1.0/groups")
		answers := make([]protocol.GroupSyncStart, 6)
		var asking sync.WaitGroup
		for i := range answers {
			asking.Go(func() {
				var err error
				if answers[i], err = copies[i%2].startSync(t.Context(), protocol.GroupSyncRequest{Tenant: acme, Initiator: "ada"}); err != nil {
					t.Error(err)
				}
			})
		}
		asking.Wait()
		release()
		w.ended(answers[0].GroupSync)
		differs := func(a protocol.GroupSyncStart) bool { return a.ID != answers[0].ID }
		if slices.ContainsFunc(answers, differs) || len(w.runs()) != round || w.lists("") != round {
			t.Fatalf("round %d: answers %+v, runs %+v", round, answers, w.runs())
		}
	}
}

func TestTheStartAndTheEndAreInTheTrail(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups("a", "b")
	good := w.sync()
	w.Revoke(entrasim.GroupRead, entrasim.GroupMemberRead)
	bad := w.sync()

	want := []events.GroupSync{
		{RunID: good.ID, Action: "started", Status: "running"},
		{RunID: good.ID, Action: "finished", Status: "succeeded", ObservedCount: 2, UpsertedCount: 2},
		{RunID: bad.ID, Action: "started", Status: "running"},
		{RunID: bad.ID, Action: "finished", Status: "failed", ErrorCount: 1, ErrorCategory: "permission", ErrorCode: "graph_forbidden"},
	}
	for i := range want {
		want[i].Tenant, want[i].SelectionKey, want[i].Trigger, want[i].Initiator = acme, "groups-v1:all", "manual", "ada"
	}
	if diff := cmp.Diff(want, w.trail(4), cmpopts.IgnoreFields(events.GroupSync{}, "Reason")); diff != "" {
		t.Error(diff)
	}
}

// abandon leaves a record behind, as a copy that died does.
func (w *world) abandon(record protocol.GroupSync) {
	record.ID, record.Tenant = newRunID(1), acme
	if err := w.caches.byTenant[acme].save(w.t.Context(), &run{Number: 1, GroupSync: record}); err != nil {
		w.t.Fatal(err)
	}
}

func TestARunCutOffByACrashIsClosed(t *testing.T) {
	for name, c := range map[string]struct {
		left    protocol.GroupSync
		then    func(*world)
		outcome string
	}{
		"before its start":  {protocol.GroupSync{Status: "pending"}, (*world).restart, "failed transient interrupted"},
		"after a page":      {protocol.GroupSync{Status: "running", PagesFetched: 1, ItemsUpsertedCount: 1}, (*world).restart, "partial transient interrupted"},
		"without a restart": {protocol.GroupSync{Status: "running"}, func(w *world) { w.clock.Advance(12 * time.Minute) }, "failed transient interrupted"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "{}")
			w.abandon(c.left)
			c.then(w)
			wantOutcome(t, w.runs()[0], c.outcome)
			if end := w.trail(1)[0]; end.Action != "finished" || end.ErrorCode != "interrupted" {
				t.Errorf("recorded %+v", end)
			}
			wantOutcome(t, w.sync(), "succeeded")
		})
	}
}

func TestStoppingEndsTheRunAndKeepsItsPages(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups("a", "b")
	w.SetPaging(entrasim.Paging{Size: 1})
	w.hold("skiptoken")
	w.start(acme)
	servicetest.Eventually(t, "the second page is asked for", func() bool { return w.lists("skiptoken") == 1 })
	w.restart()
	wantOutcome(t, w.runs()[0], "partial transient interrupted")
	w.wantAll("a")
}

func TestACopyThatWasTakenForDeadCannotReopenItsRun(t *testing.T) {
	w := newWorld(t, "{}")
	w.groups("a")
	release := w.hold("/v1.0/groups")
	w.start(acme)
	servicetest.Eventually(t, "Graph is asked", func() bool { return w.lists("") == 1 })
	paused := w.caches
	w.caches = w.serve()
	release()
	paused.byTenant[acme].background.Wait()
	wantOutcome(t, w.runs()[0], "failed transient interrupted")
}

// scheduled restarts the cache with its schedule.
func (w *world) scheduled() {
	w.env.OneShot = false
	w.restart()
}

// passTo moves the clock once the schedules of so many copies wait, and lets them react.
func (w *world) passTo(at time.Time, copies int) {
	w.t.Helper()
	settle := func() {
		servicetest.Eventually(w.t, "no run is active", func() bool { runs := w.runs(); return len(runs) == 0 || !runs[0].Status.Active() })
		if err := w.clock.BlockUntilContext(w.t.Context(), copies); err != nil {
			w.t.Fatal(err)
		}
	}
	settle()
	w.clock.Advance(at.Sub(w.clock.Now()))
	settle()
	settle() // for the run that a schedule has just made
}

func TestTheScheduleMakesOneRunASlotWithTwoCopiesAndRestarts(t *testing.T) {
	for directory, wait := range map[string]time.Duration{"{}": 14 * time.Hour, `{at: "23:30"}`: 11*time.Hour + 30*time.Minute} {
		t.Run(directory, func(t *testing.T) {
			w := newWorld(t, directory)
			w.scheduled()
			w.serve()
			slot := noon.Add(wait)
			wantRuns := func(when string, n int) {
				t.Helper()
				if runs := w.runs(); len(runs) != n {
					t.Fatalf("%s: runs = %+v, want %d", when, runs, n)
				}
			}
			w.passTo(slot.Add(-time.Second), 2)
			wantRuns("just before the slot", 0)
			w.passTo(slot, 2)
			wantRuns("at the slot", 1)
			if run := w.runs()[0]; run.Trigger != "scheduled" || run.Initiator != "system" || !run.Slot.Equal(slot) || run.Status != "succeeded" {
				t.Errorf("run = %+v", run)
			}
			w.restart()
			w.passTo(slot.Add(30*time.Minute), 2)
			wantRuns("after a restart", 1)
			w.passTo(slot.Add(day), 2)
			wantRuns("a day later", 2)
		})
	}
}

func TestASlotMissedDuringARestartIsMadeUpWithinTheHour(t *testing.T) {
	for late, runs := range map[time.Duration]int{59 * time.Minute: 1, 61 * time.Minute: 0} {
		t.Run(late.String(), func(t *testing.T) {
			w := newWorld(t, "{}")
			w.clock.Advance(14*time.Hour + late)
			w.scheduled()
			if w.passTo(w.clock.Now(), 1); len(w.runs()) != runs {
				t.Errorf("runs = %+v, want %d", w.runs(), runs)
			}
		})
	}
}

func TestAFailedScheduledRunAlertsUntilARunSucceeds(t *testing.T) {
	w := newWorld(t, "{}")
	reports := make(chan events.Alerts, 4)
	if err := bus.Follow(t.Context(), w.env.Bus, bus.Feed{Stream: bus.Alerts}, func(d bus.Delivery[events.Alerts]) { reports <- d.Data }); err != nil {
		t.Fatal(err)
	}
	w.Revoke(entrasim.GroupRead, entrasim.GroupMemberRead)
	w.clock.Advance(14 * time.Hour)
	w.scheduled()
	if firing := bustest.Next(t, reports).Firing; len(firing) != 1 || firing[0].Name != "GroupSyncFailed" {
		t.Errorf("firing = %+v", firing)
	}
	w.Grant(entrasim.GroupRead)
	w.sync()
	if firing := bustest.Next(t, reports).Firing; len(firing) != 0 {
		t.Errorf("still firing: %+v", firing)
	}
}
