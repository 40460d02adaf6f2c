package main

import (
	"errors"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/services/audit"
)

func (a *app) initCommand() *cobra.Command {
	return &cobra.Command{
		Use: "init", Short: "Write a commented config to start from", Args: cobra.NoArgs,
		Long: `Write a commented config, make the key that signs the audit trail, and print its
public half. An existing config is never overwritten.`,
		RunE: func(command *cobra.Command, _ []string) error {
			path := config.Find(a.configFlag)
			if err := writeNew(path, config.Starter()); errors.Is(err, fs.ErrExist) {
				return usagef("%s already exists. Edit it and run `permsync check`, or name another file with -c.", path)
			} else if err != nil {
				return err
			}
			if err := a.load(); err != nil {
				return err
			}
			key, err := audit.PublicKey(command.Context(), a.config, a.secrets)
			if err != nil {
				return err
			}
			result := struct {
				Config    string `json:"config"`
				PublicKey string `json:"public_key"`
			}{path, key.String()}
			return a.print(result, func() {
				a.say("Wrote %s. Fill in a source, a target and a rule, then run:", path)
				a.say("  permsync doctor    to try the credentials")
				a.say("  permsync plan      to see what would change")
				a.say("")
				a.say("This public key verifies the audit trail. Keep a copy away from this machine:")
				a.say("  %s", key)
			})
		},
	}
}

func writeNew(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
