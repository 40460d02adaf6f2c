package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

func (a *app) ledgerRebuildCommand() *cobra.Command {
	var source copyFlags
	command := &cobra.Command{
		Use: "rebuild", Short: "Make the ledger again from the audit trail, or from a copy of it", Args: cobra.NoArgs,
		Long: `Verify the trail and replace the ledger with the one that its events lead to.

After the loss of data_dir, name a copy with --from and the lost installation's
public key with --key. Without --from, this installation's own trail is used.
No target is touched until the next cycle.`,
		Example: "  permsync ledger rebuild --from kafka --key audit.pub",
		RunE: func(command *cobra.Command, _ []string) error {
			if err := a.load(); err != nil {
				return err
			}
			state, report, err := a.replayLedger(command.Context(), source)
			if err != nil {
				return fmt.Errorf("%w\nThe ledger was not changed", err)
			}
			replacement := protocol.Replacement{Caller: protocol.Caller{Name: operator()}, Command: "rebuild", Ops: state.Ops()}
			if _, err := ask(command.Context(), a, protocol.ReplaceLedger, replacement, protocol.Audit); err != nil {
				return err
			}
			result := struct {
				Events uint64 `json:"events"`
				Grants int    `json:"grants"`
				Pins   int    `json:"pins"`
			}{report.Events, len(state.Grants.Rows()), len(state.Pins.Rows())}
			return a.print(result, func() {
				a.say("Rebuilt the ledger from %s: %s and %s. Run `permsync plan` to see what follows.",
					count(int(result.Events), "verified event"), count(result.Grants, "grant"), count(result.Pins, "pinned account"))
			})
		},
	}
	source.register(command)
	return command
}

func (a *app) replayLedger(ctx context.Context, source copyFlags) (*ledger.State, trail.Report, error) {
	state := ledger.New()
	var edited, reset bool
	replay := func(event events.Event) error {
		if event.Type == events.LedgerChanged {
			edited, reset = true, reset || resetsLedger(event)
		}
		return state.Replay(event)
	}
	read := a.readWholeCopy
	if source.from == "" {
		read = a.readOwnTrail
	}
	report, err := read(ctx, source, replay)
	switch {
	case err != nil:
	case !edited:
		err = errors.New("the trail holds no edit of the ledger; name a copy of the trail that does with --from FILE or --from kafka")
	case report.First != 1 && !reset:
		err = fmt.Errorf("the trail that was read begins at event %d, so it may lack earlier grants; use an export made without --since, or `permsync restore`", report.First)
	case report.Export != nil && !report.Export.Until.IsZero() && report.Export.Until.Before(report.SignedAt):
		a.warn("the export ends at %s, so the ledger will lack any later grant", timestamp(report.Export.Until))
	}
	return state, report, err
}

func resetsLedger(event events.Event) bool {
	change, err := events.DataOf[events.LedgerChange](event)
	var ops []ledger.Op
	return err == nil && json.Unmarshal(change.Ops, &ops) == nil && slices.ContainsFunc(ops, func(op ledger.Op) bool { return op.Reset })
}

// readOwnTrail reads an export of the installation's trail as it is written.
func (a *app) readOwnTrail(ctx context.Context, source copyFlags, vouched func(events.Event) error) (trail.Report, error) {
	keys, err := a.keysFor(ctx, source)
	if err != nil {
		return trail.Report{}, err
	}
	verifier := &trail.Verifier{Keys: keys, OpenEnded: true, Vouched: vouched}
	if _, err := a.writeTrail(ctx, pageVerifier{verifier}, protocol.Period{}); err != nil {
		return trail.Report{}, err
	}
	report := verifier.Report()
	if report.Fault != nil {
		return report, fmt.Errorf("the trail does not verify: %w", report.Fault)
	}
	return report, nil
}

// pageVerifier takes an export's pages, which hold whole lines.
type pageVerifier struct{ *trail.Verifier }

func (v pageVerifier) Write(page []byte) (int, error) {
	return len(page), trail.EachLine(bytes.NewReader(page), v.Add)
}
