package reconciler_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
)

// landingTime is how long after its permit a write may take effect.
const landingTime = 2 * access.PermitLife

func TestAGrantThatIsNoLongerWantedGetsNoPermit(t *testing.T) {
	s := newStage(t)
	delayed := s.take(access.ActionGrant)
	s.setOnCall(false, 0)
	if s.permitted(delayed) {
		t.Error("a superseded grant was permitted")
	}
}

func TestAWriteWhoseResultDiedWithTheReconcilerIsStillUndoneLater(t *testing.T) {
	s := newStage(t)
	if !s.permitted(s.take(access.ActionGrant)) {
		t.Fatal("no permit")
	}
	s.set(func() { s.role, s.onCall = maintainer, false })
	s.restart()

	s.carryOut(s.take(access.ActionRevoke))
	s.expectGrants(0)
}

func TestAWriteThatLandsLongAfterItsApplierDiedIsUndone(t *testing.T) {
	s := newStage(t)
	if !s.permitted(s.take(access.ActionGrant)) {
		t.Fatal("no permit")
	}
	s.set(func() { s.onCall = false })
	s.restart()
	early := s.take(access.ActionCheck)

	// However late it comes, an answer to the early check cannot rule the write out.
	s.set(func() { s.role = maintainer })
	s.pass(landingTime)
	s.report(early, access.Found, access.None)
	late := s.take(access.ActionCheck)
	for strings.Split(late.ID, ".")[0] == strings.Split(early.ID, ".")[0] {
		late = s.take(access.ActionCheck)
	}
	s.report(late, access.Found, maintainer)
	s.carryOut(s.take(access.ActionRevoke))
}

func TestARevocationWaitsWhileAFirstAttemptAtTheGrantMayStillLand(t *testing.T) {
	s := newStage(t)
	grant := s.take(access.ActionGrant)
	if !s.permitted(grant) { // to an applier that is paused before it sends the write
		t.Fatal("no permit")
	}
	s.carryOut(grant) // by its standby
	s.setOnCall(false, 1)

	s.pass(landingTime - time.Second)
	if slices.ContainsFunc(s.issued(), func(c access.Command) bool { return c.Action == access.ActionRevoke }) {
		t.Fatal("the revocation was issued while the first attempt could undo it")
	}
	s.pass(time.Second)
	s.carryOut(s.take(access.ActionRevoke))
	s.expectGrants(0)
}

func TestAnOldResultDoesNotSettleALaterWrite(t *testing.T) {
	s := newStage(t)
	grant := s.take(access.ActionGrant)
	s.carryOut(grant)
	s.setOnCall(false, 1)
	revoke := s.take(access.ActionRevoke)
	if !s.permitted(revoke) {
		t.Fatal("no permit")
	}

	// A paused applier wakes, and tells what it saw before the grant. The revocation fails.
	s.report(grant, access.Found, access.None)
	s.report(revoke, access.Failed, maintainer)
	s.awaitSettled()
	s.expectGrants(1)
}

func TestASlowAppliersAnswerCountsThoughItsListWasIssuedAnew(t *testing.T) {
	s := newStage(t)
	first := s.take(access.ActionGrant)
	s.pass(time.Minute)
	if again := s.take(access.ActionGrant); again.ID == first.ID {
		t.Fatal("an applier would take the repeat for the command that it has done")
	}
	s.carryOut(first)
	s.expectGrants(1)
}
