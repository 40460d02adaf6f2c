package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

func (a *app) auditListCommand() *cobra.Command {
	var query protocol.EventQuery
	var limit uint
	var asCSV bool
	command := &cobra.Command{
		Use: "list", Short: "List events, oldest first", Args: cobra.NoArgs,
		Long: `List the events that match every filter given, oldest first.
With --json, each line is one CloudEvent.
` + timesHelp,
		Example: "  permsync audit list --account ada --since 30d\n  permsync audit list --type change.applied --csv > changes.csv",
		RunE: func(command *cobra.Command, _ []string) error {
			s, err := a.reach(command.Context(), protocol.Audit)
			if err != nil {
				return err
			}
			defer s.Close()
			query.All = query.All || a.json
			write, finish := a.eventWriter(asCSV)
			if limit > 0 {
				err = a.listLatest(command.Context(), s, query, int(min(limit, 1<<30)), write)
			} else {
				err = a.listAll(command.Context(), s, query, write)
			}
			if err != nil {
				return err
			}
			return finish()
		},
	}
	periodFlags(command, &query.Period)
	flags := command.Flags()
	flags.StringVar(&query.Account, "account", "", "an account's `login` or id")
	flags.StringVar(&query.Person, "person", "", "a person's `id` in the source, or mail address")
	flags.StringVar(&query.Target, "target", "", "a target's `name`")
	flags.StringVar(&query.Resource, "resource", "", "a `resource`, such as org or team/platform")
	flags.StringVar(&query.Rule, "rule", "", "a rule's `name`")
	flags.StringVar(&query.Tenant, "tenant", "", "a tenant's `name`")
	flags.StringSliceVar(&query.Types, "type", nil, "event `types` or families of them, such as change.applied or change")
	flags.BoolVar(&query.All, "all", false, "show checkpoints and ledger edits too, as --json always does")
	flags.UintVar(&limit, "limit", 0, "show only the newest `n` events")
	a.csvFlag(command, &asCSV)
	return command
}

func (a *app) csvFlag(command *cobra.Command, asCSV *bool) {
	command.Flags().BoolVar(asCSV, "csv", false, "print the result as CSV")
	command.PreRunE = func(*cobra.Command, []string) error {
		if *asCSV && a.json {
			return usagef("give --csv or --json, not both")
		}
		return nil
	}
}

func (a *app) askForEvents(ctx context.Context, s *session, query protocol.EventQuery) (protocol.EventPage, error) {
	ctx, done := a.withProgress(ctx)
	defer done()
	return protocol.ListEvents.Ask(ctx, s.Conn, query)
}

func (a *app) listAll(ctx context.Context, s *session, query protocol.EventQuery, write func([]events.Event) error) error {
	query.OldestFirst, query.Limit = true, protocol.MaxEvents
	for {
		page, err := a.askForEvents(ctx, s, query)
		if err == nil {
			err = write(page.Events)
		}
		if query.Cursor = page.Next; err != nil || page.Next == "" {
			return err
		}
	}
}

func (a *app) listLatest(ctx context.Context, s *session, query protocol.EventQuery, limit int, write func([]events.Event) error) error {
	var latest []events.Event
	for more := true; more && len(latest) < limit; {
		query.Limit = min(limit-len(latest), protocol.MaxEvents)
		page, err := a.askForEvents(ctx, s, query)
		if err != nil {
			return err
		}
		latest, query.Cursor, more = append(latest, page.Events...), page.Next, page.Next != ""
	}
	slices.Reverse(latest)
	return write(latest)
}

// eventWriter prints a page at a time, so that a list of any length takes little memory.
func (a *app) eventWriter(asCSV bool) (write func([]events.Event) error, finish func() error) {
	switch {
	case asCSV:
		sheet := trail.NewCSV(a.stdout)
		return func(page []events.Event) error { sheet.Write(page...); return sheet.Flush() }, sheet.Flush
	case a.json:
		return a.printEventLines, func() error { return nil }
	}
	shown := 0
	write = func(page []events.Event) error {
		a.printEventTable(page)
		shown += len(page)
		return nil
	}
	return write, func() error {
		if shown == 0 {
			a.say("No event matches.")
		}
		return nil
	}
}

func (a *app) printEventLines(page []events.Event) error {
	var lines bytes.Buffer
	encoder := json.NewEncoder(&lines)
	for _, event := range page {
		if err := encoder.Encode(event); err != nil {
			return err
		}
	}
	_, err := lines.WriteTo(a.stdout)
	return err
}

func (a *app) printEventTable(page []events.Event) {
	if len(page) == 0 {
		return
	}
	a.learnLabels(page)
	t := a.table()
	defer t.flush()
	t.row("SEQ", "TIME", "TYPE", "WHERE", "ACCOUNT", "CHANGE", "RULE", "DETAIL")
	for _, event := range page {
		s := trail.Summarize(event)
		kind, change := strings.TrimPrefix(string(event.Type), trail.TypePrefix), "-"
		if event.DryRun {
			kind += " (dry run)"
		}
		if s.Action != "" {
			change = s.Action
		}
		if s.Action != "" && s.From+s.To != "" {
			change = cmp.Or(s.From, "none") + " -> " + cmp.Or(s.To, "none")
		}
		if s.Invitation {
			change += " (invitation)"
		}
		where := cmp.Or(strings.TrimSpace(s.Target+" "+s.Resource), "-")
		t.row(event.Sequence, timestamp(event.Time), kind, where, cmp.Or(s.Account, "-"), change, cmp.Or(s.Rule, "-"), s.Detail)
	}
}
