package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/standin"
)

const (
	defaultEnvFile = ".env"
	importRetry    = time.Second
)

// script is the command line of a stand-in for one of the scripts that permsync replaces.
type script struct {
	standin.Options
	envFile     string
	printConfig bool
	continuous  bool
	all         bool
	approve     []string
	// name is how the user calls it again.
	name string
}

func (s *script) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.BoolVar(&s.DryRun, "dry-run", false, "show the changes and make none")
	flags.BoolVar(&s.printConfig, "print-config", false, "print the config that the environment stands for, and exit")
	flags.StringVar(&s.envFile, "env-file", defaultEnvFile, "`file` of variables; the environment wins over it")
	approveFlag(command, &s.approve)
	allFlag(command, &s.all)
}

// addModes gives the root command its --mode.
func (a *app) addModes(root *cobra.Command) {
	var s script
	var mode string
	var seconds float64
	root.Flags().StringVar(&mode, "mode", "", "sync as set up by the environment alone: `pim-owners|full`")
	root.Flags().BoolVar(&s.continuous, "continuous", false, "with --mode: keep running")
	root.Flags().Float64Var(&seconds, "interval", 0, "with --continuous: `seconds` between cycles (default $PIM_SYNC_INTERVAL, else 30)")
	s.addFlags(root)
	root.RunE = func(command *cobra.Command, _ []string) error {
		setUp := map[string]func(*config.Env, standin.Options) (*standin.Setup, error){"pim-owners": standin.PIMOwners, "full": standin.Full}[mode]
		switch {
		case command.Flags().NFlag() == 0:
			return command.Help()
		case setUp == nil:
			return usagef("Name a command, or give --mode pim-owners or --mode full. `permsync --help` lists the commands.")
		case command.Flags().Changed("interval") && !(seconds >= 0.01 && seconds <= 86400):
			return usagef("--interval takes a number of seconds, from 0.01 to 86400.")
		}
		s.name, s.Interval = "permsync --mode "+mode, time.Duration(seconds*float64(time.Second))
		return a.runScript(command.Context(), s, setUp)
	}
}

func (a *app) teamSyncCommand() *cobra.Command {
	s := script{name: "permsync team-sync"}
	command := &cobra.Command{
		Use: "team-sync", Short: "Keep one GitHub team equal to its organization, with no config or state", Args: cobra.NoArgs,
		Long: `Make one team hold an organization's members, as set up by the environment or .env:

  PAT, ORG, TEAM_NAME   required
  DRY_RUN               changes are made only if it is "false" or "no"
  API_URL               for Enterprise Server
  DELAY                 seconds between writes
  LOG_LEVEL             10 (debug) to 50
  USER_FILTERS          JSON, such as {"login":{"reject":["^w"],"allow":["s$"]}}`,
		RunE: func(command *cobra.Command, _ []string) error {
			var err error
			if s.DataDir, err = os.MkdirTemp("", "permsync-team-sync-"); err != nil {
				return err
			}
			defer os.RemoveAll(s.DataDir)
			return a.runScript(command.Context(), s, standin.TeamSync)
		},
	}
	s.addFlags(command)
	return command
}

func (a *app) runScript(ctx context.Context, s script, setUp func(*config.Env, standin.Options) (*standin.Setup, error)) error {
	if _, err := os.Stat(s.envFile); err != nil && s.envFile != defaultEnvFile {
		return usagef("--env-file: %v", err)
	}
	env, err := config.LoadEnv(s.envFile, os.Environ())
	if err != nil {
		return err
	}
	setup, err := setUp(env, s.Options)
	if err != nil {
		return err
	}
	if s.printConfig {
		_, err := a.stdout.Write(setup.YAML)
		return err
	}
	a.secrets.LookupEnv, a.unattended = setup.LookupEnv, true
	a.use(setup.Config)
	for _, warning := range setup.Warnings {
		a.log.Warn(warning.String())
	}
	style := reportStyle{approveWith: s.name + " --approve", all: s.all}
	switch {
	case len(s.approve) > 0 && s.continuous:
		return usagef("--approve is for one cycle; give it without --continuous, and the running instance will make the changes.")
	case len(s.approve) > 0 && a.config.Mode != config.ModeApply:
		return usagef("--approve does nothing in a dry run; leave out --dry-run, and for team-sync set DRY_RUN=false.")
	case s.continuous:
		return a.serve(ctx, instance{services: servicesNamed(syncers...), during: func(ctx context.Context, running *session) error {
			a.importWhenPossible(ctx, running, setup.StateFile)
			return nil
		}})
	case a.config.Mode != config.ModeApply:
		return a.planScript(ctx, setup.StateFile, style)
	}
	style.applied = true
	return a.applyScript(ctx, setup.StateFile, s.approve, style)
}

// planScript imports into its copy of the ledger, to show what a real run would do.
func (a *app) planScript(ctx context.Context, stateFile string, style reportStyle) error {
	promotions, err := a.promotionsToImport(ctx, stateFile)
	if err != nil {
		return err
	}
	s, err := a.preview(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	report, err := a.cycle(ctx, s, protocol.CycleRequest{})
	if err == nil && promotions != nil && len(report.Errors) == 0 {
		if _, err = enterPromotions(ctx, s, promotions); err == nil {
			report, err = a.cycle(ctx, s, protocol.CycleRequest{})
		}
	}
	if err != nil {
		return err
	}
	return a.printReport(report, style)
}

func (a *app) applyScript(ctx context.Context, stateFile string, approve []string, style reportStyle) error {
	s, err := a.reach(ctx, syncers...)
	if err != nil {
		return err
	}
	defer s.Close()
	if status, err := protocol.GetStatus.Ask(ctx, s.Conn, protocol.Caller{}); err == nil && status.ConfigHash != a.config.Hash() {
		return usagef("This mode is already running on %s with other settings; give the same variables and --interval, or stop it first.", a.config.DataDir)
	}
	promotions, problem := a.promotionsToImport(ctx, stateFile)
	a.alertConfig(ctx, s, problem)
	if promotions != nil {
		if _, problem = a.cycle(ctx, s, protocol.CycleRequest{}); problem == nil {
			problem = a.importOnce(ctx, s, promotions)
		}
	}
	err = a.apply(ctx, s, approve, style)
	return cmp.Or(problem, err)
}

// pointToScript adds, to the complaint that there is no config, how the user of a stand-in gets one.
func pointToScript(path string, problem error) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return problem
	}
	if env, err := config.LoadEnv(defaultEnvFile, os.Environ()); err != nil || !standin.SetsUpAMode(env) {
		return problem
	}
	return fmt.Errorf("%w\nTo use this command with --mode pim-owners or full, save that mode's config: permsync --mode MODE --print-config > %s", problem, path)
}

// importWhenPossible waits for the first good reads. Until then the script's
// owners only count as standing ones, which is safe.
func (a *app) importWhenPossible(ctx context.Context, s *session, stateFile string) {
	promotions, problem := a.promotionsToImport(ctx, stateFile)
	a.alertConfig(ctx, s, problem)
	if problem != nil {
		a.log.Error("the script's owners will not be demoted", "error", problem)
	}
	for promotions != nil && a.importOnce(ctx, s, promotions) != nil {
		select {
		case <-time.After(importRetry):
		case <-ctx.Done():
			return
		}
	}
}

// importedMark keeps a second import from demoting someone who has since been
// made an owner for good.
func (a *app) importedMark() string { return filepath.Join(a.config.DataDir, "imported") }

// promotionsToImport returns nil if there is no file, or it has been imported.
func (a *app) promotionsToImport(ctx context.Context, stateFile string) ([]protocol.Promotion, error) {
	if _, err := os.Stat(a.importedMark()); stateFile == "" || err == nil {
		return nil, nil
	}
	promotions, err := standin.ReadPromotions(ctx, stateFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return promotions, err
}

func enterPromotions(ctx context.Context, s *session, promotions []protocol.Promotion) (protocol.Adopted, error) {
	request := protocol.Adoption{Caller: protocol.Caller{Name: operator()}, Import: promotions}
	shown, err := protocol.AdoptGrants.Ask(ctx, s.Conn, request)
	if err != nil {
		return shown, err
	}
	request.Confirm = shown.Digest
	return protocol.AdoptGrants.Ask(ctx, s.Conn, request)
}

func (a *app) importOnce(ctx context.Context, s *session, promotions []protocol.Promotion) error {
	adopted, err := enterPromotions(ctx, s, promotions)
	if err != nil {
		return err
	}
	a.log.Info("imported the script's promoted owners", "entered", len(adopted.Grants), "skipped", len(adopted.Skipped))
	return os.WriteFile(a.importedMark(), nil, 0o600)
}
