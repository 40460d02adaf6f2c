package pages

import (
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

func (s *site) plan(c *web.Call) error {
	var report panel[plan.Report]
	together(func() { report = loadSlowly(c, protocol.GetPlan, c.Caller()) }, func() { s.loadStatus(c) })
	data := struct {
		Report        panel[plan.Report]
		Changes       window[plan.Change]
		Skipped, Kept window[plan.Note]
	}{
		Report:  report,
		Changes: windowOn(c, "changes", report.Value.Changes, textOfChange),
		Skipped: windowOn(c, "skipped", report.Value.Skipped, textOfNote),
		Kept:    windowOn(c, "kept", report.Value.Kept, textOfNote),
	}
	return s.render(c, page{template: "plan", Title: "Plan and holds", Section: "plan", Refresh: briskly, Data: data})
}

func textOfChange(c plan.Change) []string {
	return []string{string(c.Action), c.Account, c.PersonName, c.Target, string(c.Resource), c.Rule, c.Reason}
}

func textOfNote(n plan.Note) []string {
	return []string{n.Account, n.PersonName, string(n.Person), n.Target, string(n.Resource), n.Rule, n.Reason}
}

// hold shows every change, however many: an approval releases them all.
func (s *site) hold(c *web.Call) error {
	var hold panel[plan.Hold]
	hold.Value, hold.Err = c.Hold()
	if err := hold.refusal(); err != nil {
		return err
	}
	return s.render(c, page{template: "hold", Title: "Hold " + c.ID(), Section: "plan", Refresh: leisurely, Data: hold})
}

func approve(c *web.Call) error {
	hold, err := c.Approve()
	return conclude(c, tenantPath(c.Tenant, "/plan"), err, "Approved "+hold.ID+", which releases "+count(len(hold.Changes), "change")+".")
}

func syncNow(c *web.Call) error {
	_, err := web.Ask(c, protocol.SyncNow, c.Caller())
	back := tenantPath(c.Tenant, "/plan")
	if c.Text("from") == "overview" {
		back = tenantPath(c.Tenant, "")
	}
	return conclude(c, back, err, "Reading every source and target again.")
}
