package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

func (a *app) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use: "doctor", Short: "Try every credential and permission, and say what to grant", Args: cobra.NoArgs,
		Long: `Try every credential and permission in the config, and say what is missing.

Nothing is changed and no mail is sent. The exit status is 1 if a check fails;
warnings leave it at 0.`,
		RunE: func(command *cobra.Command, _ []string) error {
			findings, err := a.diagnose(command.Context())
			if err == nil {
				err = a.print(findings, func() { a.printFindings(findings) })
			}
			if err == nil && tally(findings, protocol.Failed) > 0 {
				return &exit{status: exitFailed}
			}
			return err
		},
	}
}

func (a *app) diagnose(ctx context.Context) ([]protocol.Finding, error) {
	if err := a.load(); err != nil {
		return nil, err
	}
	findings := []protocol.Finding{a.diagnoseLedger(ctx)}
	s, err := own(bus.StartVolatile(a.log))
	if err != nil {
		return nil, err
	}
	defer s.Close()
	for _, definition := range services {
		// The reconciler holds no credential.
		if definition.Name != protocol.Reconciler && (definition.Needed == nil || definition.Needed(a.config)) {
			findings = append(findings, a.diagnoseService(ctx, s, definition)...)
		}
	}
	for _, warning := range a.config.Warnings() {
		findings = append(findings, protocol.Finding{Subject: "config", Check: warning.Key, Verdict: protocol.Warned, Detail: warning.Message})
	}
	for i := range findings {
		findings[i].Detail = a.secrets.Redact(findings[i].Detail)
	}
	return findings, ctx.Err()
}

func (a *app) diagnoseLedger(ctx context.Context) protocol.Finding {
	finding := protocol.Finding{Subject: "ledger", Check: "can be read", Verdict: protocol.Passed}
	copied, err := a.copyLedger(ctx)
	if err != nil {
		copied.Fault = err.Error()
	}
	if finding.Detail = copied.Fault; copied.Fault != "" {
		finding.Verdict = protocol.Failed
	}
	return finding
}

func (a *app) diagnoseService(ctx context.Context, s *session, definition service.Definition) []protocol.Finding {
	err := a.startOneShot(ctx, s, []service.Definition{definition})
	var findings []protocol.Finding
	if err == nil {
		findings, err = protocol.Diagnose(definition.Name).Ask(ctx, s.Conn, bus.Nothing{})
	}
	if err != nil {
		detail := strings.TrimPrefix(err.Error(), definition.Name+": ")
		return []protocol.Finding{{Subject: definition.Name, Check: "can start", Verdict: protocol.Failed, Detail: detail}}
	}
	return findings
}

func (a *app) printFindings(findings []protocol.Finding) {
	lines := a.table()
	for _, finding := range findings {
		lines.row(finding.Verdict, finding.Subject, joinPresent(": ", finding.Check, finding.Detail))
		if finding.Fix != "" {
			lines.row("", "", "-> "+finding.Fix)
		}
	}
	lines.flush()
	failed := tally(findings, protocol.Failed)
	next := "Mend what failed, and run this again."
	if failed == 0 {
		next = a.nextStep("permsync plan")
	}
	a.say("%d passed, %d failed, %s. %s", tally(findings, protocol.Passed), failed, count(tally(findings, protocol.Warned), "warning"), next)
}

func tally(findings []protocol.Finding, verdict protocol.Verdict) (n int) {
	for _, finding := range findings {
		if finding.Verdict == verdict {
			n++
		}
	}
	return n
}
