package pages

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

const (
	historyLength = 25
	// maxHistories bounds the questions that one name can cause.
	maxHistories = 8
)

func (s *site) people(c *web.Call) error {
	data := struct {
		People panel[[]protocol.Person]
		Most   int
	}{loadSlowly(c, protocol.FindPeople, protocol.Search{Caller: c.Caller(), Text: c.Text("q")}), protocol.MaxPeople}
	return s.render(c, page{template: "people", Title: "People", Section: "people", Refresh: leisurely, Data: data})
}

func (s *site) explain(c *web.Call) error {
	who := c.Text("who")
	if who == "" {
		return redirect(c, tenantPath(c.Tenant, "/people"))
	}
	explained := loadSlowly(c, protocol.Explain, protocol.Search{Caller: c.Caller(), Text: who})
	data := struct {
		Explained panel[[]plan.Explanation]
		History   panel[eventTable]
	}{explained, tabulate(loadHistory(c, filtersFor(who, explained.Value)))}
	title := who
	if len(explained.Value) > 0 && explained.Value[0].Person != nil {
		person := explained.Value[0].Person
		title = cmp.Or(person.Name, person.Label())
	}
	return s.render(c, page{template: "explain", Title: title, Section: "people", Refresh: leisurely, Data: data})
}

// filtersFor follows ids where it knows them, since they outlast a rename. Of
// someone whom no read lists any more, only the trail knows.
func filtersFor(who string, explanations []plan.Explanation) []protocol.EventFilter {
	var filters []protocol.EventFilter
	for _, e := range explanations {
		if e.Account.ID != 0 {
			filters = append(filters, protocol.EventFilter{Target: e.Target, Account: strconv.FormatInt(int64(e.Account.ID), 10)})
		}
		if e.Person != nil {
			filters = append(filters, protocol.EventFilter{Target: e.Target, Person: string(e.Person.ID)})
		}
	}
	if len(filters) == 0 {
		return []protocol.EventFilter{{Account: who}, {Person: who}}
	}
	return filters[:min(len(filters), maxHistories)]
}

func loadHistory(c *web.Call, filters []protocol.EventFilter) panel[protocol.EventPage] {
	var history []events.Event
	for _, filter := range filters {
		found := load(c, protocol.ListEvents, protocol.EventQuery{Caller: c.Caller(), EventFilter: filter, Limit: historyLength})
		if found.Err != nil {
			return found
		}
		history = append(history, found.Value.Events...)
	}
	slices.SortFunc(history, func(a, b events.Event) int {
		return cmp.Or(cmp.Compare(len(b.Sequence), len(a.Sequence)), cmp.Compare(b.Sequence, a.Sequence))
	})
	history = slices.CompactFunc(history, func(a, b events.Event) bool { return a.Sequence == b.Sequence })
	return panel[protocol.EventPage]{Value: protocol.EventPage{Events: history[:min(len(history), historyLength)]}}
}
