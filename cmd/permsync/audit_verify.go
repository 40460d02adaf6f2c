package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

func (a *app) auditVerifyCommand() *cobra.Command {
	var source copyFlags
	command := &cobra.Command{
		Use: "verify [FILE]", Short: "Check that the trail, or a copy of it, is whole", Args: cobra.MaximumNArgs(1),
		Long: `Check the hash chain and the signatures of the trail, or of a copy of it.
Exits with 1, naming the first event that is edited, missing, reordered or cut off.
With a FILE and --key, it needs no config.`,
		Example: "  permsync audit verify\n  permsync audit verify 2026.jsonl --key audit.pub",
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) > 0 && source.from != "" {
				return usagef("give a FILE or --from, not both")
			}
			if len(args) > 0 {
				source.from = args[0]
			}
			report, err := a.verifyTrail(command.Context(), source)
			if err == nil {
				err = a.print(report, func() { a.printVerification(report) })
			}
			if err == nil && report.Fault != nil {
				err = &exit{status: exitFailed, message: "The trail does not verify: " + report.Fault.Message}
			}
			return err
		},
	}
	source.register(command)
	return command
}

func (a *app) verifyTrail(ctx context.Context, source copyFlags) (trail.Report, error) {
	if source.from != "" {
		return a.readCopy(ctx, source, nil)
	}
	keys, err := source.givenKeys()
	if err != nil {
		return trail.Report{}, err
	}
	return ask(ctx, a, protocol.VerifyTrail, keys)
}

func (a *app) printVerification(report trail.Report) {
	switch {
	case report.Fault != nil:
		if report.Events > 0 {
			a.say("Signatures vouch only for events %d to %d.", report.First, report.Last)
		}
		return
	case report.Events == 0:
		a.say("Verified: there is no event.")
		return
	}
	a.say("Verified: %s (%d to %d) and %s, the last of %s.",
		count(int(report.Events), "event"), report.First, report.Last, count(report.Checkpoints, "signature"), timestamp(report.SignedAt))
	switch export := report.Export; {
	case export != nil && (!export.Since.IsZero() || !export.Until.IsZero()):
		a.say("The export was asked for from %s until %s.", timestamp(export.Since), timestamp(export.Until))
	case report.First > 1:
		a.say("The events before number %d are no longer held. Check that their retention has ended.", report.First)
	}
	if report.Unsigned > 0 {
		a.say("Not verified: the last %s, which no checkpoint follows yet.", count(int(report.Unsigned), "event"))
	}
}
