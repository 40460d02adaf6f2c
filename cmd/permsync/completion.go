package main

import (
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
)

// addCompletions tells the shell what the flags and arguments of a command and
// those below it take. It offers files only where a file is meant.
func (a *app) addCompletions(command *cobra.Command) {
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if complete := a.flagCompletion(command, flag.Name); complete != nil {
			_ = command.RegisterFlagCompletionFunc(flag.Name, complete) // fails only for a flag that is not there
		}
	})
	if command.ValidArgsFunction == nil && !strings.Contains(command.Use, "FILE") {
		command.ValidArgsFunction = cobra.NoFileCompletions
	}
	for _, below := range command.Commands() {
		a.addCompletions(below)
	}
}

func (a *app) flagCompletion(command *cobra.Command, flag string) cobra.CompletionFunc {
	switch flag {
	case "config", "env-file", "output", "from", "key", "credentials":
		return nil
	case "mode":
		return oneOf("pim-owners", "full")
	case "to":
		return oneOf("kafka", "loki", "stdout")
	case "role":
		return oneOf(append([]access.Role{access.Member}, access.GitLabRoles...)...)
	case "type":
		if command.Parent().Name() == "groups" {
			return oneOf(protocol.SecurityGroup, protocol.Microsoft365Group, protocol.DistributionGroup)
		}
		return oneOf(eventFamilies...)
	case "target":
		return a.fromConfig(func(cfg *config.Config) []string { return slices.Sorted(maps.Keys(cfg.Targets)) })
	case "rule":
		return a.fromConfig(ruleNames)
	case "tenant":
		return a.fromConfig(tenantNames)
	}
	return cobra.NoFileCompletions
}

var eventFamilies = []string{"audit", "breakglass", "change", "config", "groupsync", "hold", "invitation", "ledger", "owner", "resource", "tenant"}

func oneOf[T ~string](values ...T) cobra.CompletionFunc {
	choices := make([]string, len(values))
	for i, value := range values {
		choices[i] = string(value)
	}
	return cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)
}

// fromConfig reads the config and nothing else, so that a key press never calls a service.
func (a *app) fromConfig(names func(*config.Config) []string) cobra.CompletionFunc {
	return func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		cfg, err := config.Load(config.Find(a.configFlag))
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return names(cfg), cobra.ShellCompDirectiveNoFileComp
	}
}

func ruleNames(cfg *config.Config) (names []string) {
	for _, rule := range cfg.Rules {
		names = append(names, rule.Name)
	}
	return names
}

func tenantNames(cfg *config.Config) (names []string) {
	for _, source := range cfg.Sources {
		names = append(names, source.Tenant)
	}
	for _, target := range cfg.Targets {
		names = append(names, target.Tenant)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func completeOnOff(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) != 1 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return oneOf("on", "off")(command, args, typed)
}
