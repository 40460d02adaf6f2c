package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/pkg/protocol"
)

func (a *app) groupsCommand() *cobra.Command {
	var tenant string
	command := family("groups", "Fill and search the cache of Entra ID groups",
		a.groupsSyncCommand(&tenant), a.groupsListCommand(&tenant), a.groupsRunsCommand(&tenant))
	command.PersistentFlags().StringVar(&tenant, "tenant", "", "the `tenant`, if more than one has a cache")
	return command
}

// cachedTenant loads the config, and checks the tenant or finds the only one.
func (a *app) cachedTenant(chosen string) (string, error) {
	if err := a.load(); err != nil {
		return "", err
	}
	tenants := cachedTenants(a.config)
	switch {
	case len(tenants) == 0:
		return "", usagef("There is no group cache. Add `directory: {}` to an Entra ID source in %s.", a.config.Path)
	case chosen == "" && len(tenants) == 1:
		return tenants[0], nil
	case !slices.Contains(tenants, chosen):
		return "", usagef("Choose a tenant that has a group cache with --tenant: %s.", strings.Join(tenants, ", "))
	}
	return chosen, nil
}

func (a *app) groupsSyncCommand(tenant *string) *cobra.Command {
	var wait bool
	command := &cobra.Command{
		Use:   "sync",
		Short: "Read all groups into the cache",
		Long: `Read all groups into the cache.

A running permsync does the work in the background. Without one, or with --wait,
the command waits for the run, and exits with 1 unless it succeeded.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return a.syncGroups(command.Context(), *tenant, wait) },
	}
	command.Flags().BoolVar(&wait, "wait", false, "wait until the run has ended")
	return command
}

func (a *app) syncGroups(ctx context.Context, chosen string, wait bool) error {
	tenant, err := a.cachedTenant(chosen)
	if err != nil {
		return err
	}
	s, err := a.connect(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	if s.owned != nil || !s.runs(ctx, protocol.IngestEntra) {
		wait = true // the run would end with this process
		needed := slices.DeleteFunc([]string{protocol.Audit, protocol.IngestEntra}, func(name string) bool { return s.runs(ctx, name) })
		if err := a.startOneShot(ctx, s, servicesNamed(needed...)); err != nil {
			return err
		}
	}
	started, err := protocol.StartGroupSync.Ask(ctx, s.Conn, protocol.GroupSyncRequest{Tenant: tenant, Initiator: operator()})
	if err == nil && wait {
		started.GroupSync, err = a.awaitGroupSync(ctx, s.Conn, started.GroupSync)
	}
	if err == nil {
		err = a.print(started, func() { a.sayGroupSync(started) })
	}
	if err == nil && wait && started.Status != protocol.SyncSucceeded {
		return &exit{status: exitFailed, message: started.ErrorCode + ": " + started.ErrorSummary}
	}
	return err
}

func (a *app) awaitGroupSync(ctx context.Context, conn *bus.Conn, run protocol.GroupSync) (_ protocol.GroupSync, err error) {
	ctx, done := a.withProgress(ctx)
	defer done()
	poll := time.NewTicker(50 * time.Millisecond)
	defer poll.Stop()
	for err == nil && run.Status.Active() {
		bus.Progress(ctx, "read "+count(run.ItemsObservedCount, "group"))
		select {
		case <-poll.C:
			run, err = protocol.GetGroupSync.Ask(ctx, conn, protocol.DirectoryItem{Tenant: run.Tenant, ID: run.ID})
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return run, err
}

func (a *app) sayGroupSync(run protocol.GroupSyncStart) {
	switch {
	case !run.Status.Active():
		a.say("Run %s: %s. %s stored from %s in %.1f s, %d purged.",
			run.ID, run.Status, count(run.ItemsUpsertedCount, "group"), count(run.PagesFetched, "page"), run.DurationSeconds, run.ItemsPurgedCount)
	case run.AlreadyActive:
		a.say("Run %s is already under way. Follow it with `permsync groups runs %[1]s`.", run.ID)
	default:
		a.say("Run %s has started. Follow it with `permsync groups runs %[1]s`.", run.ID)
	}
}

func (a *app) groupsListCommand(tenant *string) *cobra.Command {
	var query protocol.GroupQuery
	var stale bool
	command := &cobra.Command{
		Use:     "list [TEXT]",
		Short:   "List cached groups, or those whose name or id holds TEXT",
		Example: "  permsync groups list platform --type security\n  permsync groups list --stale",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) (err error) {
			if query.Tenant, err = a.cachedTenant(*tenant); err != nil {
				return err
			}
			if query.Q = strings.Join(args, ""); command.Flags().Changed("stale") {
				query.Stale = &stale
			}
			page, err := ask(command.Context(), a, protocol.ListGroups, query)
			if err != nil {
				return err
			}
			return a.print(page, func() { a.sayGroups(query, page) })
		},
	}
	command.Flags().BoolVar(&stale, "stale", false, "only groups not seen lately; --stale=false for the others")
	command.Flags().StringVar((*string)(&query.Type), "type", "", "only groups of a `type`: security, microsoft365 or distribution")
	addPageFlags(command, &query.Limit, &query.Cursor)
	return command
}

func addPageFlags(command *cobra.Command, limit *int, cursor *string) {
	command.Flags().IntVar(limit, "limit", protocol.DefaultDirectoryPage, fmt.Sprintf("the most to list, up to %d", protocol.MaxDirectoryPage))
	command.Flags().StringVar(cursor, "cursor", "", "go on from where an earlier list ended")
}

func (a *app) sayGroups(query protocol.GroupQuery, page protocol.GroupPage) {
	switch filtered := query.Q != "" || query.Type != "" || query.Stale != nil || query.Cursor != ""; {
	case len(page.Items) == 0 && filtered:
		a.say("No cached group matches.")
		return
	case len(page.Items) == 0:
		a.say("The cache is empty. Fill it with `permsync groups sync`.")
		return
	}
	t := a.table()
	t.row("GROUP", "ID", "TYPE", "LAST SEEN")
	for _, group := range page.Items {
		seen := timestamp(group.LastSeenAt)
		if group.Stale {
			seen += " (stale)"
		}
		t.row(grouplabel.Format(group.ID, group.DisplayName), group.ID, group.Type, seen)
	}
	t.flush()
	a.sayMore(page.Next)
}

func (a *app) sayMore(cursor string) {
	if cursor != "" {
		a.say("There are more: add --cursor %s", cursor)
	}
}

func (a *app) groupsRunsCommand(tenant *string) *cobra.Command {
	var query protocol.GroupSyncQuery
	command := &cobra.Command{
		Use:   "runs [ID]",
		Short: "List the runs that filled the cache, or show one",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) (err error) {
			if query.Tenant, err = a.cachedTenant(*tenant); err != nil {
				return err
			}
			if len(args) == 1 {
				return a.showGroupSync(command.Context(), protocol.DirectoryItem{Tenant: query.Tenant, ID: args[0]})
			}
			page, err := ask(command.Context(), a, protocol.ListGroupSyncs, query, protocol.Audit)
			if err != nil {
				return err
			}
			return a.print(page, func() { a.sayGroupSyncs(page) })
		},
	}
	addPageFlags(command, &query.Limit, &query.Cursor)
	return command
}

func (a *app) sayGroupSyncs(page protocol.GroupSyncPage) {
	if len(page.Items) == 0 {
		a.say("There has been no run. Start one with `permsync groups sync`.")
		return
	}
	t := a.table()
	t.row("RUN", "STATUS", "TRIGGER", "INITIATOR", "STARTED", "SECONDS", "GROUPS", "ERROR")
	for _, run := range page.Items {
		t.row(run.ID, run.Status, run.Trigger, run.Initiator, timestamp(run.StartedAt), fmt.Sprintf("%.1f", run.DurationSeconds), run.ItemsUpsertedCount, run.ErrorCode)
	}
	t.flush()
	a.sayMore(page.Next)
}

func (a *app) showGroupSync(ctx context.Context, item protocol.DirectoryItem) error {
	run, err := ask(ctx, a, protocol.GetGroupSync, item, protocol.Audit)
	if err != nil {
		return err
	}
	return a.print(run, func() {
		t := a.table()
		defer t.flush()
		t.row("Run", run.ID)
		t.row("Status", run.Status)
		t.row("Trigger", fmt.Sprintf("%s, by %s", run.Trigger, run.Initiator))
		t.row("Started", timestamp(run.StartedAt))
		t.row("Finished", timestamp(run.FinishedAt))
		t.row("Duration", fmt.Sprintf("%.1f s", run.DurationSeconds))
		t.row("Pages", run.PagesFetched)
		t.row("Retries", run.RetryCount)
		t.row("Groups", fmt.Sprintf("%d observed, %d stored, %d purged", run.ItemsObservedCount, run.ItemsUpsertedCount, run.ItemsPurgedCount))
		if run.ErrorCount > 0 {
			t.row("Error", fmt.Sprintf("%s (%s): %s", run.ErrorCode, run.ErrorCategory, run.ErrorSummary))
		}
		if run.SafetyStopTriggered {
			t.row("Safety stop", run.SafetyStopReason)
		}
	})
}
