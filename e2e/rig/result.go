package rig

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/events"
)

// Result is what a command printed, and how it ended.
type Result struct {
	Status         int
	Stdout, Stderr string
	State          *os.ProcessState
	process        *Process
}

// Run runs a command to its end.
func (r *Rig) Run(args ...string) Result {
	r.T.Helper()
	return r.Launch(Launch{Args: args}).Wait()
}

// Expect stops the test unless the command ended with the status and printed,
// on either stream, each of the texts.
func (r Result) Expect(status int, texts ...string) Result {
	t := r.process.rig.T
	t.Helper()
	missing := slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return strings.Contains(r.Stdout+r.Stderr, text) })
	if r.Status != status || len(missing) > 0 {
		t.Fatalf("%s: status %d, want %d; missing %q\nstdout:\n%s\nstderr:\n%s", r.process, r.Status, status, missing, tail(r.Stdout), tail(r.Stderr))
	}
	return r
}

// Decode reads the command's standard output as JSON.
func (r Result) Decode(into any) {
	t := r.process.rig.T
	t.Helper()
	if err := json.Unmarshal([]byte(r.Stdout), into); err != nil {
		t.Fatalf("%s: %v\nstdout:\n%s\nstderr:\n%s", r.process, err, tail(r.Stdout), tail(r.Stderr))
	}
}

// Report is the JSON of plan and apply. It is spelled out here, and not
// imported, so that a renamed field fails the tests.
type Report struct {
	Changes Changes `json:"changes"`
	Held    []Hold  `json:"held"`
	Skipped []Note  `json:"skipped"`
	Kept    []Note  `json:"kept"`
	Errors  []struct {
		Origin  string `json:"origin"`
		Account string `json:"account"`
		Message string `json:"message"`
	} `json:"errors"`
}

// Hold is a set of changes in a Report that a guard has stopped.
type Hold struct {
	ID      string  `json:"id"`
	Guard   string  `json:"guard"`
	Reason  string  `json:"reason"`
	Changes Changes `json:"changes"`
}

// Note is a skipped or kept line of a Report.
type Note struct {
	Rule    string `json:"rule"`
	Person  string `json:"person"`
	Account string `json:"account"`
	Role    string `json:"role"`
	Reason  string `json:"reason"`
}

// Changes are the lines of a Report.
type Changes []events.Change

// Lines gives each change as "RESOURCE ACCOUNT FROM>TO", or "create RESOURCE".
func (changes Changes) Lines() []string {
	lines := []string{}
	for _, c := range changes {
		if c.Action == "create" {
			lines = append(lines, "create "+c.Resource)
		} else {
			lines = append(lines, fmt.Sprintf("%s %s %s>%s", c.Resource, c.Account, c.From, c.To))
		}
	}
	return lines
}

// Plan runs `plan --json`, and expects the status and exactly the changes.
func (r *Rig) Plan(status int, changes ...string) Report {
	r.T.Helper()
	return r.Run("plan", "--json").Report(status, changes...)
}

// Apply runs `apply --json`, and expects the status and exactly the changes.
func (r *Rig) Apply(status int, changes ...string) Report {
	r.T.Helper()
	return r.Run("apply", "--json").Report(status, changes...)
}

// Report expects the status and exactly the changes, in any order and in the form of [Changes.Lines].
func (r Result) Report(status int, changes ...string) (report Report) {
	t := r.process.rig.T
	t.Helper()
	r.Expect(status).Decode(&report)
	if got, want := slices.Sorted(slices.Values(report.Changes.Lines())), slices.Sorted(slices.Values(changes)); !slices.Equal(got, want) {
		t.Fatalf("%s: changes %q, want %q\n%s%s", r.process, got, want, tail(r.Stdout), tail(r.Stderr))
	}
	return report
}

// Trail returns the events of the given types, or all, from `audit list --json`.
func (r *Rig) Trail(types ...events.Type) (trail []events.Event) {
	r.T.Helper()
	for line := range strings.Lines(r.Run("audit", "list", "--json").Expect(0).Stdout) {
		var event events.Event
		if err := json.Unmarshal([]byte(line), &event); err != nil {
			r.T.Fatalf("audit list: %v in %s", err, line)
		}
		if len(types) == 0 || slices.Contains(types, event.Type) {
			trail = append(trail, event)
		}
	}
	return trail
}

// Recorded returns the data of the trail's events of a type that carries a change.
func (r *Rig) Recorded(eventType events.Type) (changes Changes) {
	r.T.Helper()
	for _, event := range r.Trail(eventType) {
		change, err := events.DataOf[events.Change](event)
		if err != nil {
			r.T.Fatal(err)
		}
		changes = append(changes, change)
	}
	return changes
}

// Ledger returns `ledger list` as lines of "RESOURCE ACCOUNT BEFORE>ROLE".
func (r *Rig) Ledger() []string {
	r.T.Helper()
	var grants []struct{ Resource, Account, Before, Role string }
	r.Run("ledger", "list", "--json").Expect(0).Decode(&grants)
	lines := []string{}
	for _, grant := range grants {
		lines = append(lines, fmt.Sprintf("%s %s %s>%s", grant.Resource, grant.Account, grant.Before, grant.Role))
	}
	return lines
}
