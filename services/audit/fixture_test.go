package audit

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/trail"
)

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

// fixture is the service on a real NATS server.
type fixture struct {
	testing.TB
	env   service.Env
	group *service.Group
}

func newFixture(t testing.TB, config string) *fixture {
	values := map[string]string{"PASSWORD": "correct-horse-battery", "WRONG": "wrong-horse-battery"}
	return &fixture{TB: t, env: servicetest.Env(t, servicetest.Config(t, "mode: apply\n"+config), values)}
}

func (f *fixture) start() *fixture {
	f.group = servicetest.Start(f, f.env, Service)
	return f
}

func (f *fixture) restart() {
	f.group.Stop()
	f.start()
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) record(batch ...events.Event) {
	f.Helper()
	f.must(f.env.Bus.Record(f.Context(), "test", batch...))
}

// chain records events, and has them put in a block of their own.
func (f *fixture) chain(batch ...events.Event) {
	f.Helper()
	f.record(batch...)
	ask(f, protocol.FlushTrail, bus.Nothing{})
}

func ask[Q, A any](f *fixture, question bus.Question[Q, A], argument Q) A {
	f.Helper()
	reply, err := question.Ask(f.Context(), f.env.Bus, argument)
	f.must(err)
	return reply
}

func (f *fixture) state() protocol.TrailState {
	f.Helper()
	return ask(f, protocol.GetTrailState, bus.Nothing{})
}

func (f *fixture) list(filter protocol.EventFilter) []events.Event {
	f.Helper()
	return ask(f, protocol.ListEvents, protocol.EventQuery{EventFilter: filter, OldestFirst: true, Limit: protocol.MaxEvents}).Events
}

func (f *fixture) export(query protocol.ExportQuery) (lines, seal []byte) {
	f.Helper()
	for {
		page := ask(f, protocol.ExportTrail, query)
		if lines, query.Cursor = append(lines, page.Lines...), page.Next; page.Next == "" {
			return lines, page.Seal
		}
	}
}

// lines returns the whole trail.
func (f *fixture) lines() (all []string) {
	f.Helper()
	text, _ := f.export(protocol.ExportQuery{})
	for line := range bytes.Lines(text) {
		all = append(all, string(bytes.TrimSpace(line)))
	}
	return all
}

func (f *fixture) keys() []trail.PublicKey {
	keys, err := TrustedKeys(f.Context(), f.env.Config, f.env.Secrets)
	f.must(err)
	return keys
}

func (f *fixture) verifyExport(lines, seal []byte) trail.Report {
	verifier := trail.Verifier{Keys: f.keys()}
	f.must(trail.EachLine(bytes.NewReader(slices.Concat(lines, seal)), verifier.Add))
	return verifier.Report()
}

func (f *fixture) wantVerified() trail.Report {
	f.Helper()
	report := ask(f, protocol.VerifyTrail, nil)
	if !report.Verified {
		f.Fatalf("the trail does not verify: %v", report.Fault)
	}
	return report
}

func applied(at time.Time, login string, id int64, resource, role string) events.Event {
	return events.New("reconciler", events.ChangeApplied, at, events.Change{
		Action: "change", Target: "hub", Resource: resource, Account: login, AccountID: id, To: role,
		Rule: "staff", Person: "u-" + login, PersonEmail: login + "@example.com", Reason: "in group github_all", Trigger: "poll",
	}).ForTenant("default")
}

// grants returns n changes to n accounts, a millisecond apart.
func grants(from time.Time, n int) []events.Event {
	batch := make([]events.Event, n)
	for i := range batch {
		batch[i] = applied(from.Add(time.Duration(i)*time.Millisecond), fmt.Sprint("user", i), int64(i+1), "org", "member")
	}
	return batch
}

func ids(batch ...events.Event) []string {
	var all []string
	for _, event := range batch {
		all = append(all, event.ID)
	}
	return all
}

func (f *fixture) wantEvents(got []events.Event, want ...events.Event) {
	f.Helper()
	if !slices.Equal(ids(got...), ids(want...)) {
		f.Fatalf("got %d events, want %d:\n%.400s\n%.400s", len(got), len(want), fmt.Sprint(ids(got...)), fmt.Sprint(ids(want...)))
	}
}
