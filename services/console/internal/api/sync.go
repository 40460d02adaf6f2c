package api

import (
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

func getStatus(c *web.Call) (protocol.Status, error) {
	return web.Ask(c, protocol.GetStatus, c.Caller())
}

func getPlan(c *web.Call) (plan.Report, error) { return web.Ask(c, protocol.GetPlan, c.Caller()) }

func syncNow(c *web.Call) (bus.Nothing, error) { return web.Ask(c, protocol.SyncNow, c.Caller()) }

func listHolds(c *web.Call) (list[plan.Hold], error) {
	report, err := getPlan(c)
	return listOf(report.Held, ""), err
}

func findPeople(c *web.Call) (list[protocol.Person], error) {
	people, err := web.Ask(c, protocol.FindPeople, protocol.Search{Caller: c.Caller(), Text: c.Text("q")})
	return listOf(people, ""), err
}

func explain(c *web.Call) (list[plan.Explanation], error) {
	if c.Text("who") == "" {
		return list[plan.Explanation]{}, bus.Errorf(bus.CodeInvalid, "give a login, a mail address or an id as who")
	}
	explanations, err := web.Ask(c, protocol.Explain, protocol.Search{Caller: c.Caller(), Text: c.Text("who")})
	return listOf(explanations, ""), err
}
