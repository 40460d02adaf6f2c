package reconciler_test

import (
	"context"
	"encoding/json"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/source"
	"github.com/permsync/permsync/services/reconciler"
)

const oneRule = `
mode: apply
sources:
  idp: {type: zitadel, url: "https://idp.example.com", project_id: "1", token: "env:UNUSED", interval: 1h}
targets:
  lab: {type: gitlab, url: "https://lab.example.com", token: "env:UNUSED", interval: 2h, accounts: {idp: {from: username, match: username}}}
rules:
  - {name: on-call, from: {source: idp, role: oncall}, to: {target: lab, group: acme, role: maintainer}, prune: granted}
`

const (
	group      access.Resource = "group/acme"
	maintainer access.Role     = "maintainer"
)

var (
	ada = access.Account{ID: 7, Login: "ada"}
	idp = protocol.Endpoint{Service: protocol.IngestZitadel, Name: "idp"}
	lab = protocol.Endpoint{Service: protocol.ApplierGitLab, Name: "lab"}
)

// stage runs the reconciler on a fake clock. The test plays the applier, so that
// it can put messages in the orders that crashes and pauses bring about.
type stage struct {
	t     *testing.T
	env   service.Env
	clock *clockwork.FakeClock
	group *service.Group

	mu     sync.Mutex
	onCall bool
	role   access.Role
	list   []access.Command
	// path is where the group is now, and outage why its members cannot be read.
	path   access.Resource
	outage string
}

func newStage(t *testing.T) *stage {
	t.Parallel()
	s := &stage{t: t, env: servicetest.Env(t, servicetest.Config(t, oneRule), nil), clock: clockwork.NewFakeClock(), onCall: true, path: group}
	s.env.Clock = s.clock
	ctx, conn := t.Context(), s.env.Bus
	s.check(source.Serve(ctx, &s.env, idp, s))
	s.check(lab.ReadTarget().Answer(ctx, conn, s.readTarget))
	s.check(lab.FindAccounts().Answer(ctx, conn, func(_ context.Context, claims []access.Claim) ([]access.Match, error) {
		return []access.Match{{Claim: claims[0], Account: ada}}, nil
	}))
	s.check(bus.Follow(ctx, conn, bus.Feed{Stream: bus.Commands}, func(d bus.Delivery[protocol.WorkList]) {
		s.set(func() { s.list = d.Data.Commands })
	}))
	s.start()
	return s
}

// start runs the reconciler so that it ends as in a crash, finishing nothing.
func (s *stage) start() {
	crashing := reconciler.Service
	crashing.Run = func(ctx context.Context, env *service.Env) error {
		life, crash := context.WithCancelCause(context.WithoutCancel(ctx))
		context.AfterFunc(ctx, func() { crash(bus.ErrLeaseLost) })
		return reconciler.Service.Run(life, env)
	}
	s.group = servicetest.Start(s.t, s.env, crashing)
}

func (s *stage) restart() {
	s.group.Stop()
	s.set(func() { s.list = nil })
	s.start()
}

func (s *stage) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *stage) set(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *stage) Read(_ context.Context, query access.SourceQuery) (access.SourceSnapshot, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	listing := access.Listing{Group: "1", Members: []access.PersonID{"u-1"}, Roles: map[access.PersonID][]string{"u-1": {"viewer"}}}
	if s.onCall {
		listing.Roles["u-1"] = []string{"oncall"}
	}
	snapshot := access.SourceSnapshot{
		Selections: map[access.SelectorKey]access.Selection{}, Listings: []access.Listing{listing},
		People: map[access.PersonID]*access.Person{"u-1": {ID: "u-1", Attributes: map[string]string{"username": ada.Login}}},
	}
	for _, selector := range query.Selectors {
		snapshot.Selections[selector.Key()] = access.Selection{Groups: []access.Group{{ID: "1", Name: "project"}}}
	}
	return snapshot, nil
}

func (s *stage) ConfirmAbsence(_ context.Context, query access.AbsenceQuery) (access.Absence, error) {
	return access.Absence{Confirmed: query.People}, nil
}

func (s *stage) readTarget(context.Context, access.TargetQuery) (access.TargetSnapshot, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	roster := access.Roster{Resource: s.path, Seats: access.Seats{}.Set(access.Seat{Account: ada, Role: s.role}), Error: s.outage}
	roster.Digest = access.DigestOf(roster)
	catalog := access.Catalog{}
	catalog.Add(s.path, s.path)
	catalog.Add(group, s.path)
	return access.TargetSnapshot{Identity: "lab", Catalog: catalog, Rosters: []access.Roster{roster}}, nil
}

func ask[Q, A any](s *stage, question bus.Question[Q, A], argument Q) A {
	s.t.Helper()
	answer, err := question.Ask(s.t.Context(), s.env.Bus, argument)
	s.check(err)
	return answer
}

// setOnCall changes the source, and waits until the plan has so many changes.
func (s *stage) setOnCall(onCall bool, changes int) {
	s.t.Helper()
	s.set(func() { s.onCall = onCall })
	s.clock.Advance(time.Millisecond)
	ask(s, protocol.SyncNow, protocol.Caller{})
	servicetest.Eventually(s.t, "the plan follows the source", func() bool {
		return len(ask(s, protocol.GetPlan, protocol.Caller{}).Changes) == changes
	})
}

func (s *stage) awaitErrors(want int) {
	s.t.Helper()
	servicetest.Eventually(s.t, "the plan shows the failed reads", func() bool {
		return len(ask(s, protocol.GetPlan, protocol.Caller{}).Errors) == want
	})
}

// pass lets time go by, and returns once the reconciler has acted on that.
func (s *stage) pass(d time.Duration) {
	s.clock.Advance(d)
	ask(s, protocol.GetStatus, protocol.Caller{})
	ask(s, protocol.GetStatus, protocol.Caller{})
}

// take waits for a command of the kind to be issued.
func (s *stage) take(action access.Action) (command access.Command) {
	s.t.Helper()
	servicetest.Eventually(s.t, "a command to "+string(action)+" is issued", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		i := slices.IndexFunc(s.list, func(c access.Command) bool { return c.Action == action })
		if i >= 0 {
			command = s.list[i]
			s.list = slices.Delete(s.list, i, i+1)
		}
		return i >= 0
	})
	return command
}

// issued returns the latest work list, as the stream has it.
func (s *stage) issued() []access.Command {
	stream, err := s.env.Bus.JetStream().Stream(s.t.Context(), bus.Commands.Name)
	s.check(err)
	msg, err := stream.GetLastMsgForSubject(s.t.Context(), lab.Commands())
	s.check(err)
	var event struct{ Data protocol.WorkList }
	s.check(json.Unmarshal(msg.Data, &event))
	return event.Data.Commands
}

func (s *stage) permitted(command access.Command) bool {
	s.t.Helper()
	standing := access.Standing{Login: ada.Login, Role: command.From}
	return ask(s, protocol.PermitWrite, protocol.WriteRequest{Target: lab.Name, Command: command, Standing: standing})
}

func (s *stage) report(command access.Command, outcome access.Outcome, seen access.Role) {
	s.t.Helper()
	result := access.Result{Target: lab.Name, Command: command, Outcome: outcome, Standing: &access.Standing{Login: ada.Login, Role: seen}}
	s.check(s.env.Bus.Publish(s.t.Context(), lab.Results(), events.New(lab.Service, events.CommandFinished, s.clock.Now(), result)))
}

// carryOut does as a healthy applier, and waits until the ledger has no open intent.
func (s *stage) carryOut(command access.Command) {
	s.t.Helper()
	if !s.permitted(command) {
		s.t.Fatalf("no permit to %s", command.Action)
	}
	s.set(func() { s.role = command.To })
	s.report(command, access.Applied, command.To)
	s.awaitSettled()
}

func (s *stage) awaitSettled() {
	s.t.Helper()
	servicetest.Eventually(s.t, "the intent is settled", func() bool { return len(s.ledger().Intents) == 0 })
}

func (s *stage) ledger() *ledger.State {
	return ledger.New(ask(s, protocol.CopyLedger, bus.Nothing{}).Ops...)
}

func (s *stage) expectGrants(want int) {
	s.t.Helper()
	if got := s.ledger().Grants.Rows(); len(got) != want {
		s.t.Fatalf("the ledger has %v, want %d grant(s)", got, want)
	}
}
