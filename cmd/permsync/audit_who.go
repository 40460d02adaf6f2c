package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

func (a *app) auditWhoCommand() *cobra.Command {
	var at time.Time
	var source copyFlags
	var only trail.Seat
	var asCSV bool
	command := &cobra.Command{
		Use: "who", Short: "Show who had which access at a moment", Args: cobra.NoArgs,
		Long:    "Show everyone's access at a moment, standing members included, from the trail alone.\n" + timesHelp,
		Example: "  permsync audit who --at 2026-03-31T14:00:00Z --role owner\n  permsync audit who --at 90d --from 2026.jsonl --key audit.pub",
		RunE: func(command *cobra.Command, _ []string) error {
			answer, err := a.whoHadAccess(command.Context(), source, at)
			if err != nil {
				return err
			}
			if answer.Warning != "" {
				a.warn("%s", answer.Warning)
			}
			seats := slices.DeleteFunc(answer.Seats, func(seat trail.Seat) bool { return !seatMatches(seat, only) })
			if asCSV {
				return trail.WriteSeatsCSV(a.stdout, seats)
			}
			return a.print(seats, func() { a.printSeats(seats) })
		},
	}
	flags := command.Flags()
	flags.Var(timeFlag{&at, trail.ParseTime}, "at", "the moment (default now)")
	flags.StringVar(&only.Target, "target", "", "only this target, by `name`")
	flags.StringVar(&only.Resource, "resource", "", "only this `resource`, such as org or team/platform")
	flags.StringVar(&only.Account, "account", "", "only this account, by `login` or id")
	flags.StringVar(&only.Role, "role", "", "only this `role`")
	a.csvFlag(command, &asCSV)
	source.register(command)
	return command
}

func (a *app) whoHadAccess(ctx context.Context, source copyFlags, at time.Time) (protocol.AccessAt, error) {
	if source.from == "" {
		if len(source.keys) > 0 {
			return protocol.AccessAt{}, usagef("--key checks a copy; name one with --from, or run `permsync audit verify --key`")
		}
		return ask(ctx, a, protocol.WhoHadAccess, protocol.AccessQuery{At: at})
	}
	access, restated := trail.NewAccess(), false
	report, err := a.readWholeCopy(ctx, source, func(event events.Event) error {
		if !at.IsZero() && event.Time.After(at) {
			return nil
		}
		restated = restated || event.Type == events.AccessRestated
		return access.Replay(event)
	})
	answer, known := protocol.AccessAt{Seats: access.Seats()}, report.SignedAt
	if export := report.Export; export != nil && !export.Until.IsZero() && export.Until.Before(known) {
		known = export.Until
	}
	switch {
	case report.First != 1 && !restated:
		answer.Warning = "the copy does not begin at the start of the trail, so standing members may be missing; export without --since"
	case at.After(known):
		answer.Warning = fmt.Sprintf("the copy knows nothing after %s", timestamp(known))
	}
	return answer, err
}

func seatMatches(seat, only trail.Seat) bool {
	fits := func(wanted, value string) bool { return wanted == "" || strings.EqualFold(wanted, value) }
	return fits(only.Target, seat.Target) && fits(only.Resource, seat.Resource) && fits(only.Role, seat.Role) &&
		(fits(only.Account, seat.Account) || only.Account == strconv.FormatInt(seat.AccountID, 10))
}

func (a *app) printSeats(seats []trail.Seat) {
	if len(seats) == 0 {
		a.say("The trail knows of no such access at that moment.")
		return
	}
	t := a.table()
	defer t.flush()
	t.row("TARGET", "RESOURCE", "ACCOUNT", "ROLE")
	for _, seat := range seats {
		t.row(seat.Target, seat.Resource, seat.Account, seat.Role)
	}
}
