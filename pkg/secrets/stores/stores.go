// Package stores plugs the configured secret stores into a resolver. It links
// every cloud SDK, so only the binary should import it.
package stores

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/awssm"
	"github.com/permsync/permsync/pkg/secrets/vault"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

const requestTimeout = 15 * time.Second

// Attach lets the resolver read aws-sm:, azure-kv: and vault: references. No
// store is contacted before one of its secrets is wanted.
func Attach(resolver *secrets.Resolver, cfg config.SecretStores) {
	c := connector{resolver, cfg}
	resolver.Refresh = cfg.Refresh
	resolver.Stores = map[string]secrets.Connect{
		secrets.SchemeAWS: c.aws, secrets.SchemeAzure: c.azure, secrets.SchemeVault: c.vault,
	}
}

type connector struct {
	resolver *secrets.Resolver
	cfg      config.SecretStores
}

// fresh reads a store's own credential at each use. It is a file or a variable, so that is cheap.
func (c connector) fresh(ref secrets.Ref) func(context.Context) (secrets.Secret, error) {
	return func(ctx context.Context) (secrets.Secret, error) {
		c.resolver.Forget(ref)
		return c.resolver.Get(ctx, ref)
	}
}

func (c connector) aws(ctx context.Context) (secrets.Store, error) {
	cfg := c.cfg.AWS
	tlsConfig, err := lastingTLS(ctx, cfg.TLS)
	if err != nil {
		return nil, err
	}
	options := awssm.Options{Region: cfg.Region, Endpoint: cfg.Endpoint, KMSKeyID: cfg.KMSKeyID, TLS: tlsConfig}
	if cfg.AccessKeyID != "" {
		options.AccessKey = func(ctx context.Context) (id, secret secrets.Secret, err error) {
			id, idErr := c.fresh(cfg.AccessKeyID)(ctx)
			secret, err = c.fresh(cfg.SecretAccessKey)(ctx)
			return id, secret, errors.Join(idErr, err)
		}
	}
	return awssm.New(ctx, options)
}

func (c connector) vault(ctx context.Context) (secrets.Store, error) {
	cfg, err := c.vaultConfig()
	if err != nil {
		return nil, err
	}
	client, err := httpClient(ctx, cfg.TLS)
	if err != nil {
		return nil, err
	}
	login := vault.Token(c.fresh(cfg.Token))
	switch {
	case cfg.AppRole != nil:
		login = vault.AppRole(cfg.AppRole.Mount, cfg.AppRole.RoleID, c.fresh(cfg.AppRole.SecretID))
	case cfg.Kubernetes != nil:
		login = vault.Kubernetes(cfg.Kubernetes.Mount, cfg.Kubernetes.Role, c.fresh(cfg.Kubernetes.Token))
	}
	return vault.New(vault.Options{URL: cfg.URL, Mount: cfg.Mount, Namespace: cfg.Namespace, Login: login, HTTPClient: client})
}

// vaultConfig falls back on the variables that Vault's own command line reads.
func (c connector) vaultConfig() (*config.VaultStore, error) {
	if c.cfg.Vault != nil {
		return c.cfg.Vault, nil
	}
	address, err := url.Parse(c.getenv("VAULT_ADDR"))
	if err != nil || address.Host == "" {
		return nil, errors.New("no server is known; add secret_stores.vault to the config, or set VAULT_ADDR and VAULT_TOKEN")
	}
	if address.Scheme != "https" && !config.IsLoopback(address.Hostname()) {
		return nil, errors.New("VAULT_ADDR is not encrypted; use https://, or add secret_stores.vault with insecure_http: true")
	}
	return &config.VaultStore{
		URL: address.String(), Mount: "secret", Namespace: c.getenv("VAULT_NAMESPACE"),
		Token: "env:VAULT_TOKEN", TLS: &config.TLS{CAFile: c.getenv("VAULT_CACERT")},
	}, nil
}

func (c connector) getenv(name string) string {
	if c.resolver.LookupEnv == nil {
		return os.Getenv(name)
	}
	value, _ := c.resolver.LookupEnv(name)
	return value
}

// lastingTLS outlives ctx, as the store does.
func lastingTLS(ctx context.Context, block *config.TLS) (*tls.Config, error) {
	return tlsconfig.Client(context.WithoutCancel(ctx), block)
}

func httpClient(ctx context.Context, block *config.TLS) (*http.Client, error) {
	tlsConfig, err := lastingTLS(ctx, block)
	return &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: tlsConfig, IdleConnTimeout: time.Minute},
		Timeout:   requestTimeout,
		// Go would pass Vault's token header on to any host. The SDK follows a standby's redirect itself.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, err
}
