package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/backup"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
	"github.com/permsync/permsync/services/audit"
)

type restoreResult struct {
	Created time.Time       `json:"created"`
	Grants  int             `json:"grants"`
	Streams []backup.Loaded `json:"streams"`
	// UntrustedKeys signed the restored trail, and are not in the config.
	UntrustedKeys []trail.PublicKey `json:"untrusted_keys,omitempty"`
}

func (a *app) restoreCommand() *cobra.Command {
	return &cobra.Command{
		Use: "restore FILE", Short: "Bring back the state that a backup holds", Args: cobra.ExactArgs(1),
		Long: `Replace the ledger with the backup's. permsync may be running.

The audit trail and the other state are loaded only where this installation has
none of its own: a trail is never shortened or replaced. To get everything back,
restore before permsync first runs on the new data_dir.`,
		RunE: func(command *cobra.Command, args []string) error {
			result, err := a.restore(command.Context(), args[0])
			if err != nil {
				return err
			}
			return a.print(result, func() { a.printRestore(result) })
		},
	}
}

func (a *app) restore(ctx context.Context, path string) (result restoreResult, err error) {
	file, err := openInput(path)
	if err != nil {
		return result, err
	}
	defer file.Close()
	header, err := backup.Check(file)
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		return result, fmt.Errorf("nothing was restored from %s: %w", path, err)
	}
	result = restoreResult{Created: header.Created, Grants: countGrants(header.Ledger)}
	if result.Streams, err = a.loadStreams(ctx, file); err != nil {
		return result, fmt.Errorf("%w\nThe ledger was not changed", err)
	}
	if slices.ContainsFunc(result.Streams, func(s backup.Loaded) bool { return s.Name == protocol.TrailStream && !s.Kept }) {
		if result.UntrustedKeys, err = audit.InheritKeys(ctx, a.config, a.secrets, header.Keys); err != nil {
			return result, err
		}
	}
	replacement := protocol.Replacement{Caller: protocol.Caller{Name: operator()}, Command: "restore", Ops: header.Ledger}
	_, err = ask(ctx, a, protocol.ReplaceLedger, replacement, protocol.Audit)
	return result, err
}

// loadStreams starts no service, which might give the trail a start of its own.
func (a *app) loadStreams(ctx context.Context, file io.Reader) ([]backup.Loaded, error) {
	s, err := a.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	ctx, done := a.withProgress(ctx)
	defer done()
	return backup.Load(ctx, s.Conn, file)
}

func (a *app) printRestore(result restoreResult) {
	a.say("Replaced the ledger with that of %s: %s.", timestamp(result.Created), count(result.Grants, "grant"))
	for _, stream := range result.Streams {
		name := stream.Name
		if name == protocol.TrailStream {
			name = "the audit trail"
		}
		if stream.Kept {
			a.say("Kept %s as it is: this installation has its own.", name)
		} else if stream.Messages > 0 {
			a.say("Loaded %s: %s.", name, count(stream.Messages, "message"))
		}
	}
	for _, key := range result.UntrustedKeys {
		a.say("The trail was signed with another key. Add %q to audit.former_keys, or it will not verify.", key)
	}
	a.say("Grants made since the backup are not in the ledger. `permsync plan` shows what follows, and `permsync ledger adopt` enters present owners.")
}
