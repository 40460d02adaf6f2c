// Permsync keeps access to GitHub and GitLab equal to what Entra ID and Zitadel say.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/logging"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

// The exit statuses, beside 0.
const (
	exitFailed = 1
	exitUsage  = 2
	exitHeld   = 3
)

func main() {
	keepHeapSmall()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal is not waited out
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, secrets: &secrets.Resolver{}}
	os.Exit(a.execute(ctx, os.Args[1:]))
}

func (a *app) execute(ctx context.Context, args []string) int {
	root := a.rootCommand()
	root.SetArgs(args)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !a.started {
		err = usagef("%v\nRun `%s --help` for usage.", err, command.CommandPath())
	}
	if message := a.secrets.Redact(err.Error()); message != "" {
		for line := range strings.SplitSeq(strings.TrimSpace(message), "\n") {
			fmt.Fprintln(a.stderr, logging.Printable(strings.TrimLeft(line, "\t")))
		}
	}
	return statusOf(err)
}

// exit is an error with a chosen exit status. Without a message it prints nothing.
type exit struct {
	status  int
	message string
}

func (e *exit) Error() string { return e.message }

func usagef(format string, args ...any) error {
	return &exit{status: exitUsage, message: fmt.Sprintf(format, args...)}
}

func statusOf(err error) int {
	if chosen, ok := errors.AsType[*exit](err); ok {
		return chosen.status
	}
	_, badConfig := errors.AsType[*config.Error](err)
	code := bus.CodeOf(err)
	if badConfig || errors.Is(err, service.ErrSetup) || code == bus.CodeInvalid || code == bus.CodeNotFound {
		return exitUsage
	}
	return exitFailed
}
