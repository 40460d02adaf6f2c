package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
)

func (a *app) checkCommand() *cobra.Command {
	return &cobra.Command{
		Use: "check", Short: "Validate the config and its mappings, offline", Args: cobra.NoArgs,
		Long: `Validate the config and its mappings, and list every problem with its line.

No secret is read and no service is called; "permsync doctor" does that.`,
		RunE: func(*cobra.Command, []string) error {
			result := struct {
				Valid    bool             `json:"valid"`
				Errors   []config.Problem `json:"errors"`
				Warnings []config.Problem `json:"warnings"`
			}{Errors: []config.Problem{}, Warnings: []config.Problem{}}
			err := a.load()
			if invalid, ok := errors.AsType[*config.Error](err); ok && a.json {
				result.Errors = invalid.Problems
				return errors.Join(a.print(result, nil), &exit{status: exitUsage})
			}
			if err != nil {
				return err
			}
			cfg := a.config
			result.Valid, result.Warnings = true, append(result.Warnings, cfg.Warnings()...)
			return a.print(result, func() {
				for _, warning := range result.Warnings {
					a.say("warning: %s", warning)
				}
				a.say("%s is valid: %s, %s, %s, in %s mode.",
					cfg.Path, count(len(cfg.Sources), "source"), count(len(cfg.Targets), "target"), count(len(cfg.Rules), "rule"), cfg.Mode)
				a.say("%s", a.nextStep("permsync doctor"))
			})
		},
	}
}

// nextStep names the command to go on with, unless the config gives it nothing to do.
func (a *app) nextStep(command string) string {
	if len(a.config.Rules) == 0 && a.config.Breakglass == nil && len(cachedTenants(a.config)) == 0 {
		return "Next: add a source, a target and a rule to " + a.config.Path
	}
	return "Next: " + command
}
