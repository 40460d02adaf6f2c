package main

import (
	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
)

func (a *app) approveCommand() *cobra.Command {
	return &cobra.Command{
		Use: "approve HOLD", Short: "Release the changes that a guard is holding", Args: cobra.ExactArgs(1),
		Long: `Release exactly the changes that "plan" shows under the hold's id, once.

A running instance in apply mode makes them at once. Otherwise the next
"permsync apply" within a day does, if the same changes are still held then.`,
		Example: "  permsync approve h-3f9a07c2d41e",
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			s, err := a.informed(ctx)
			if err != nil {
				return err
			}
			defer s.Close()
			caller := protocol.Caller{Name: operator()}
			hold, err := protocol.Approve.Ask(ctx, s.Conn, protocol.Approval{Caller: caller, Hold: args[0]})
			if err != nil {
				return err
			}
			status, err := protocol.GetStatus.Ask(ctx, s.Conn, caller)
			if err != nil {
				return err
			}
			return a.print(hold, func() {
				a.printChanges(hold.Changes)
				next := "Run `permsync apply` to make them."
				if status.Running && status.Mode == string(config.ModeApply) {
					next = "The running instance is making them."
				}
				a.say("Approved %s: %s. %s", hold.ID, count(len(hold.Changes), "change"), next)
			})
		},
	}
}
