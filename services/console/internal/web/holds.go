package web

import (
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
	return plan.Hold{}, bus.Errorf(bus.CodeNotFound, "nothing is held as %s now: it was approved, its changes differ and it has a new id, or a read is failing", c.ID())
}

// Approve releases the hold that the route's {id} names.
func (c *Call) Approve() (plan.Hold, error) {
	return Ask(c, protocol.Approve, protocol.Approval{Caller: c.Caller(), Hold: c.ID()})
}
