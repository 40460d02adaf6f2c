package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/atomicfile"
	"github.com/permsync/permsync/pkg/backup"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/protocol"
)

type backupResult struct {
	File    string         `json:"file"`
	Grants  int            `json:"grants"`
	Events  uint64         `json:"events"`
	Streams []backup.Saved `json:"streams"`
}

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use: "backup [FILE]", Short: "Save the ledger, the audit trail and all other state in one file", Args: cobra.MaximumNArgs(1),
		Long: `Save the ledger, the audit trail and all other durable state in one file, by default
permsync-TIME.backup. permsync may be running. The file holds no secret, and so
not the trail's signing key either.`,
		RunE: func(command *cobra.Command, args []string) error {
			path := time.Now().UTC().Format("permsync-20060102T150405Z.backup")
			if len(args) > 0 {
				path = args[0]
			}
			result, err := a.backUp(command.Context(), path)
			if err != nil {
				return err
			}
			return a.print(result, func() {
				a.say("Wrote %s: the ledger (%s), the trail (%s) and the rest of the state.", path, count(result.Grants, "grant"), count(int(result.Events), "event"))
			})
		},
	}
}

func (a *app) backUp(ctx context.Context, path string) (result backupResult, err error) {
	if err := a.load(); err != nil {
		return result, err
	}
	if a.config.NATS.URL == "" && !bus.HasData(a.config.DataDir) {
		return result, usagef("there is nothing to back up: permsync has never run on the data_dir %s", a.config.DataDir)
	}
	s, err := a.reach(ctx, protocol.Audit, protocol.Reconciler)
	if err != nil {
		return result, err
	}
	defer s.Close()
	header, head, err := a.backupHeader(ctx, s)
	if err != nil {
		return result, err
	}
	result = backupResult{File: path, Grants: countGrants(header.Ledger), Events: head.Sequence}
	ctx, done := a.withProgress(ctx)
	defer done()
	err = atomicfile.Write(path, func(w io.Writer) (err error) {
		result.Streams, err = backup.Write(ctx, s.Conn, w, header)
		return err
	})
	return result, err
}

// backupHeader copies the ledger first, so that the trail explains all of it.
func (a *app) backupHeader(ctx context.Context, s *session) (backup.Header, protocol.Flushed, error) {
	copied, err := protocol.CopyLedger.Ask(ctx, s.Conn, bus.Nothing{})
	if err == nil && copied.Fault != "" {
		err = fmt.Errorf("no backup was written: %s\nMend it with `permsync ledger rebuild` or `permsync restore`; `permsync audit export` saves the trail meanwhile", copied.Fault)
	}
	if err != nil {
		return backup.Header{}, protocol.Flushed{}, err
	}
	flushed, err := protocol.FlushTrail.Ask(ctx, s.Conn, bus.Nothing{})
	return backup.Header{Created: time.Now().UTC(), Keys: flushed.Keys, Ledger: copied.Ops}, flushed, err
}

func countGrants(ops []ledger.Op) int { return len(ledger.New(ops...).Grants.Rows()) }
