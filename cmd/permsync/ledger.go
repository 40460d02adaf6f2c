package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/standin"
)

func (a *app) ledgerCommand() *cobra.Command {
	return family("ledger", "See and repair the record of what permsync has granted",
		a.ledgerListCommand(),
		a.ledgerForgetCommand(),
		a.ledgerAdoptCommand(),
		a.ledgerImportCommand(),
		a.ledgerRebuildCommand(),
	)
}

func (a *app) ledgerListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the grants that permsync has made and would undo", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			copied, err := a.copyLedger(command.Context())
			if err != nil {
				return err
			}
			if copied.Fault != "" {
				return &exit{status: exitFailed, message: copied.Fault}
			}
			grants := shown(ledger.New(copied.Ops...).Grants.Rows())
			return a.print(grants, func() {
				if a.printGrants(grants); len(grants) == 0 {
					a.say("The ledger has no grants.")
				}
			})
		},
	}
}

// shown sorts grants, and names their resources as a plan does.
func shown(grants []ledger.Grant) []ledger.Grant {
	grants = append([]ledger.Grant{}, grants...)
	for i, grant := range grants {
		if grant.Resource == access.Owners {
			grants[i].Resource = access.Org
		}
	}
	slices.SortFunc(grants, func(x, y ledger.Grant) int { return cmp.Or(ledger.CompareGrants(x, y), cmp.Compare(x.Role, y.Role)) })
	return grants
}

func (a *app) printGrants(grants []ledger.Grant) {
	if len(grants) == 0 {
		return
	}
	lines := a.table()
	lines.row("TARGET", "RESOURCE", "ACCOUNT", "ROLE", "BEFORE", "RULE", "GRANTED", "UNTIL")
	for _, grant := range grants {
		if grant.Invitations > 0 {
			grant.Role += " (invited)"
		}
		lines.row(grant.Target, grant.Resource, grant.Login, grant.Role, cmp.Or(grant.Before, "-"), grant.Rule, timestamp(grant.At), timestamp(grant.Until()))
	}
	lines.flush()
}

func (a *app) ledgerForgetCommand() *cobra.Command {
	var what protocol.Forgetting
	command := &cobra.Command{
		Use: "forget [ACCOUNT]", Short: "Drop grants from the ledger, and leave the roles as they are", Args: cobra.MaximumNArgs(1),
		Long: `Drop the grants that match everything given. No role is changed, and permsync
will no longer undo them. ACCOUNT is a login or an id.

--target alone also drops that target's pins. --group lets a group's name mean
another group than the one first found under it.`,
		Example: "  permsync ledger forget ada --resource org\n  permsync ledger forget --rule old-owners\n  permsync ledger forget --group team_docs",
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) > 0 {
				what.Account = args[0]
			}
			if what == (protocol.Forgetting{}) || what.Group != "" && what != (protocol.Forgetting{Group: what.Group}) {
				return usagef("Say what to forget: an account, --rule, --target or --resource; or --group alone.")
			}
			what.Name = operator()
			forgotten, err := ask(command.Context(), a, protocol.ForgetGrants, what, protocol.Audit)
			if err != nil {
				return err
			}
			forgotten.Grants = shown(forgotten.Grants)
			return a.print(forgotten, func() {
				a.printGrants(forgotten.Grants)
				a.say("Forgot %s and %s. No role was changed.", count(len(forgotten.Grants), "grant"), count(forgotten.Other, "other record"))
			})
		},
	}
	flags := command.Flags()
	flags.StringVar(&what.Rule, "rule", "", "the grants of the rule with this `name`")
	flags.StringVar(&what.Target, "target", "", "the grants on the target with this `name`")
	flags.StringVar((*string)(&what.Resource), "resource", "", "the grants on this `resource`: org, team/SLUG, group/PATH or project/PATH")
	flags.StringVar(&what.Group, "group", "", "the id that this group `name` is pinned to")
	return command
}

func (a *app) ledgerAdoptCommand() *cobra.Command {
	var rule string
	var yes bool
	command := &cobra.Command{
		Use: "adopt", Short: "Enter the roles that people in a rule's group already hold", Args: cobra.NoArgs,
		Long: `Enter as permsync's own the roles that a rule would have given, had they not
been held already. Use it after the ledger was lost or damaged.

Whoever is entered loses the role when they leave the group, so look for
permanent owners in the list before you confirm. Without --rule, every owner
rule is meant. A damaged ledger is replaced by one with these grants alone.`,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.adopt(command.Context(), protocol.Adoption{Rule: rule}, func() bool { return yes || a.confirm("Go ahead?") })
		},
	}
	command.Flags().StringVar(&rule, "rule", "", "adopt for the rule with this `name`")
	command.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask")
	return command
}

func (a *app) ledgerImportCommand() *cobra.Command {
	var rule string
	command := &cobra.Command{
		Use: "import FILE", Short: "Take over the owners that a script has promoted", Args: cobra.ExactArgs(1),
		Long: `Enter the rows of an SQLite file's promoted_owners table as grants of the owner
rule, so that those people are demoted when they leave its group. Rows of people
who are no longer owners are skipped. The file is not altered.`,
		RunE: func(command *cobra.Command, args []string) error {
			promotions, err := standin.ReadPromotions(command.Context(), args[0])
			if err != nil {
				return usagef("%v", err)
			}
			return a.adopt(command.Context(), protocol.Adoption{Rule: rule, Import: promotions}, func() bool { return true })
		},
	}
	command.Flags().StringVar(&rule, "rule", "", "the owner rule's `name`, if several targets have one")
	return command
}

// adopt shows what would be entered, and enters exactly that if it is confirmed.
func (a *app) adopt(ctx context.Context, request protocol.Adoption, confirmed func() bool) error {
	s, err := a.informed(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	request.Name = operator()
	adopted, err := protocol.AdoptGrants.Ask(ctx, s.Conn, request)
	if err != nil {
		return err
	}
	if !a.json {
		if a.printGrants(shown(adopted.Grants)); len(adopted.Grants) == 0 {
			a.say("There is no grant to enter.")
		}
		for _, note := range adopted.Skipped {
			a.say("skipped %s: %s", note.Account, note.Reason)
		}
	}
	if request.Confirm = adopted.Digest; confirmed() {
		if adopted, err = protocol.AdoptGrants.Ask(ctx, s.Conn, request); err != nil {
			return err
		}
	}
	adopted.Grants = shown(adopted.Grants)
	err = a.print(adopted, func() {
		if adopted.Entered {
			a.say("Entered %s.", count(len(adopted.Grants), "grant"))
		}
	})
	if err == nil && !adopted.Entered {
		err = usagef("Nothing was entered. Answer yes, or pass --yes.")
	}
	return err
}

func (a *app) confirm(question string) bool {
	if a.json {
		return false // what is to be confirmed has not been shown yet
	}
	fmt.Fprint(a.stderr, question+" [y/N] ")
	answer, _ := bufio.NewReader(io.LimitReader(a.stdin, 64)).ReadString('\n')
	return slices.Contains([]string{"y", "yes"}, strings.ToLower(strings.TrimSpace(answer)))
}
