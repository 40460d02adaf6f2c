package deploy

import (
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/types"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/sandbox/entrasim"
)

// holds lists the secrets of each service, beside its NATS password.
var holds = map[string][]string{
	"webhooks":       {"entra-client-state", "github-webhook-secret", "gitlab-webhook-secret", "zitadel-webhook-key"},
	"ingest-entra":   {"entra-client-state", "entra-credential"},
	"ingest-zitadel": {"zitadel-credential"},
	"reconciler":     nil,
	"applier-github": {"github-credential"},
	"applier-gitlab": {"gitlab-token"},
	"audit":          {"audit-signing-key"},
	"notifier":       {"email-url", "keycloak-smtp-url"},
	"breakglass":     {"keycloak-client-secret", "keycloak-smtp-url", "secret-store-credential"},
	"console":        {"console-oidc-secret", "console-token"},
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachServiceHasAContainerWithOnlyItsOwnSecrets(t *testing.T) {
	t.Parallel()
	project := Load(t, "production")
	for name, own := range holds {
		service := project.Services[name]
		var got []string
		for _, secret := range service.Secrets {
			got = append(got, secret.Source)
		}
		if want := append([]string{"nats-" + name}, own...); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			t.Errorf("%s has the secrets %v, want %v", name, got, want)
		}
		if !slices.Equal(service.Command, []string{"run", name}) || *service.Environment["PERMSYNC_NATS_USER"] != name {
			t.Errorf("%s does not run as itself", name)
		}
		checkConfined(t, service)
	}
}

func checkConfined(t *testing.T, service types.ServiceConfig) {
	t.Helper()
	if !service.ReadOnly || service.User != "65532:65532" || !slices.Contains(service.CapDrop, "ALL") {
		t.Errorf("%s is not read-only, non-root and without capabilities", service.Name)
	}
	if service.Restart == "" || service.HealthCheck == nil {
		t.Errorf("%s lacks a restart policy or a health check", service.Name)
	}
}

func TestImagesArePinnedAndPortsStayOnLoopback(t *testing.T) {
	t.Parallel()
	pinned := regexp.MustCompile(`^permsync:local$|:v?\d+\.\d+\.\d+`)
	for name, service := range Load(t, "production").Services {
		if !pinned.MatchString(service.Image) {
			t.Errorf("%s has the image %q", name, service.Image)
		}
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes port %d on %q", name, port.Target, port.HostIP)
			}
		}
	}
}

func TestWhatAsksForNoPasswordIsReachedByFew(t *testing.T) {
	t.Parallel()
	services := Load(t, "production").Services
	for server, want := range map[string][]string{
		"kafka":        {"audit", "cli", "loki"},
		"loki":         {"audit", "cli", "grafana", "kafka", "prometheus"},
		"alertmanager": {"cli", "notifier", "prometheus"},
		"nats":         slices.Sorted(slices.Values(append(slices.Collect(maps.Keys(holds)), "cli", "prometheus", "sandbox"))),
	} {
		var got []string
		for name, service := range services {
			shared := func(network string) bool { return slices.Contains(service.NetworksByPriority(), network) }
			if name != server && slices.ContainsFunc(slices.Collect(maps.Keys(services[server].Networks)), shared) {
				got = append(got, name)
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s is reached by %v, want %v", server, got, want)
		}
	}
}

func TestSecretsAreRandomAndNeverReplaced(t *testing.T) {
	t.Parallel()
	seen := map[string]string{}
	for _, stack := range []string{"sandbox", "production"} {
		project := Load(t, stack)
		for name, secret := range project.Secrets {
			value := Read(t, secret.File)
			if other, repeated := seen[value]; repeated && value != "" && !strings.HasSuffix(name, "-url") {
				t.Errorf("%s of %s is the same as %s", name, stack, other)
			}
			seen[value] = name
		}
		token := project.Secrets["console-token"].File
		before := Read(t, token)
		MakeSecrets(t, filepath.Dir(filepath.Dir(token)))
		if len(before) != 64 || Read(t, token) != before {
			t.Errorf("the console's token of %s is short, or was replaced", stack)
		}
		if folder, err := os.Stat(filepath.Dir(token)); err != nil || folder.Mode().Perm() != 0o700 {
			t.Errorf("others can enter the secrets of %s", stack)
		}
	}
}

func TestTheProductionConfigIsValidAsItIsAndWithAllItsExamples(t *testing.T) {
	t.Parallel()
	file := Path("config/production/permsync.yaml")
	shipped := Read(t, file)
	whole := regexp.MustCompile(`(?m)^# ( .*|[a-z_]+:)$`).ReplaceAllString(shipped, "$1")
	for rules, text := range map[int]string{0: shipped, 2: whole} {
		cfg, err := config.Parse([]byte(text), file)
		must(t, err)
		if cfg.Mode != config.ModeDryRun || len(cfg.Rules) != rules {
			t.Errorf("it has mode %s and %d rules, want dry-run and %d", cfg.Mode, len(cfg.Rules), rules)
		}
	}
	secrets := Load(t, "production").Secrets
	for _, match := range regexp.MustCompile(`/run/secrets/([a-z-]+)`).FindAllStringSubmatch(whole, -1) {
		if _, mounted := secrets[match[1]]; !mounted && match[1] != "nats-password" {
			t.Errorf("the stack has no secret %s", match[1])
		}
	}
}

func TestTheOneContainerFileSyncsOwnersAndTurnsHealthy(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.Group("github_pim_owners", "ada")
	r.GitHub.AddMember("ada")
	r.Write("compose.yaml", Read(t, Path("single/compose.yaml")))
	r.Write(".env", strings.Join([]string{
		Read(t, filepath.Join(rig.Root(), "examples/script-modes/env.example")),
		"AZURE_TENANT_ID=" + entrasim.TenantID, "AZURE_CLIENT_ID=" + entrasim.ClientID, "AZURE_CLIENT_SECRET=" + entrasim.ClientSecret,
		"AZURE_AUTHORITY_HOST=" + r.EntraURL, "GRAPH_URL=" + r.EntraURL, "GITHUB_API_URL=" + r.GitHubURL,
		"ALERT_EMAIL_URL=", "ALERT_EMAIL_RECIPIENT=", "HEALTH_FILE=" + r.Path("healthcheck"),
	}, "\n"))
	service := LoadFile(t, r.Path("compose.yaml")).Services["pim-sync"]
	checkConfined(t, service)
	must(t, os.Remove(r.Path(".env"))) // the container has it as its environment
	for name, value := range service.Environment {
		r.Env[name] = *value
	}
	if state := r.Env["PIM_STATE_FILE"]; path.Dir(state) != service.Volumes[0].Target {
		t.Errorf("the ledger would be beside %s, and not on the volume", state)
	}
	r.Env["PIM_STATE_FILE"] = r.Path("pim_state.db")

	process := r.Launch(rig.Launch{Args: service.Command})
	process.Await("it is healthy", func() bool { return r.Launch(rig.Launch{Args: service.HealthCheck.Test[2:]}).Wait().Status == 0 })
	process.Await("ada is an owner", func() bool { return slices.Contains(r.GitHub.Owners(), "ada") })
	process.Stop()
}
