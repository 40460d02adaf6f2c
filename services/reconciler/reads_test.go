package reconciler_test

import (
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
)

func TestGrantsFollowAGroupThatHasMoved(t *testing.T) {
	s := newStage(t)
	s.carryOut(s.take(access.ActionGrant))

	s.set(func() { s.path = "group/corp/acme" })
	s.setOnCall(false, 1)
	revoke := s.take(access.ActionRevoke)
	if revoke.Resource != "group/corp/acme" {
		t.Fatalf("the revocation is for %s", revoke.Resource)
	}
	s.carryOut(revoke)
	s.expectGrants(0)
}

func TestAFailedRosterIsReadAgainAsOftenAsTheSource(t *testing.T) {
	s := newStage(t)
	s.carryOut(s.take(access.ActionGrant))
	s.set(func() { s.outage = "502" })
	s.setOnCall(false, 0)
	s.awaitErrors(1)

	s.set(func() { s.outage = "" })
	s.pass(time.Hour) // the source's interval, and half of the target's
	s.carryOut(s.take(access.ActionRevoke))
}
