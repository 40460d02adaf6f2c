package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// explainArguments has each command below parent say what it takes, where cobra only counts.
func explainArguments(parent *cobra.Command) {
	for _, command := range parent.Commands() {
		explainArguments(command)
		if check := command.Args; check != nil {
			command.Args = func(_ *cobra.Command, args []string) error {
				if check(command, args) == nil {
					return nil
				}
				return badArguments(command, args)
			}
		}
	}
}

func badArguments(command *cobra.Command, args []string) error {
	var names []string
	for _, below := range command.Commands() {
		names = append(names, below.Name())
	}
	if len(names) > 0 {
		return fmt.Errorf("%q is not a command of %s; use one of %s", args[0], command.CommandPath(), strings.Join(names, ", "))
	}
	return fmt.Errorf("got %s; write it as: %s", count(len(args), "argument"), command.UseLine())
}
