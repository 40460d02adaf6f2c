package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

func (a *app) explainCommand() *cobra.Command {
	return &cobra.Command{
		Use: "explain WHO", Short: "Show why someone has or lacks a role", Args: cobra.ExactArgs(1),
		Long: `Follow a person from each source to each role, and show where the chain breaks.

WHO is a login, a mail address, or an id in a source or target. Like "plan", this
reads everything afresh and changes nothing.`,
		Example: "  permsync explain ada\n  permsync explain ada@example.com",
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			s, err := a.preview(ctx)
			if err != nil {
				return err
			}
			defer s.Close()
			report, err := a.cycle(ctx, s, protocol.CycleRequest{})
			if err != nil {
				return err
			}
			explanations, err := protocol.Explain.Ask(ctx, s.Conn, protocol.Search{Text: args[0]})
			if err != nil {
				return err
			}
			if err := a.print(explanations, func() { a.printExplanations(args[0], explanations) }); err != nil || len(report.Errors) == 0 {
				return err
			}
			return &exit{status: exitFailed, message: "This may be incomplete: " + describeProblem(report.Errors[0])}
		},
	}
}

func (a *app) printExplanations(who string, explanations []plan.Explanation) {
	if len(explanations) == 0 {
		a.say("%s is in no group or project that a rule names, and has no role on a resource that a rule names. Check the spelling, or try their mail address or id.", who)
	}
	for i, explanation := range explanations {
		if i > 0 {
			a.say("")
		}
		if person := explanation.Person; person != nil {
			a.say("%s, person %s in %s", cmp.Or(joinPresent(" ", person.Name, bracketed(person.Email)), person.Label()), person.ID, explanation.Source)
		} else {
			a.say("%s, account %d in %s", explanation.Account.Login, explanation.Account.ID, explanation.Target)
		}
		for _, chain := range explanation.Chains {
			a.printChain(explanation.Target, chain)
		}
	}
}

func (a *app) printChain(target string, chain plan.Chain) {
	holds := "holds " + string(cmp.Or(chain.Role, "no role"))
	if chain.Resource == access.Owners {
		chain.Resource, holds = access.Org, "is an owner"
		if chain.Role == access.None {
			holds = "is not an owner"
		}
	}
	rule := ""
	if chain.Rule != "" {
		rule = "rule " + chain.Rule
	}
	a.say("  %s: %s", joinPresent(", ", a.heading(ledger.Place{Target: target, Resource: chain.Resource}), rule), holds)
	for _, step := range chain.Steps {
		mark := "no "
		if step.OK {
			mark = "yes"
		}
		a.say("    %s  %s", mark, step.Text)
	}
}

func bracketed(address string) string {
	if address == "" {
		return ""
	}
	return "<" + address + ">"
}
