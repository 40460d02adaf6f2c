package main

import (
	"context"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/demo"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/keycloaksim"
)

// The four sources and targets take the first ports, and these follow.
const (
	keycloakOffset = 4
	controlOffset  = 5
)

type sandboxFlags struct {
	listen, credentials, webhooks string
	pace                          time.Duration
}

func (a *app) sandboxCommand() *cobra.Command {
	var flags sandboxFlags
	command := &cobra.Command{
		Use: "sandbox", Short: "Serve the demo's made-up company to a permsync that runs elsewhere", Args: cobra.NoArgs,
		Long: `Serve simulators of Entra ID, Zitadel, GitHub, GitLab and Keycloak, and a control
page, on six ports in a row. People keep gaining and losing access in them.

This is the sandbox of the compose stack, whose config is in deploy/config/sandbox.
The simulators accept the credentials in these files, which "make secrets" writes:
entra-credential, zitadel-credential, github-credential, github-webhook-secret,
gitlab-token, gitlab-webhook-secret and keycloak-client-secret.`,
		Example: "  permsync sandbox --credentials deploy/secrets/sandbox",
		RunE:    func(command *cobra.Command, _ []string) error { return a.sandbox(command.Context(), flags) },
	}
	command.Flags().StringVar(&flags.listen, "listen", "127.0.0.1:9000", "the first `address`")
	command.Flags().StringVar(&flags.credentials, "credentials", "", "the `folder` with the credentials (required)")
	command.Flags().StringVar(&flags.webhooks, "webhooks", "", "the `URL` of permsync's webhooks listener, for GitHub and GitLab to call")
	command.Flags().DurationVar(&flags.pace, "pace", 20*time.Second, "the time between two made-up changes")
	_ = command.MarkFlagRequired("credentials")
	return command
}

func (f sandboxFlags) check() (host string, port int, err error) {
	const highest = 1<<16 - 1 - controlOffset
	address, err := netip.ParseAddrPort(f.listen)
	if err != nil || address.Port() == 0 || address.Port() > highest {
		return "", 0, usagef("--listen takes an IP address and a port from 1 to %d, such as 127.0.0.1:9000.", highest)
	}
	if u, err := url.Parse(f.webhooks); f.webhooks != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
		return "", 0, usagef("--webhooks takes a URL such as http://127.0.0.1:8081.")
	}
	if f.pace < 100*time.Millisecond {
		return "", 0, usagef("--pace takes 100ms or more.")
	}
	return address.Addr().String(), int(address.Port()), nil
}

func (a *app) sandbox(ctx context.Context, flags sandboxFlags) error {
	host, port, err := flags.check()
	if err != nil {
		return err
	}
	credentials, err := a.readCredentials(ctx, flags.credentials)
	if err != nil {
		return err
	}
	company := demo.NewCompany()
	credentials.issue(company, flags.webhooks)
	company.GitHub.Configure(func(s *githubsim.Settings) { s.Limits.RequestsPerHour = githubsim.DocumentedLimits().RequestsPerHour })
	if err := company.Listen(host, port); err != nil {
		return err
	}
	defer company.Close()
	serve := func(offset int, handler http.Handler) (string, error) {
		return company.Serve(net.JoinHostPort(host, strconv.Itoa(port+offset)), handler)
	}
	keycloak := keycloaksim.New(keycloaksim.Options{ClientID: "permsync", ClientSecret: credentials.keycloak, Deliver: func(keycloaksim.Mail) {}})
	if _, err := serve(keycloakOffset, keycloak); err != nil {
		return err
	}
	control, err := serve(controlOffset, withMailRelay(company.Control()))
	if err != nil {
		return err
	}
	a.say("The sandbox is up. %s shows what its GitHub and GitLab say.", control)
	a.keepBusy(ctx, company, flags.pace)
	return nil
}

// withMailRelay adds a relay for notify.email_url, which takes every mail and delivers none.
func withMailRelay(control http.Handler) http.Handler {
	routes := http.NewServeMux()
	routes.Handle("/", control)
	routes.HandleFunc("/mail", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) })
	return routes
}

type sandboxCredentials struct{ entra, zitadel, github, githubHook, gitlab, gitlabHook, keycloak string }

func (a *app) readCredentials(ctx context.Context, dir string) (c sandboxCredentials, err error) {
	for _, file := range []struct {
		name  string
		value *string
	}{
		{"entra-credential", &c.entra}, {"zitadel-credential", &c.zitadel}, {"keycloak-client-secret", &c.keycloak},
		{"github-credential", &c.github}, {"github-webhook-secret", &c.githubHook},
		{"gitlab-token", &c.gitlab}, {"gitlab-webhook-secret", &c.gitlabHook},
	} {
		secret, err := a.secrets.Get(ctx, secrets.Ref("file:"+filepath.Join(dir, file.name)))
		if err != nil {
			return c, usagef("%v; `make secrets` writes the sandbox's credentials.", err)
		}
		*file.value = secret.Reveal()
	}
	return c, nil
}

// issue has the simulators accept the credentials. The tokens expire, as real ones do.
func (c sandboxCredentials) issue(company *demo.Company, webhooks string) {
	expiry := time.Now().AddDate(1, 0, 0)
	company.Entra.SetSecret(c.entra)
	company.Zitadel.SetPAT(c.zitadel)
	company.GitHub.AddToken(githubsim.Token{Value: c.github, Login: sandbox.Bot, ExpiresAt: expiry})
	company.GitLab.AddToken(gitlabsim.Token{Value: c.gitlab, Username: sandbox.Bot, ExpiresAt: expiry.Format(time.DateOnly)})
	if webhooks != "" {
		company.GitHub.SetWebhook(webhooks+"/webhooks/hub", c.githubHook)
		company.GitLab.AddHook(gitlabsim.Hook{URL: webhooks + "/webhooks/lab", Secret: c.gitlabHook})
	}
}

// keepBusy takes the demo's actions in turn until ctx ends.
func (a *app) keepBusy(ctx context.Context, company *demo.Company, pace time.Duration) {
	actions := company.Actions()
	for turn := 0; ; turn++ {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pace):
			a.say("%s", actions[turn%len(actions)].Do())
		}
	}
}
