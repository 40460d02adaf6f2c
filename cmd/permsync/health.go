package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/standin"
)

const probeTimeout = 3 * time.Second

func (a *app) healthCommand() *cobra.Command {
	var maxAge time.Duration
	command := &cobra.Command{
		Use: "health", Short: "Exit 0 if the running instance is well; a probe for containers", Args: cobra.NoArgs,
		Long: `Exit 0 if the instance on this machine is well, and 1 if not.

With HEALTH_FILE set, health_file in the config, or no config at all, the health
file must say that a cycle has succeeded lately. Otherwise /readyz must answer.`,
		RunE: func(command *cobra.Command, _ []string) error {
			file, err := a.healthFile()
			if err != nil {
				return err
			}
			if file != "" {
				err = checkHealthFile(file, maxAge, time.Now())
			} else {
				err = checkReady(command.Context(), a.config.Listen.Metrics)
			}
			verdict := struct {
				Healthy bool   `json:"healthy"`
				Reason  string `json:"reason,omitempty"`
			}{Healthy: err == nil}
			text := "healthy"
			if err != nil {
				verdict.Reason, text, err = err.Error(), "unhealthy: "+err.Error(), &exit{status: exitFailed}
			}
			return errors.Join(a.print(verdict, func() { a.say("%s", text) }), err)
		},
	}
	command.Flags().DurationVar(&maxAge, "max-age", 2*time.Minute, "how old the health file's time may be")
	return command
}

// healthFile returns "" if the instance has none.
func (a *app) healthFile() (string, error) {
	env, err := config.LoadEnv(defaultEnvFile, os.Environ())
	if err != nil {
		return "", err
	}
	path := config.Find(a.configFlag)
	_, err = os.Stat(path)
	if named, _ := env.Lookup("HEALTH_FILE"); named != "" || path == config.DefaultFile && errors.Is(err, fs.ErrNotExist) {
		return standin.HealthFile(env), nil
	}
	cfg, err := config.Load(path)
	if cfg == nil {
		return "", err
	}
	a.use(cfg)
	return cfg.HealthFile, nil
}

func checkHealthFile(path string, maxAge time.Duration, now time.Time) error {
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("no cycle has succeeded yet: %w; see the instance's log, and give both the same HEALTH_FILE", err)
	}
	defer file.Close()
	var seconds int64
	if _, err := fmt.Fscan(io.LimitReader(file, 32), &seconds); err != nil {
		return fmt.Errorf("%s does not hold a Unix time; check HEALTH_FILE", path)
	}
	if age := now.Sub(time.Unix(seconds, 0)); age >= maxAge {
		return fmt.Errorf("the last good cycle was %s ago; see the instance's log", age.Round(time.Second))
	}
	return nil
}

func checkReady(ctx context.Context, address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return err
	}
	if ip := net.ParseIP(host); host == "" || ip != nil && ip.IsUnspecified() {
		host = "127.0.0.1"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+net.JoinHostPort(host, port)+"/readyz", nil)
	if err != nil {
		return err
	}
	client := http.Client{Timeout: probeTimeout, Transport: &http.Transport{}} // never through a proxy
	response, err := client.Do(request)
	if err != nil {
		return fmt.Errorf("no instance answers: %w; start one with `permsync run`, or check listen.metrics", err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return errors.New("the instance is not started, or not connected to NATS; see its log")
	}
	return nil
}
