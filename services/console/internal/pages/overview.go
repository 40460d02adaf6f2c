package pages

import (
	"slices"
	"strconv"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

// Action is something that a visitor of the demo can make happen in the sandbox.
type Action struct {
	Label, Description string
	// Do returns what it did.
	Do func() string
}

const recentChanges = 6

type overview struct {
	Status  panel[protocol.Status]
	Chart   panel[chart]
	Recent  panel[eventTable]
	Actions []Action
	rules   []config.Rule
}

func (s *site) overview(c *web.Call) error {
	data := overview{Actions: s.demo, rules: c.Config.Rules}
	together(
		func() { data.Status = s.loadStatus(c) },
		func() { data.Chart = loadChart(c) },
		func() {
			applied := protocol.EventFilter{Types: []string{string(events.ChangeApplied)}}
			data.Recent = tabulate(load(c, protocol.ListEvents, protocol.EventQuery{Caller: c.Caller(), EventFilter: applied, Limit: recentChanges}))
		},
	)
	return s.render(c, page{template: "overview", Title: "Overview", Section: "overview", Refresh: briskly, Data: data})
}

func (s *site) loadStatus(c *web.Call) panel[protocol.Status] {
	status := load(c, protocol.GetStatus, c.Caller())
	if status.Err == nil {
		s.dryRun.Store(status.Value.Mode == string(config.ModeDryRun))
	}
	return status
}

// Origins lists the sources, then the targets.
func (o overview) Origins() []protocol.Origin {
	return slices.Concat(o.Status.Value.Sources, o.Status.Value.Targets)
}

// Unused reports whether no rule names a source or target, which is then never read.
func (o overview) Unused(name string) bool {
	return !slices.ContainsFunc(o.rules, func(rule config.Rule) bool { return rule.From.Source == name || rule.To.Target == name })
}

// Verdict says in a line whether access is right, and if not, the gravest reason.
func (o overview) Verdict() notice {
	status := o.Status.Value
	named := func(health protocol.Health) string {
		for _, origin := range o.Origins() {
			if origin.Health == health && (health != protocol.Unread || !o.Unused(origin.Name)) {
				return origin.Name
			}
		}
		return ""
	}
	switch {
	case o.Status.Err != nil:
		return notice{"bad", "The state of access is not known"}
	case status.LedgerError != "":
		return notice{"bad", "The ledger cannot be read"}
	case named(protocol.Failing) != "":
		return notice{"bad", named(protocol.Failing) + " is failing"}
	case len(status.Holds) > 0:
		return notice{"warn", count(len(status.Holds), "hold") + " waiting for a decision"}
	case !slices.ContainsFunc(status.Targets, func(target protocol.Origin) bool { return !o.Unused(target.Name) }):
		return notice{"idle", "This tenant has no rules yet"}
	case named(protocol.Unread) != "":
		return notice{"idle", named(protocol.Unread) + " has not been read yet"}
	case status.Pending > 0 && status.Mode == string(config.ModeDryRun):
		return notice{"warn", count(status.Pending, "change") + " would be made"}
	case status.Pending > 0:
		return notice{"warn", count(status.Pending, "change") + " pending"}
	}
	return notice{"good", "Access matches the rules"}
}

func (s *site) runDemoAction(c *web.Call) error {
	i, err := strconv.Atoi(c.ID())
	if err != nil || i < 0 || i >= len(s.demo) {
		return bus.Errorf(bus.CodeNotFound, "there is no such action; `permsync demo` has them")
	}
	return conclude(c, tenantPath(c.Tenant, ""), nil, "In the sandbox, "+s.demo[i].Do()+".")
}
