package breakglass_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/sandbox/wire"
	"github.com/permsync/permsync/services/breakglass"
)

func (w *world) awaitEnd() {
	w.t.Helper()
	servicetest.Eventually(w.t, "the grant ends", func() bool { return w.tenant().Grant == nil })
}

func TestGrantLastsFifteenMinutesToTheSecond(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	w.awaitSleepers(2)
	w.clock.Advance(15*time.Minute - time.Second)
	w.awaitSleepers(2) // the next check is 30 seconds off, so only the grant's own timer can end it
	session := w.logIn(access)
	if !w.realm.Administers(session) {
		t.Fatal("the access ended early")
	}
	w.clock.Advance(time.Second)
	w.awaitEnd()
	if w.logIn(access).OK() || w.realm.Administers(session) {
		t.Error("the access outlived its grant")
	}
	granted := w.wantTrail(events.BreakglassAccessGranted, 1)[0]
	if got := strings.Join([]string{granted.Action, granted.PerformedBy, granted.Realm, granted.SupportTicket, granted.Reason, granted.IPAddress, granted.UserAgent}, "|"); got != "BREAKGLASS_ACCESS_GRANTED|sam|acme|T-1|locked out|203.0.113.42|Firefox" {
		t.Errorf("the trail has %s", got)
	}
}

func TestLoginAfterExpiryWhilePermsyncIsDownIsACriticalAlert(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	w.group.Stop()
	w.logIn(access)
	w.clock.Advance(time.Hour)
	w.logIn(access)
	w.start()
	w.awaitEnd()
	if used := w.wantTrail(events.EmergencyAccessUsed, 2); used[0].OutsideGrant || used[0].GrantID != access.ID || !used[1].OutsideGrant {
		t.Errorf("the logins are %+v", used)
	}
	if !w.alerting("BreakglassUsedOutsideGrant", events.Critical) {
		t.Error("no alert")
	}
}

func TestOfManyRequestsAtOnceOneIsGranted(t *testing.T) {
	w := withTenant(t)
	var requests sync.WaitGroup
	for range 5 {
		requests.Go(func() {
			if err := try(w, protocol.GrantEmergencyAccess, w.emergency()); err != nil && bus.CodeOf(err) != bus.CodeConflict {
				t.Error(err)
			}
		})
	}
	requests.Wait()
	w.wantTrail(events.BreakglassAccessGranted, 1)
	w.wantTrail(events.BreakglassAccessRefused, 4)
	w.wantRefusal(try(w, protocol.RotateBreakglass, w.about()), bus.CodeConflict, "end it first")
	w.wantRefusal(try(w, protocol.ForgetTenant, w.about()), bus.CodeConflict, "end it first")
}

func TestRequestsAreLimitedForEachCallerAndEachTenant(t *testing.T) {
	w := withTenant(t)
	for range 10 {
		w.grant()
		w.must(try(w, protocol.EndEmergencyAccess, w.about()))
	}
	w.wantRefusal(try(w, protocol.GrantEmergencyAccess, w.emergency()), bus.CodeRateLimited, "one caller")
	w.group.Stop()
	w.start()
	w.wantRefusal(try(w, protocol.GrantEmergencyAccess, w.emergency()), bus.CodeRateLimited, "tenant acme was opened 10 times")
	w.pass(time.Hour)
	w.grant()
}

func TestEmergencyRequestNeedsATicketAReasonAndARunningInstance(t *testing.T) {
	w := withTenant(t)
	for want, spoil := range map[string]func(*protocol.EmergencyRequest){
		"ticket id is missing": func(r *protocol.EmergencyRequest) { r.SupportTicketID = " " },
		"reason is missing":    func(r *protocol.EmergencyRequest) { r.Reason = "" },
		"100 characters":       func(r *protocol.EmergencyRequest) { r.SupportTicketID = strings.Repeat("1", 101) },
		"500 characters":       func(r *protocol.EmergencyRequest) { r.Reason = strings.Repeat("x", 501) },
		"line break":           func(r *protocol.EmergencyRequest) { r.SupportTicketID = "T-1\nBcc: eve" },
		"no caller":            func(r *protocol.EmergencyRequest) { r.Caller.Name = "" },
	} {
		request := w.emergency()
		spoil(&request)
		w.wantRefusal(try(w, protocol.GrantEmergencyAccess, request), bus.CodeInvalid, want)
	}
	w.group.Stop()
	w.env.OneShot = true
	servicetest.Start(t, w.env, breakglass.Service)
	w.wantRefusal(try(w, protocol.GrantEmergencyAccess, w.emergency()), bus.CodeConflict, "permsync run")
	w.wantAtRest()
}

func TestNothingIsRevealedOrEnabledWhileTheTrailCannotBeWritten(t *testing.T) {
	w := withTenant(t)
	w.must(w.env.Bus.JetStream().DeleteStream(t.Context(), bus.Records.Name))
	w.sim.ResetRequests()
	w.wantRefusal(try(w, protocol.GrantEmergencyAccess, w.emergency()), bus.CodeUnavailable, "audit trail")
	for _, r := range w.sim.Requests() {
		if strings.Contains(r.Body, `"enabled":true`) {
			t.Errorf("%s %s enabled the account", r.Method, r.Path)
		}
	}
}

func TestAccessEndsWhileTheSecretStoreIsDown(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	session := w.logIn(access)
	w.store.down.Store(true)
	w.wantRefusal(try(w, protocol.EndEmergencyAccess, w.about()), bus.CodeUnavailable, "has ended, but the password")
	if w.realm.Administers(session) {
		t.Error("the session lives on")
	}
	w.wantAtRest()
	w.wantRefusal(try(w, protocol.GrantEmergencyAccess, w.emergency()), bus.CodeUnavailable, "sealed")
	w.store.down.Store(false)
	if next := w.grant(); next.Password == access.Password {
		t.Error("the next grant has the old password")
	}
}

func TestGrantThatKeycloakWillNotEndIsACriticalAlertUntilItDoes(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	mend := w.sim.Inject(wire.Fault{Method: http.MethodPut, Status: http.StatusServiceUnavailable})
	w.until("it alerts", func() bool { return w.alerting("EmergencyAccessOverdue", events.Critical) })
	mend()
	w.until("the alert is resolved", func() bool { return !w.alerting("EmergencyAccessOverdue", events.Critical) })
	if w.tenant().Grant != nil || w.logIn(access).OK() {
		t.Error("the access is still open")
	}
}

func TestGrantHealsALostSecret(t *testing.T) {
	w := withTenant(t)
	w.must(w.store.Delete(t.Context(), "breakglass/acme"))
	if access := w.grant(); !w.logIn(access).OK() || access.Password.Reveal() != w.storedPassword() {
		t.Error("the password does not work, or is not the stored one")
	}
}

func TestEveryLoginOfABurstIsRecordedOnce(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	for range 250 {
		w.logIn(access)
	}
	w.must(try(w, protocol.EndEmergencyAccess, w.about()))
	w.group.Stop()
	w.start()
	w.wantTrail(events.EmergencyAccessUsed, 250)
}

func TestCustomerWhoDisablesTheAccountDuringAGrantIsNotOverruled(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	w.realm.Do(http.MethodPut, w.realm.Breakglass().Route(), keycloaktest.Object{"enabled": false})
	w.awaitSleepers(2)
	w.clock.Advance(interval)
	w.awaitSleepers(2)
	if w.logIn(access).OK() {
		t.Error("the account was enabled again")
	}
}

func TestAccessEndsWhileASlowMailServerKeepsTheTenantBusy(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*world){
		"on time": func(w *world) { w.clock.Advance(15 * time.Minute) },
		"early":   func(w *world) { _ = try(w, protocol.EndEmergencyAccess, w.about()) },
	} {
		t.Run(name, func(t *testing.T) {
			w := withTenant(t)
			access := w.grant()
			w.awaitSleepers(2)
			var requests sync.WaitGroup
			defer requests.Wait()
			mailing, mailed := make(chan struct{}), make(chan struct{})
			defer close(mailed)
			arrive := sync.OnceFunc(func() { close(mailing) })
			w.sim.Inject(wire.Fault{Path: "execute-actions-email", Gate: mailed, Match: func(*http.Request) bool {
				arrive()
				return true
			}})
			requests.Go(func() {
				if err := try(w, protocol.RemindToVerify, w.about()); err != nil {
					t.Errorf("the end waited until the mail had failed: %v", err)
				}
			})
			<-mailing
			requests.Go(func() { end(w) })
			servicetest.Eventually(t, "the password stops working", func() bool { return !w.logIn(access).OK() })
		})
	}
}

// A realm that its admin has renamed answers just so, and the account lives on under the new name.
func TestGrantIsNotCalledEndedWhileItsRealmCannotBeFound(t *testing.T) {
	w := withTenant(t)
	access := w.grant()
	mend := w.sim.Inject(wire.Fault{Path: "/admin/realms/acme", Status: http.StatusNotFound, Body: `{"error":"Realm not found."}`})
	w.wantRefusal(try(w, protocol.EndEmergencyAccess, w.about()), bus.CodeUnavailable, "renamed")
	w.wantTrail(events.BreakglassAccessEnded, 0)
	if !w.alerting("EmergencyAccessOverdue", events.Critical) {
		t.Error("no alert")
	}
	mend()
	w.until("the grant ends", func() bool { return w.tenant().Grant == nil })
	if w.logIn(access).OK() {
		t.Error("the access is still open")
	}
}

func TestTenantWhoseRealmWasDeletedDuringAGrantCanBeForgotten(t *testing.T) {
	w := withTenant(t)
	w.grant()
	w.realm.Do(http.MethodDelete, "", nil)
	w.wantRefusal(try(w, protocol.EndEmergencyAccess, w.about()), bus.CodeUnavailable, "tenant forget")
	w.must(try(w, protocol.ForgetTenant, w.about()))
	if w.alerting("EmergencyAccessOverdue", events.Critical) {
		t.Error("the alert is left")
	}
}
