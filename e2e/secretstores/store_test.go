package secretstores

import (
	"encoding/pem"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/stores"
	"github.com/permsync/permsync/sandbox/secretsim"
	"github.com/permsync/permsync/sandbox/wire"
)

const storeLogin = "secret-store-login"

func TestMain(m *testing.M) {
	if errors.Join(os.Setenv("AWS_EC2_METADATA_DISABLED", "true"), os.Unsetenv("AWS_CA_BUNDLE")) == nil {
		m.Run()
	} else {
		os.Exit(1)
	}
}

// site is an installation of permsync, and the one store that holds its secrets.
type site struct {
	*rig.Rig
	scheme string
	// section is the store's entry under secret_stores.
	section string
	store   secrets.Store
	tap     wire.Tap
}

func newSite(t *testing.T, scheme string) *site {
	t.Parallel()
	s := &site{Rig: rig.New(t), scheme: scheme}
	server := httptest.NewUnstartedServer(nil)
	url, tls := "https://"+server.Listener.Addr().String(), "tls: {ca_file: store.pem}"
	switch scheme {
	case secrets.SchemeAWS:
		server.Config.Handler = s.tap.Wrap(&secretsim.AWS{AccessKeyID: storeLogin})
		s.section = fmt.Sprintf("aws: {region: eu-west-1, endpoint: %q, access_key_id: file:login, secret_access_key: file:login, %s}", url, tls)
	case secrets.SchemeAzure:
		server.Config.Handler = s.tap.Wrap(&secretsim.Azure{TenantID: "contoso", ClientSecret: storeLogin})
		s.section = fmt.Sprintf("azure: {url: %q, login_url: %[1]q, tenant_id: contoso, client_id: app, client_secret: file:login, %s}", url, tls)
	case secrets.SchemeVault:
		server.Config.Handler = s.tap.Wrap(&secretsim.Vault{Token: storeLogin})
		s.section = fmt.Sprintf("vault: {url: %q, token: file:login, %s}", url, tls)
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	s.Write("store.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	s.Write("login", storeLogin)
	s.Env["AWS_EC2_METADATA_DISABLED"], s.Secrets["STORE_LOGIN"] = "true", storeLogin

	cfg, err := config.Parse([]byte("secret_stores: {"+s.section+"}"), s.Path("permsync.yaml"))
	s.must(err)
	resolver := &secrets.Resolver{}
	stores.Attach(resolver, cfg.SecretStores)
	s.store, err = resolver.Store(t.Context(), scheme)
	s.must(err)

	for key, variable := range map[string]string{
		"corp.client_secret": "ENTRA_CLIENT_SECRET", "idp.token": "ZITADEL_TOKEN", "hub.token": "GITHUB_TOKEN", "lab.token": "GITLAB_TOKEN",
	} {
		connection, _, _ := strings.Cut(key, ".")
		s.Settings[key] = s.keep(connection, s.Secrets[variable])
	}
	return s
}

func (s *site) must(err error) {
	s.T.Helper()
	if err != nil {
		s.T.Fatal(err)
	}
}

// keep stores or replaces a secret, has the rig look out for it in all output
// and files, and returns its reference as YAML.
func (s *site) keep(name, value string) string {
	s.T.Helper()
	if s.scheme == secrets.SchemeVault {
		name += "#secret"
	}
	err := s.store.Rotate(s.T.Context(), name, secrets.New(value))
	if errors.Is(err, secrets.ErrNotFound) {
		err = s.store.Create(s.T.Context(), name, secrets.New(value))
	}
	s.must(err)
	s.Secrets[fmt.Sprint("KEPT_", len(s.Secrets))] = value
	return fmt.Sprintf(`"%s:%s"`, s.scheme, name)
}

func (s *site) configure(refresh string, rest ...string) {
	s.Configure(append(rest, fmt.Sprintf("secret_stores: {refresh: %s, %s}", refresh, s.section))...)
}
