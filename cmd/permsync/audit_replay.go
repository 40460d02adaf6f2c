package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/protocol"
)

func (a *app) auditReplayCommand() *cobra.Command {
	var replay protocol.Replay
	command := &cobra.Command{
		Use: "replay --to kafka|loki|stdout", Short: "Send the original events again", Args: cobra.NoArgs,
		Long:    "Send events again, byte for byte and so with their ids. No target is touched.\n" + timesHelp,
		Example: "  permsync audit replay --to kafka --since 2026-03-01",
		RunE: func(command *cobra.Command, _ []string) error {
			if replay.To == "stdout" {
				_, err := a.writeTrail(command.Context(), a.stdout, replay.Period)
				return err
			}
			if replay.To != protocol.Kafka && replay.To != protocol.Loki {
				return usagef("--to is %q; use kafka, loki or stdout", replay.To)
			}
			done, err := ask(command.Context(), a, protocol.ReplayTrail, replay)
			if err == nil {
				err = a.print(done, func() { a.say("Sent %s to %s.", count(int(done.Sent), "event"), replay.To) })
			}
			if err == nil && done.Refused > 0 {
				err = fmt.Errorf("%s refused %s; for the last of them, %s", replay.To, count(int(done.Refused), "event"), done.Refusal)
			}
			return err
		},
	}
	periodFlags(command, &replay.Period)
	command.Flags().StringVar(&replay.To, "to", "", "the `sink`: kafka, loki or stdout")
	_ = command.MarkFlagRequired("to")
	return command
}
