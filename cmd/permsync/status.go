package main

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/protocol"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use: "status", Short: "Show the state of the sync at a glance", Args: cobra.NoArgs,
		Long: `Show each source and target, who is elevated, and what is held.

This asks the running instance and calls no outside service. With no instance
running, it shows what the ledger holds.`,
		RunE: func(command *cobra.Command, _ []string) error {
			status, err := ask(command.Context(), a, protocol.GetStatus, protocol.Caller{})
			if err != nil {
				return err
			}
			if err := a.print(status, func() { a.printStatus(status) }); err != nil {
				return err
			}
			failing := func(origin protocol.Origin) bool { return origin.Health == protocol.Failing }
			switch {
			case slices.ContainsFunc(slices.Concat(status.Sources, status.Targets), failing):
				return &exit{status: exitFailed}
			case len(status.Holds) > 0 || status.LedgerError != "":
				return &exit{status: exitHeld}
			}
			return nil
		},
	}
}

func (a *app) printStatus(status protocol.Status) {
	if status.Running {
		a.say("Running in %s mode: %s pending, %s in the ledger.", status.Mode, count(status.Pending, "change"), count(status.Grants, "grant"))
		a.printOrigins(slices.Concat(status.Sources, status.Targets))
	} else {
		a.say("Not running: %s in the ledger. `permsync run` starts the sync, and `permsync plan` looks at it once.", count(status.Grants, "grant"))
	}
	if status.Running && status.ConfigHash != a.config.Hash() {
		a.say("The instance has another config than %s; send it SIGHUP to reload.", a.config.Path)
	}
	if len(status.Elevated) > 0 {
		lines := a.paragraph()
		lines.row("ELEVATED", "TARGET", "SINCE", "UNTIL", "WHY")
		for _, e := range status.Elevated {
			lines.row(e.Account, e.Target, timestamp(e.Since), timestamp(e.Until), cmp.Or(joinPresent(": ", e.Ticket, e.Justification), "rule "+e.Rule))
		}
		lines.flush()
	}
	if len(status.Holds) > 0 {
		lines := a.paragraph()
		lines.row("HOLD", "TARGET", "GUARD", "REASON")
		for _, hold := range status.Holds {
			lines.row(hold.ID, hold.Target, hold.Guard, hold.Reason)
		}
		lines.flush()
	}
	if status.LedgerError != "" {
		a.say("Nothing is being changed: %s", status.LedgerError)
	}
}

func (a *app) printOrigins(origins []protocol.Origin) {
	if len(origins) == 0 {
		return
	}
	lines := a.paragraph()
	lines.row("NAME", "TYPE", "HEALTH", "LAST READ", "LAST WEBHOOK", "")
	for _, origin := range origins {
		heard := timestamp(origin.LastWebhook)
		if origin.Webhook && origin.LastWebhook.IsZero() {
			heard = "not yet"
		}
		lines.row(origin.Name, origin.Type, origin.Health, timestamp(origin.LastSuccess), heard, origin.Error)
	}
	lines.flush()
}

// paragraph is a table after an empty line.
func (a *app) paragraph() table {
	a.say("")
	return a.table()
}
