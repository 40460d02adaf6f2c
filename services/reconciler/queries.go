package reconciler

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

// latest returns the plan to show, less what has been done since it was made.
func (r *reconciler) latest(t *target) *plan.Plan {
	if t.plan == nil {
		return &plan.Plan{}
	}
	if t.dirty || len(t.jobs) != len(t.work.listed) {
		r.replan(t)
	}
	return t.shown
}

func (r *reconciler) visible(caller protocol.Caller) []*target {
	return slices.DeleteFunc(slices.Clone(r.targets), func(t *target) bool { return !caller.Sees(t.tenant) })
}

func (r *reconciler) currentPlan(caller protocol.Caller) (plan.Report, error) {
	report := plan.NewReport()
	for _, t := range r.visible(caller) {
		report.Add(r.latest(t).Report)
		report.Errors = append(report.Errors, t.writeProblems(1)...)
	}
	return report, nil
}

func (r *reconciler) status(caller protocol.Caller) (protocol.Status, error) {
	status := protocol.Status{
		Running: !r.OneShot, Mode: string(r.Config.Mode), ConfigHash: r.Config.Hash(), LedgerError: r.book.faultText(),
		Sources: []protocol.Origin{}, Targets: []protocol.Origin{}, Elevated: []protocol.Elevation{}, Holds: []protocol.HoldSummary{},
	}
	for _, t := range r.visible(caller) {
		status.Pending += len(r.latest(t).Changes)
		status.Targets = append(status.Targets, r.originStatus(&t.origin))
		status.Holds = append(status.Holds, r.holds(t)...)
		status.Elevated = append(status.Elevated, r.elevations(t)...)
		for place, grants := range r.book.Grants {
			if place.Target == t.Name {
				status.Grants += len(grants)
			}
		}
	}
	for _, s := range r.sources {
		if caller.Sees(s.tenant) && r.target(s.endpoint.Name) == nil {
			status.Sources = append(status.Sources, r.originStatus(&s.origin))
		}
	}
	slices.SortFunc(status.Elevated, func(a, b protocol.Elevation) int {
		if a.Until.IsZero() != b.Until.IsZero() {
			return b.Until.Compare(a.Until)
		}
		return cmp.Or(a.Until.Compare(b.Until), cmp.Compare(a.Target, b.Target), cmp.Compare(a.Account, b.Account))
	})
	return status, nil
}

func (r *reconciler) originStatus(o *origin) protocol.Origin {
	status := protocol.Origin{
		Name: o.endpoint.Name, Type: o.kind, Tenant: o.tenant, Health: protocol.Healthy,
		LastSuccess: o.lastSuccess, Webhook: o.hasWebhook, LastWebhook: o.lastHint,
	}
	problems := r.readProblems(o)
	if t := r.target(o.endpoint.Name); t != nil {
		problems = append(problems, t.writeProblems(1)...)
	}
	if len(problems) > 0 {
		status.Health, status.Error = protocol.Failing, summarize(problems)
	} else if o.lastSuccess.IsZero() {
		status.Health = protocol.Unread
	}
	return status
}

func (r *reconciler) readProblems(o *origin) (problems []plan.Problem) {
	for _, t := range r.targets {
		if t.shown == nil {
			continue
		}
		for _, problem := range t.shown.Errors {
			if problem.Origin == o.endpoint.Name {
				problems = append(problems, problem)
			}
		}
	}
	return problems
}

// holds come from the ledger, so that they outlast a failed read and a restart.
func (r *reconciler) holds(t *target) (holds []protocol.HoldSummary) {
	facts := r.book.FactsOn(ledger.Held, t.Name)
	for _, id := range slices.Sorted(maps.Keys(facts)) {
		guard, reason, _ := strings.Cut(facts[id].Value, " ")
		holds = append(holds, protocol.HoldSummary{ID: id, Guard: plan.Guard(guard), Target: t.Name, Reason: reason})
	}
	return holds
}

func (r *reconciler) elevations(t *target) (elevations []protocol.Elevation) {
	for _, grant := range r.book.Grants[t.place(access.Owners)] {
		elevation := protocol.Elevation{
			Target: t.Name, Account: grant.Login, Person: grant.Person, PersonName: grant.Name,
			Rule: grant.Rule, Since: grant.At, Until: grant.Until(),
		}
		if grant.Activation != nil {
			elevation.Justification, elevation.Ticket = grant.Activation.Justification, grant.Activation.Ticket
		}
		elevations = append(elevations, elevation)
	}
	return elevations
}

func (r *reconciler) explain(search protocol.Search) ([]plan.Explanation, error) {
	explanations := []plan.Explanation{}
	for _, t := range r.visible(search.Caller) {
		explanations = append(explanations, plan.Explain(r.input(t), search.Text)...)
	}
	return explanations, nil
}

func (r *reconciler) findPeople(search protocol.Search) ([]protocol.Person, error) {
	text := access.Fold(strings.TrimSpace(search.Text))
	contains := func(name string) bool { return strings.Contains(access.Fold(name), text) }
	people := []protocol.Person{}
	for _, s := range r.sources {
		if !search.Sees(s.tenant) {
			continue
		}
		for id, person := range s.People {
			accounts := r.accountsOf(s, id)
			if names := []string{person.Name, person.Username, person.Email, string(id)}; slices.ContainsFunc(slices.AppendSeq(names, maps.Values(accounts)), contains) {
				people = append(people, protocol.Person{Source: s.endpoint.Name, Person: *person, Accounts: accounts})
			}
		}
	}
	slices.SortFunc(people, func(a, b protocol.Person) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Source, b.Source), cmp.Compare(a.ID, b.ID))
	})
	return people[:min(len(people), protocol.MaxPeople)], nil
}

func (r *reconciler) accountsOf(s *source, person access.PersonID) map[string]string {
	accounts := map[string]string{}
	for _, t := range s.fed {
		if pin, pinned := r.book.Pins[ledger.Link{Target: t.Name, Source: s.endpoint.Name}][person]; pinned {
			accounts[t.Name] = cmp.Or(t.Logins[pin.Account.ID], pin.Account.Login)
		}
	}
	return accounts
}
