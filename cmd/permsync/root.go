package main

import (
	"github.com/spf13/cobra"
)

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "permsync",
		Short: "Keep access to GitHub and GitLab equal to what Entra ID and Zitadel say",
		Long: `permsync keeps access to GitHub and GitLab equal to what Entra ID and Zitadel say.

New here? "permsync demo" shows it at work, with no account or config.

Exit status: 0 done, 1 a read or write failed, 2 bad usage or configuration,
3 something is held or "plan --check" found changes.`,
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(command *cobra.Command, _ []string) error {
			// Cobra checks these after this hook, too late to count as bad usage.
			if err := command.ValidateRequiredFlags(); err != nil {
				return err
			}
			if err := command.ValidateFlagGroups(); err != nil {
				return err
			}
			a.started = true
			return nil
		},
	}
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.PersistentFlags().StringVarP(&a.configFlag, "config", "c", "", "config `file` (default $PERMSYNC_CONFIG, else permsync.yaml)")
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print the result as JSON")

	a.addModes(root)

	cobra.EnableCommandSorting = false
	addGroup(root, "Getting started:",
		a.demoCommand(),
		a.sandboxCommand(),
		a.initCommand(),
		a.checkCommand(),
		a.doctorCommand(),
		a.versionCommand(),
	)
	addGroup(root, "Syncing:",
		a.planCommand(),
		a.applyCommand(),
		a.runCommand(),
		a.statusCommand(),
		a.healthCommand(),
		a.explainCommand(),
		a.approveCommand(),
		a.teamSyncCommand(),
	)
	addGroup(root, "Records and recovery:",
		a.ledgerCommand(),
		a.auditCommand(),
		a.backupCommand(),
		a.restoreCommand(),
	)
	addGroup(root, "Directories and tenants:",
		a.groupsCommand(),
		a.tenantCommand(),
	)
	a.addCompletions(root)
	explainArguments(root)
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, command := range commands {
		command.GroupID = title
		root.AddCommand(command)
	}
}

// family returns a command that only holds others, and refuses a mistyped one.
func family(name, short string, commands ...*cobra.Command) *cobra.Command {
	parent := &cobra.Command{
		Use: name, Short: short, Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	parent.AddCommand(commands...)
	return parent
}
