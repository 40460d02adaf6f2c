package stores_test

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/devstore"
	"github.com/permsync/permsync/pkg/secrets/stores"
	"github.com/permsync/permsync/pkg/secrets/storetest"
	"github.com/permsync/permsync/sandbox/secretsim"
)

const proof = "open-sesame"

// serve returns the keys that lead to a TLS server with a private authority.
func serve(t *testing.T, handler http.Handler) (url, tls string) {
	server := httptest.NewTLSServer(handler)
	t.Cleanup(server.Close)
	authority := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return server.URL, fmt.Sprintf("tls: {ca_file: %q}", authority)
}

func awsBlock(t *testing.T) string {
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CA_BUNDLE", "")
	url, tls := serve(t, &secretsim.AWS{AccessKeyID: proof})
	return fmt.Sprintf("aws: {region: eu-west-1, endpoint: %q, access_key_id: env:PROOF, secret_access_key: env:PROOF, %s}", url, tls)
}

func azureBlock(t *testing.T, sim *secretsim.Azure) string {
	sim.TenantID, sim.ClientSecret = "contoso", proof
	url, tls := serve(t, sim)
	return fmt.Sprintf("azure: {url: %q, login_url: %[1]q, tenant_id: contoso, client_id: app, client_secret: env:PROOF, %s}", url, tls)
}

func vaultBlock(t *testing.T, sim *secretsim.Vault, login string) string {
	url, tls := serve(t, sim)
	return fmt.Sprintf("vault: {url: %q, %s, %s}", url, login, tls)
}

func newResolver(t *testing.T, block string, env map[string]string) *secrets.Resolver {
	cfg, err := config.Parse([]byte("secret_stores: {"+block+"}"), filepath.Join(t.TempDir(), "permsync.yaml"))
	must(t, err)
	resolver := &secrets.Resolver{LookupEnv: func(name string) (string, bool) { return env[name], env[name] != "" }}
	stores.Attach(resolver, cfg.SecretStores)
	return resolver
}

func open(t *testing.T, scheme, block string) (*secrets.Resolver, secrets.Store) {
	resolver := newResolver(t, block, map[string]string{"PROOF": proof})
	store, err := resolver.Store(t.Context(), scheme)
	must(t, err)
	return resolver, store
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantValue(t *testing.T, resolver *secrets.Resolver, ref secrets.Ref, want string) {
	t.Helper()
	resolver.Forget(ref)
	if got, err := resolver.Get(t.Context(), ref); err != nil || got.Reveal() != want {
		t.Errorf("%s is %q (error %v), want %q", ref, got.Reveal(), err, want)
	}
}

func eachStore(t *testing.T, check func(t *testing.T, block string, ref secrets.Ref)) {
	t.Run("aws", func(t *testing.T) { check(t, awsBlock(t), "aws-sm:prod/github") })
	t.Run("azure", func(t *testing.T) { check(t, azureBlock(t, &secretsim.Azure{}), "azure-kv:github-token") })
	t.Run("vault", func(t *testing.T) {
		check(t, vaultBlock(t, &secretsim.Vault{Token: proof}, "token: env:PROOF"), "vault:prod/github#token")
	})
}

func TestEveryStoreBehavesAlike(t *testing.T) {
	eachStore(t, func(t *testing.T, block string, ref secrets.Ref) {
		_, store := open(t, ref.Scheme(), block)
		storetest.Run(t, store)
	})
	t.Run("development", func(t *testing.T) { storetest.Run(t, devstore.New(slog.New(slog.DiscardHandler))) })
}

func TestReferenceFollowsARotationInTheStore(t *testing.T) {
	eachStore(t, func(t *testing.T, block string, ref secrets.Ref) {
		resolver, store := open(t, ref.Scheme(), block)
		if _, err := resolver.Get(t.Context(), ref); !errors.Is(err, secrets.ErrNotFound) || !strings.Contains(err.Error(), string(ref)) {
			t.Errorf("a missing secret gave %v", err)
		}
		must(t, store.Create(t.Context(), ref.Name(), secrets.New("first")))
		wantValue(t, resolver, ref, "first")
		must(t, store.Rotate(t.Context(), ref.Name(), secrets.New("second")))
		wantValue(t, resolver, ref, "second")
	})
}

func TestRefusedCredentialIsNotAMissingSecretAndIsReadAgain(t *testing.T) {
	eachStore(t, func(t *testing.T, block string, ref secrets.Ref) {
		env := map[string]string{"PROOF": "out-of-date"}
		resolver := newResolver(t, block, env)
		if _, err := resolver.Get(t.Context(), ref); err == nil || errors.Is(err, secrets.ErrNotFound) || strings.Contains(err.Error(), env["PROOF"]) {
			t.Fatalf("a wrong credential gave %v", err)
		}
		env["PROOF"] = proof
		if _, err := resolver.Get(t.Context(), ref); !errors.Is(err, secrets.ErrNotFound) {
			t.Errorf("the renewed credential gave %v", err)
		}
	})
}

func TestVaultSignsInAgainWhenItsTokenExpires(t *testing.T) {
	for _, login := range []string{"approle: {role_id: sync, secret_id: env:PROOF}", "kubernetes: {role: sync, token: env:PROOF}"} {
		sim := &secretsim.Vault{Role: "sync", Proof: proof, Namespace: "team/a"}
		_, store := open(t, secrets.SchemeVault, vaultBlock(t, sim, login+", namespace: team/a"))
		must(t, store.Create(t.Context(), "app", secrets.New("first")))
		sim.ExpireLogins()
		must(t, store.Rotate(t.Context(), "app", secrets.New("second")))
	}
}

func TestVaultTakesItsOwnVariablesAndSpellings(t *testing.T) {
	server := httptest.NewServer(&secretsim.Vault{Token: proof})
	defer server.Close()
	resolver := newResolver(t, "", map[string]string{"VAULT_ADDR": server.URL, "VAULT_TOKEN": proof})
	store, err := resolver.Store(t.Context(), secrets.SchemeVault)
	must(t, err)
	must(t, store.Create(t.Context(), "app#user", secrets.New("ada")))
	must(t, store.Rotate(t.Context(), "app#token", secrets.New("t0ken")))
	for _, ref := range []secrets.Ref{"vault:app#user", "vault:secret/app#user", "vault:secret/data/app#user"} {
		wantValue(t, resolver, ref, "ada")
	}
	if _, err := resolver.Get(t.Context(), "vault:app#other"); err == nil || !strings.Contains(err.Error(), `no field "other"`) {
		t.Errorf("a missing field gave %v", err)
	}
}

func TestAzureFailsLoudlyWhereADeletedSecretCannotBeRecovered(t *testing.T) {
	_, store := open(t, secrets.SchemeAzure, azureBlock(t, &secretsim.Azure{DenyRecover: true}))
	must(t, store.Create(t.Context(), "breakglass/acme", secrets.New("old")))
	must(t, store.Delete(t.Context(), "breakglass/acme"))
	if err := store.Create(t.Context(), "breakglass/acme", secrets.New("new")); err == nil || !strings.Contains(err.Error(), "recover permission: the vault answered 403 Forbidden AccessDenied") {
		t.Errorf("got %v", err)
	}
}

func TestStoreThatIsNotSetUpNamesTheKeyToAdd(t *testing.T) {
	for ref, want := range map[secrets.Ref]string{"azure-kv:a": "secret_stores.azure", "vault:a#b": "secret_stores.vault"} {
		if _, err := newResolver(t, "", nil).Get(t.Context(), ref); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", ref, err)
		}
	}
}

func TestStoreCannotKeepItsOwnCredential(t *testing.T) {
	_, err := config.Parse([]byte(`secret_stores: {vault: {url: "https://vault.test", token: "vault:a#b"}}`), "permsync.yaml")
	if err == nil || !strings.Contains(err.Error(), "env:NAME or file:PATH") {
		t.Errorf("got %v", err)
	}
}

func TestDevelopmentStoreWarns(t *testing.T) {
	var log bytes.Buffer
	devstore.New(slog.New(slog.NewTextHandler(&log, nil)))
	if !strings.Contains(log.String(), "level=WARN") {
		t.Errorf("it logged %q", log.String())
	}
}
