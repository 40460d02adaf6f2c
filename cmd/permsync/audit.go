package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
	"github.com/permsync/permsync/services/audit"
)

const timesHelp = `
A time is a date (2026-03-31, in UTC), an RFC 3339 time, or an age such as 7d.
A date means the start of that day, except that --until takes in the whole day.`

func (a *app) auditCommand() *cobra.Command {
	return family("audit", "Query, export, verify and replay the audit trail",
		a.auditListCommand(), a.auditWhoCommand(), a.auditExportCommand(),
		a.auditVerifyCommand(), a.auditReplayCommand(), a.auditKeyCommand(),
	)
}

func (a *app) auditKeyCommand() *cobra.Command {
	return &cobra.Command{
		Use: "key", Short: "Print the public key that checks the trail", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := a.load(); err != nil {
				return err
			}
			key, err := audit.PublicKey(command.Context(), a.config, a.secrets)
			if err != nil {
				return err
			}
			return a.print(map[string]trail.PublicKey{"public_key": key}, func() { a.say("%s", key) })
		},
	}
}

// timeFlag is a flag that takes a time as people give it.
type timeFlag struct {
	value *time.Time
	parse func(text string, now time.Time) (time.Time, error)
}

func (f timeFlag) Set(text string) (err error) {
	*f.value, err = f.parse(text, time.Now())
	return err
}

func (timeFlag) String() string { return "" }
func (timeFlag) Type() string   { return "time" }

func periodFlags(command *cobra.Command, period *protocol.Period) {
	command.Flags().Var(timeFlag{&period.Since, trail.ParseTime}, "since", "leave out the events before this time")
	command.Flags().Var(timeFlag{&period.Until, trail.ParseUntil}, "until", "leave out the events after this time")
}
