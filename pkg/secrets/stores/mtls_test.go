package stores_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/tlsconfig/tlstest"
	"github.com/permsync/permsync/sandbox/secretsim"
)

func TestMutualTLSToEveryStore(t *testing.T) {
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CA_BUNDLE", "")
	t.Setenv("AWS_MAX_ATTEMPTS", "1")
	for ref, store := range map[secrets.Ref]struct {
		sim  http.Handler
		keys string
	}{
		"aws-sm:absent": {
			&secretsim.AWS{AccessKeyID: proof},
			"aws: {region: eu-west-1, endpoint: %q, access_key_id: env:PROOF, secret_access_key: env:PROOF, tls: %s}",
		},
		"azure-kv:absent": {
			&secretsim.Azure{TenantID: "contoso", ClientSecret: proof},
			"azure: {url: %q, login_url: %[1]q, tenant_id: contoso, client_id: app, client_secret: env:PROOF, tls: %s}",
		},
		"vault:absent#token": {&secretsim.Vault{Token: proof}, "vault: {url: %q, token: env:PROOF, tls: %s}"},
	} {
		t.Run(ref.Scheme(), func(t *testing.T) {
			tlstest.Run(t, func(t *testing.T, settings *tls.Config, block string) func() error {
				server := httptest.NewUnstartedServer(store.sim)
				server.TLS = settings
				server.StartTLS()
				t.Cleanup(server.Close)
				resolver := newResolver(t, fmt.Sprintf(store.keys, server.URL, block), map[string]string{"PROOF": proof})
				return func() error {
					resolver.Forget(ref)
					if _, err := resolver.Get(t.Context(), ref); !errors.Is(err, secrets.ErrNotFound) {
						return fmt.Errorf("the store was not heard: %w", err)
					}
					return nil
				}
			})
		})
	}
}
