package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/atomicfile"
	"github.com/permsync/permsync/pkg/protocol"
)

func (a *app) auditExportCommand() *cobra.Command {
	var period protocol.Period
	var path string
	command := &cobra.Command{
		Use: "export", Short: "Write the trail, or a range of it, as a file that can be verified by itself", Args: cobra.NoArgs,
		Long:    "Print one CloudEvent a line, and a signed seal that says where the export starts and ends.\n" + timesHelp,
		Example: "  permsync audit export --since 2026-01-01 --until 2026-12-31 -o 2026.jsonl",
		RunE: func(command *cobra.Command, _ []string) error {
			export := func(w io.Writer) error {
				seal, err := a.writeTrail(command.Context(), w, period)
				if err == nil {
					_, err = w.Write(seal)
				}
				return err
			}
			if path == "" || path == "-" {
				return export(a.stdout)
			}
			return atomicfile.Write(path, export)
		},
	}
	periodFlags(command, &period)
	command.Flags().StringVarP(&path, "output", "o", "", "write to this `file` instead of standard output")
	return command
}

// writeTrail writes a period's lines as they are stored, and returns their seal.
func (a *app) writeTrail(ctx context.Context, w io.Writer, period protocol.Period) (seal []byte, err error) {
	s, err := a.reach(ctx, protocol.Audit)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	for query := (protocol.ExportQuery{Period: period}); ; {
		page, err := protocol.ExportTrail.Ask(ctx, s.Conn, query)
		if err == nil {
			_, err = w.Write(page.Lines)
		}
		if query.Cursor = page.Next; err != nil || page.Next == "" {
			return page.Seal, err
		}
	}
}
