package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger/journal"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/reconciler"
)

// finishGrace is how long an interrupted cycle may go on, in case it is nearly done.
const finishGrace = 5 * time.Second

func (a *app) planCommand() *cobra.Command {
	var check, all bool
	command := &cobra.Command{
		Use: "plan", Short: "Show what one cycle would change", Args: cobra.NoArgs,
		Long: `Read every source and target, and show what would change and why.

Nothing is changed, in a target or in the ledger. While an instance is running,
the config that you name is planned against that instance's ledger, so an edit
can be seen before it is loaded.`,
		Example: "  permsync plan\n  permsync plan --check -c edited.yaml",
		RunE: func(command *cobra.Command, _ []string) error {
			report, err := a.plan(command.Context())
			if err != nil {
				return err
			}
			if err := a.printReport(report, reportStyle{all: all}); err != nil || !check || len(report.Changes) == 0 {
				return err
			}
			return &exit{status: exitHeld}
		},
	}
	command.Flags().BoolVar(&check, "check", false, "exit with status 3 if there are changes")
	allFlag(command, &all)
	return command
}

func (a *app) applyCommand() *cobra.Command {
	var approve []string
	var all bool
	command := &cobra.Command{
		Use: "apply", Short: "Carry out one cycle", Args: cobra.NoArgs,
		Long: `Read every source and target, and make the changes that "plan" shows.

This overrides the top-level mode, but never a rule's own "mode: dry-run". If an
instance is running, it is asked to do the work, and must have the same config.`,
		Example: "  permsync apply\n  permsync apply --approve h-3f9a07c2d41e",
		RunE: func(command *cobra.Command, _ []string) error {
			ctx := command.Context()
			if err := a.loadToSync(ctx); err != nil {
				return err
			}
			s, err := a.reach(ctx, syncers...)
			if err != nil {
				return err
			}
			defer s.Close()
			if s.owned != nil {
				a.alertConfig(ctx, s, nil)
			}
			return a.apply(ctx, s, approve, reportStyle{applied: true, all: all})
		},
	}
	approveFlag(command, &approve)
	allFlag(command, &all)
	return command
}

func allFlag(command *cobra.Command, all *bool) {
	command.Flags().BoolVar(all, "all", false, "list every account that is skipped or left alone")
}

func approveFlag(command *cobra.Command, holds *[]string) {
	command.Flags().StringSliceVar(holds, "approve", nil, "release the `hold` with this id; may be repeated")
}

func (a *app) plan(ctx context.Context) (plan.Report, error) {
	s, err := a.preview(ctx)
	if err != nil {
		return plan.Report{}, err
	}
	defer s.Close()
	return a.cycle(ctx, s, protocol.CycleRequest{})
}

func (a *app) apply(ctx context.Context, s *session, approve []string, style reportStyle) error {
	report, err := a.cycle(ctx, s, protocol.CycleRequest{Apply: true, Approve: approve})
	if err != nil {
		return err
	}
	return a.printReport(report, style)
}

func (a *app) cycle(ctx context.Context, s *session, request protocol.CycleRequest) (plan.Report, error) {
	request.Name, request.ConfigHash = operator(), a.config.Hash()
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(finishGrace, cancel) })()
	lasting, done := a.withProgress(lasting)
	defer done()
	report, err := protocol.RunCycle.Ask(lasting, s.Conn, request)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted; `permsync audit list` shows what was changed, and the next cycle does the rest")
	}
	return report, err
}

// preview starts the services of a cycle on a bus of their own, with a copy of the ledger.
func (a *app) preview(ctx context.Context) (*session, error) {
	copied, err := a.copyLedger(ctx)
	if err != nil {
		return nil, err
	}
	s, err := own(bus.StartVolatile(a.log))
	if err != nil {
		return nil, err
	}
	if err := a.startOneShot(ctx, s, append(servicesNamed(readers...), reconciler.Preview(copied))); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// copyLedger reads the ledger without starting a service or creating a file.
func (a *app) copyLedger(ctx context.Context) (protocol.LedgerCopy, error) {
	if err := a.load(); err != nil || a.config.NATS.URL == "" && !bus.HasData(a.config.DataDir) {
		return protocol.LedgerCopy{}, err
	}
	s, err := a.connect(ctx)
	if err != nil {
		return protocol.LedgerCopy{}, err
	}
	defer s.Close()
	if s.runs(ctx, protocol.Reconciler) {
		return protocol.CopyLedger.Ask(ctx, s.Conn, bus.Nothing{})
	}
	state, err := journal.Read(ctx, s.Conn)
	if errors.Is(err, journal.ErrDamaged) {
		return protocol.LedgerCopy{Fault: err.Error()}, nil
	}
	if err != nil {
		return protocol.LedgerCopy{}, err
	}
	return protocol.LedgerCopy{Ops: state.Ops()}, nil
}

// informed reaches a reconciler that has read its sources and targets.
func (a *app) informed(ctx context.Context) (*session, error) {
	s, err := a.reach(ctx, syncers...)
	if err != nil {
		return nil, err
	}
	status, err := protocol.GetStatus.Ask(ctx, s.Conn, protocol.Caller{})
	if err == nil && !status.Running {
		_, err = a.cycle(ctx, s, protocol.CycleRequest{})
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}
