package breakglass_test

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/sandbox/wire"
)

// crashPoint is the nth write to Keycloak or the store.
type crashPoint struct {
	left        atomic.Int32
	afterEffect bool
	hit         chan struct{}
}

func (c *crashPoint) reached() bool {
	if c.left.Add(-1) != 0 {
		return false
	}
	close(c.hit)
	return true
}

// crashDuring stops the service at a write of the action and starts it again. A
// stopped service saves nothing more, so this is what a power cut leaves behind.
// It reports false if the action has fewer writes.
func (w *world) crashDuring(action func() error, write int, afterEffect bool) bool {
	crash := &crashPoint{afterEffect: afterEffect, hit: make(chan struct{})}
	crash.left.Store(int32(write))
	w.store.crash.Store(crash)
	defer w.store.crash.Store(nil)
	defer w.sim.Inject(wire.Fault{
		Path: "/realms/" + w.id, Gate: make(chan struct{}), AfterEffect: afterEffect,
		Match: func(r *http.Request) bool { return r.Method != http.MethodGet && crash.reached() },
	})()
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = action()
	}()
	select {
	case <-done:
		w.must(err)
		return false
	case <-crash.hit:
	}
	w.group.Stop()
	<-done
	servicetest.Eventually(w.t, "Keycloak is idle", func() bool { return w.sim.InFlight() == 0 })
	w.start()
	return true
}

// atEveryWrite plays a round for each point just before and just after a write, until one has no crash.
func atEveryWrite(t *testing.T, minWrites int, setUp func(*world), round func(w *world, crash func(action func() error))) {
	t.Parallel()
	for name, afterEffect := range map[string]bool{"before": false, "after": true} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, keycloaksim.Options{})
			setUp(w)
			write := 0
			for crashed := true; crashed; {
				write++
				t.Logf("crashing %s write %d", name, write)
				round(w, func(action func() error) { crashed = w.crashDuring(action, write, afterEffect) })
			}
			if write <= minWrites {
				t.Errorf("only %d writes were met, want at least %d", write-1, minWrites)
			}
			if w.alerting("BreakglassTampered", events.Critical) || w.alerting("BreakglassUsedOutsideGrant", events.Critical) {
				t.Error("a crash was taken for an attack")
			}
		})
	}
}

func TestProvisioningIsFinishedAfterACrashAtAnyStep(t *testing.T) {
	atEveryWrite(t, 30, func(*world) {}, func(w *world, crash func(func() error)) {
		w.use(fmt.Sprintf("t%d", w.sim.RequestCount()))
		crash(w.create)
		if tenant := w.tenant(); tenant.State != protocol.TenantReady || len(tenant.Invitations) != 1 {
			w.t.Fatalf("after a restart the tenant is %+v", tenant)
		}
		w.wantAtRest()
		w.wantTrail(events.BreakglassAccountCreated, 1)
		w.wantTrail(events.BreakglassAccountRepaired, 0)
		w.wantTrail(events.EmergencyAccessUsed, 0)
		w.must(try(w, protocol.ForgetTenant, w.about()))
	})
}

func TestStoreAndKeycloakAgreeAfterACrashAtAnyStepOfARotation(t *testing.T) {
	atEveryWrite(t, 2, func(w *world) {
		w.must(w.create())
		w.realm.Do(http.MethodPut, "", keycloaktest.Object{"passwordPolicy": "passwordHistory(3)"})
	}, func(w *world, crash func(func() error)) {
		old, rotations := w.storedPassword(), len(w.trail(events.BreakglassPasswordRotated))
		crash(func() error { return try(w, protocol.RotateBreakglass, w.about()) })
		w.wantAtRest()
		w.wantTrail(events.BreakglassPasswordRotated, rotations+1)
		if w.storedPassword() == old {
			w.t.Fatal("the password is unchanged")
		}
	})
}

func TestGrantThatCrashesBeforeItsAnswerLeavesNothingOpen(t *testing.T) {
	atEveryWrite(t, 4, func(w *world) { w.must(w.create()) }, func(w *world, crash func(func() error)) {
		var answered bool
		crash(func() error {
			err := try(w, protocol.GrantEmergencyAccess, w.emergency())
			answered = err == nil
			return err
		})
		if !answered {
			w.wantAtRest()
		}
		w.wantTrail(events.EmergencyAccessUsed, 0)
	})
}

func TestEarlyEndIsFinishedAfterACrashAtAnyStep(t *testing.T) {
	atEveryWrite(t, 5, func(w *world) { w.must(w.create()) }, func(w *world, crash func(func() error)) {
		w.clock.Advance(time.Hour) // past the rate limit
		access := w.grant()
		offline := w.logIn(access, "offline_access")
		crash(func() error { return try(w, protocol.EndEmergencyAccess, w.about()) })
		w.until("the password is new", func() bool { return w.storedPassword() != access.Password.Reveal() })
		w.must(try(w, protocol.EndEmergencyAccess, w.about())) // waits for work in flight
		w.wantAtRest()
		w.grant()
		if w.logIn(access).OK() || w.realm.Refresh(entrance, offline).OK() {
			w.t.Fatal("the old access works during the next grant")
		}
		w.must(try(w, protocol.EndEmergencyAccess, w.about()))
	})
}

func TestSSOOnlySwitchIsFinishedAfterACrashAtAnyStep(t *testing.T) {
	atEveryWrite(t, 10, func(w *world) {
		w.must(w.create())
		w.realm.AddAdmin("ada")
		w.realm.AddAdmin("bob")
		w.realm.AddProvider("corp", w.server.URL+"/idp")
	}, func(w *world, crash func(func() error)) {
		for _, on := range []bool{true, false} {
			if switchTo := func() error { return w.ssoOnly(on) }; on {
				crash(switchTo)
			} else {
				w.crashDuring(switchTo, 1, true)
			}
			if works := w.realm.LogIn("admin-cli", "ada", keycloaktest.Password).OK(); works == on || w.tenant().SSOOnly != on {
				w.t.Fatalf("with SSO-only %t, a password works: %t", on, works)
			}
		}
	})
}
