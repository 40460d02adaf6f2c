package reconciler

import (
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

func (r *reconciler) approve(approval protocol.Approval) (plan.Hold, error) {
	for _, t := range r.targets {
		hold, held := findHold(r.latest(t), approval.Hold)
		switch {
		case !held:
			continue
		case !approval.Sees(t.tenant):
			return plan.Hold{}, bus.Errorf(bus.CodeForbidden, "hold %s belongs to another tenant", hold.ID)
		case !hold.Guard.Approvable():
			return plan.Hold{}, bus.Errorf(bus.CodeInvalid, "a %s hold cannot be approved: %s", hold.Guard, hold.Reason)
		}
		if err := r.recordApproval(t, hold, approval.Name); err != nil {
			return plan.Hold{}, err
		}
		t.cause = cause{trigger: triggerApproval}
		r.replan(t)
		return hold, nil
	}
	return plan.Hold{}, bus.Errorf(bus.CodeNotFound,
		"nothing is held as %s; a hold gets a new id when its changes differ, and `permsync plan` shows the current ones", approval.Hold)
}

func findHold(in *plan.Plan, id string) (plan.Hold, bool) {
	if i := slices.IndexFunc(in.Held, func(hold plan.Hold) bool { return hold.ID == id }); i >= 0 {
		return in.Held[i], true
	}
	return plan.Hold{}, false
}

func (r *reconciler) recordApproval(t *target, hold plan.Hold, by string) error {
	e := entry{events: r.holdEvents(t, events.HoldApproved, hold, by)}
	e.put(ledger.Fact{Kind: ledger.Approved, Scope: t.Name, Key: hold.ID, Value: by, Until: r.now.Add(access.Day)})
	e.drop(ledger.Fact{Kind: ledger.Held, Scope: t.Name, Key: hold.ID})
	t.reusable = false
	return r.commit(e)
}

// approveForCycles spends the approvals that waiting commands have brought along.
func (r *reconciler) approveForCycles(t *target) (approved bool) {
	for _, c := range r.cycles {
		c.Approve = slices.DeleteFunc(c.Approve, func(id string) bool {
			hold, held := findHold(t.plan, id)
			spent := held && hold.Guard.Approvable() && r.recordApproval(t, hold, c.Name) == nil
			approved = approved || spent
			return spent
		})
	}
	return approved
}
