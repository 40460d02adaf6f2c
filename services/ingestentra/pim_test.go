package ingestentra

import (
	"net/http"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
)

var (
	withPIM  = selecting(access.Selector{Group: "owners", PIM: true})
	inAnHour = time.Now().Add(time.Hour).UTC().Truncate(time.Second)
)

// wantActivations leaves start times out of the comparison.
func (x *tenant) wantActivations(group string, want map[string]access.Activation) {
	x.t.Helper()
	listing, got := listingOf(x.t, x.read(withPIM), group), map[string]access.Activation{}
	for person, activation := range listing.Activations {
		if activation.Start.IsZero() != activation.End.IsZero() {
			x.t.Errorf("only one of the times is set: %+v", activation)
		}
		activation.Start = time.Time{}
		got[string(person)] = activation
	}
	if diff := cmp.Diff(want, got); diff != "" || listing.Error+listing.ActivationsError != "" {
		x.t.Error(diff, listing.Error, listing.ActivationsError)
	}
}

func TestActivationsCarryTheirEndJustificationAndTicket(t *testing.T) {
	for _, quirks := range []entrasim.Quirks{{}, {CapitalizedPIM: true}} {
		x := newTenant(t)
		x.SetQuirks(quirks)
		x.SetPaging(entrasim.Paging{Size: 1})
		ana, bo, permanent, direct := x.user("ana"), x.user("bo"), x.user("cy"), x.user("dee")
		id := x.group("owners", direct)
		x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: ana, End: inAnHour, Justification: "rotate a key", Ticket: "OPS-41"})
		x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: bo, End: inAnHour})
		x.Assign(entrasim.Assignment{GroupID: id, PrincipalID: permanent})
		x.wantActivations(id, map[string]access.Activation{
			ana: {End: inAnHour, Justification: "rotate a key", Ticket: "OPS-41"}, bo: {End: inAnHour}, permanent: {},
		})
	}
}

func TestOwnersOfTheGroupAndDeletedUsersInPIMAreSkipped(t *testing.T) {
	x := newTenant(t)
	ana, deleted, owner := x.user("ana"), x.user("bo"), x.user("cy")
	id := x.group("owners", owner)
	x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: ana, End: inAnHour})
	x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: deleted, End: inAnHour})
	x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: owner, End: inAnHour, Owner: true})
	x.DeleteUser(deleted)
	x.wantActivations(id, map[string]access.Activation{ana: {End: inAnHour}})
	wantMembers(t, listingOf(t, x.read(withPIM), id), ana, owner)
}

func TestTheAssignmentThatLastsLongestCounts(t *testing.T) {
	early, late, permanent := assignment{End: inAnHour}, assignment{End: inAnHour.Add(time.Hour)}, assignment{}
	for _, pair := range [][2]assignment{{late, early}, {permanent, late}} {
		if !pair[0].outlasts(pair[1]) || pair[1].outlasts(pair[0]) {
			t.Errorf("%+v should outlast %+v", pair[0], pair[1])
		}
	}
}

func TestAReasonIsReadOnceAndFollowsTheCurrentActivation(t *testing.T) {
	x := newTenant(t)
	ana := x.user("ana")
	id := x.group("owners")
	x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: ana, End: inAnHour, Justification: "first", Ticket: "OPS-1"})
	for range 3 {
		x.wantActivations(id, map[string]access.Activation{ana: {End: inAnHour, Justification: "first", Ticket: "OPS-1"}})
	}
	if n := x.calls("assignmentScheduleRequests"); n != 1 {
		t.Errorf("the requests were listed %d times", n)
	}

	later := inAnHour.Add(time.Hour)
	x.Extend(id, ana, later)
	x.wantActivations(id, map[string]access.Activation{ana: {End: later, Justification: "first", Ticket: "OPS-1"}})

	x.Deactivate(id, ana)
	x.wantActivations(id, map[string]access.Activation{})
	x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: ana, End: later, Justification: "second"})
	x.wantActivations(id, map[string]access.Activation{ana: {End: later, Justification: "second"}})
}

func TestAReasonThatIsLateDoesNotHoldUpItsActivation(t *testing.T) {
	for _, fault := range []wire.Fault{{Status: http.StatusServiceUnavailable}, {Status: http.StatusOK, Body: `{"value":[]}`}} {
		x := newTenant(t)
		ana := x.user("ana")
		id := x.group("owners")
		x.Activate(entrasim.Assignment{GroupID: id, PrincipalID: ana, End: inAnHour, Justification: "why"})
		fault.Path, fault.Times = "assignmentScheduleRequests", 1
		x.Inject(fault)
		x.wantActivations(id, map[string]access.Activation{ana: {End: inAnHour}})
		x.wantActivations(id, map[string]access.Activation{ana: {End: inAnHour, Justification: "why"}})
	}
}

func TestUnreadableActivationsLeaveTheMembersForOtherRules(t *testing.T) {
	x := newTenant(t)
	ana := x.user("ana")
	id := x.group("owners", ana)
	x.Revoke(entrasim.PIMRead)
	if x.read(selecting(named("owners"))); x.calls("privilegedAccess") != 0 {
		t.Error("PIM was read for a rule without it")
	}
	listing := listingOf(t, x.read(withPIM), id)
	wantMembers(t, listing, ana)
	wantText(t, listing.ActivationsError, string(entrasim.PIMRead))
}
