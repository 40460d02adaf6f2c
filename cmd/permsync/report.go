package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
)

// notesShown is how many accounts of one resource are listed as kept or skipped.
const notesShown = 10

type reportStyle struct {
	applied bool
	// all lists every note.
	all bool
	// approveWith is the command that releases a hold, if not the usual one.
	approveWith string
}

// printReport returns the exit status that the report calls for.
func (a *app) printReport(report plan.Report, style reportStyle) error {
	err := a.print(report, func() {
		a.printSections(report, style.all)
		for _, hold := range report.Held {
			a.printHold(hold, style)
		}
		for _, problem := range report.Errors {
			a.say("error: %s", describeProblem(problem))
		}
		if len(a.config.Rules) == 0 {
			a.say("warning: %s has no rules; add one to give anyone a role", a.config.Path)
		}
		a.say("%s", total(report, style.applied))
	})
	switch {
	case err != nil:
		return err
	case len(report.Errors) > 0:
		return &exit{status: exitFailed}
	case len(report.Held) > 0:
		return &exit{status: exitHeld}
	}
	return nil
}

// section is the lines about one resource.
type section struct {
	changes       []plan.Change
	skipped, kept []plan.Note
}

func (a *app) printSections(report plan.Report, all bool) {
	sections := map[ledger.Place]*section{}
	at := func(target string, resource access.Resource) *section {
		place := ledger.Place{Target: target, Resource: resource}
		sections[place] = cmp.Or(sections[place], &section{})
		return sections[place]
	}
	for _, change := range report.Changes {
		s := at(change.Target, change.Resource)
		s.changes = append(s.changes, change)
	}
	for _, note := range report.Kept {
		s := at(note.Target, note.Resource)
		s.kept = append(s.kept, note)
	}
	var general []plan.Note
	for _, note := range report.Skipped {
		if note.Resource == "" {
			general = append(general, note)
			continue
		}
		s := at(note.Target, note.Resource)
		s.skipped = append(s.skipped, note)
	}
	for _, place := range slices.SortedFunc(maps.Keys(sections), func(x, y ledger.Place) int {
		return cmp.Or(cmp.Compare(x.Target, y.Target), cmp.Compare(x.Resource, y.Resource))
	}) {
		a.say("%s", a.heading(place))
		lines := a.table()
		for _, change := range sections[place].changes {
			lines.row(changeCells(change)...)
		}
		noteRows(lines, "  ! skip", sections[place].skipped, all)
		noteRows(lines, "    keep", sections[place].kept, all)
		lines.flush()
	}
	for _, note := range general {
		a.say("warning: %s", joinPresent(": ", cmp.Or(note.Rule, note.Target), note.Reason))
	}
}

// heading names a resource as its own web site does.
func (a *app) heading(place ledger.Place) string {
	target := a.config.Targets[place.Target]
	if target == nil {
		return place.Target + " " + string(place.Resource)
	}
	name := place.Resource.Name()
	if target.Type == config.GitHub {
		name = joinPresent("/", target.Org, name)
	}
	return fmt.Sprintf("%s %s (%s)", target.Type, name, place.Target)
}

var signs = map[access.Action]string{access.ActionCreate: "+", access.ActionGrant: "+", access.ActionChange: "~", access.ActionRevoke: "-"}

func changeCells(change plan.Change) []any {
	reason := change.Reason
	if change.Invitation && change.Action == access.ActionGrant {
		reason += "; by invitation"
	}
	if change.DryRun {
		reason += "; not applied, since rule " + change.Rule + " is a dry run"
	}
	return []any{
		"  " + signs[change.Action] + " " + string(change.Action), cmp.Or(change.Account, "team"),
		joinPresent(" -> ", string(change.From), string(change.To)), reason,
	}
}

func noteRows(lines table, verb string, notes []plan.Note, all bool) {
	for i, note := range notes {
		if i == notesShown && !all && len(notes) > notesShown+1 {
			lines.row(verb, "...", "", fmt.Sprintf("%d more; --all lists them", len(notes)-i))
			return
		}
		lines.row(verb, cmp.Or(note.Account, note.PersonName, string(note.Person), "all"), note.Role, note.Reason)
	}
}

func (a *app) printHold(hold plan.Hold, style reportStyle) {
	a.say("held by %s as %s: %s", hold.Guard, hold.ID, hold.Reason)
	a.printChanges(hold.Changes)
	if hold.Guard.Approvable() {
		a.say("  To release exactly this: %s %s", cmp.Or(style.approveWith, "permsync approve"), hold.ID)
	}
}

func (a *app) printChanges(changes []plan.Change) {
	lines := a.table()
	for _, change := range changes {
		lines.row(slices.Insert(changeCells(change), 1, any(change.Target+" "+string(change.Resource)))...)
	}
	lines.flush()
}

func describeProblem(problem plan.Problem) string {
	where := joinPresent(" ", problem.Origin, string(problem.Resource), problem.Account)
	if problem.Rule != "" {
		where += " (rule " + problem.Rule + ")"
	}
	return where + ": " + problem.Message
}

func total(report plan.Report, applied bool) string {
	counts := map[access.Action]int{}
	for _, change := range report.Changes {
		if !applied || !change.DryRun {
			counts[change.Action]++
		}
	}
	var parts []string
	add := func(n int, text string) {
		if n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, text))
		}
	}
	for _, action := range []access.Action{access.ActionCreate, access.ActionGrant, access.ActionChange, access.ActionRevoke} {
		if applied {
			add(counts[action], strings.TrimSuffix(string(action), "e")+"ed")
		} else {
			add(counts[action], "to "+string(action))
		}
	}
	if len(parts) == 0 {
		parts = append(parts, "No changes")
	}
	held := 0
	for _, hold := range report.Held {
		held += len(hold.Changes)
	}
	add(held, "held")
	add(len(report.Skipped), "skipped")
	add(len(report.Errors), "failed")
	if applied || len(report.Changes) == 0 {
		return strings.Join(parts, ", ") + "."
	}
	return strings.Join(parts, ", ") + ". Nothing was applied."
}

func joinPresent(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}
