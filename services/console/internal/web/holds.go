package web

import (
	"slices"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

// Hold returns the hold that the route's {id} names.
func (c *Call) Hold() (plan.Hold, error) {
	report, err := Ask(c, protocol.GetPlan, c.Caller())
	if err != nil {
		return plan.Hold{}, err
	}
	for _, hold := range report.Held {
		if hold.ID == c.ID() {
			return hold, nil
		}
	}
	if c.heldElsewhere() {
		return plan.Hold{}, bus.Errorf(bus.CodeForbidden, "that hold belongs to another tenant")
	}
	return plan.Hold{}, bus.Errorf(bus.CodeNotFound, "nothing is held as %s now: it was approved, its changes differ and it has a new id, or a read is failing", c.ID())
}

func (c *Call) heldElsewhere() bool {
	status, _ := Ask(c, protocol.GetStatus, protocol.Caller{}) // without an answer the hold is merely not found
	return slices.ContainsFunc(status.Holds, func(hold protocol.HoldSummary) bool {
		target := c.Config.Targets[hold.Target]
		return hold.ID == c.ID() && target != nil && target.Tenant != c.Tenant
	})
}

// Approve releases the hold that the route's {id} names.
func (c *Call) Approve() (plan.Hold, error) {
	return Ask(c, protocol.Approve, protocol.Approval{Caller: c.Caller(), Hold: c.ID()})
}
