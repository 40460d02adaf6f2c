package stores

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/cloud"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/azurekv"
)

func (c connector) azure(ctx context.Context) (secrets.Store, error) {
	cfg := c.cfg.Azure
	if cfg == nil {
		return nil, errors.New("no vault is known; add secret_stores.azure to the config")
	}
	address, err := url.Parse(cfg.URL)
	if err != nil {
		return nil, err
	}
	client, err := httpClient(ctx, cfg.TLS)
	if err != nil {
		return nil, err
	}
	credential := azureCredential{connector: c, options: azcore.ClientOptions{
		Transport: client, Cloud: cloud.Configuration{ActiveDirectoryAuthorityHost: cfg.LoginURL},
	}}
	return azurekv.New(azurekv.Options{
		URL: cfg.URL, Credential: credential, HTTPClient: client, AnyDomain: config.IsLoopback(address.Hostname()),
	})
}

// azureCredential is built anew for each token, so that a rotated secret or
// certificate is picked up. The vault's client keeps a token while it lasts.
type azureCredential struct {
	connector
	options azcore.ClientOptions
}

func (a azureCredential) GetToken(ctx context.Context, request policy.TokenRequestOptions) (azcore.AccessToken, error) {
	credential, err := a.build(ctx, a.cfg.Azure)
	if err != nil {
		return azcore.AccessToken{}, err
	}
	return credential.GetToken(ctx, request)
}

// build switches instance discovery off: it would ask a host that the config does not name.
func (a azureCredential) build(ctx context.Context, cfg *config.AzureStore) (azcore.TokenCredential, error) {
	switch {
	case cfg.Identity == config.ManagedIdentity:
		options := &azidentity.ManagedIdentityCredentialOptions{}
		if cfg.ClientID != "" {
			options.ID = azidentity.ClientID(cfg.ClientID)
		}
		return azidentity.NewManagedIdentityCredential(options)
	case cfg.Identity == config.WorkloadIdentity:
		return azidentity.NewWorkloadIdentityCredential(&azidentity.WorkloadIdentityCredentialOptions{
			ClientOptions: a.options, TenantID: cfg.TenantID, ClientID: cfg.ClientID, DisableInstanceDiscovery: true,
		})
	case cfg.Certificate != "":
		return a.fromCertificate(ctx, cfg)
	}
	secret, err := a.fresh(cfg.ClientSecret)(ctx)
	if err != nil {
		return nil, err
	}
	return azidentity.NewClientSecretCredential(cfg.TenantID, cfg.ClientID, secret.Reveal(),
		&azidentity.ClientSecretCredentialOptions{ClientOptions: a.options, DisableInstanceDiscovery: true})
}

func (a azureCredential) fromCertificate(ctx context.Context, cfg *config.AzureStore) (azcore.TokenCredential, error) {
	pem, err := a.fresh(cfg.Certificate)(ctx)
	if err != nil {
		return nil, err
	}
	chain, key, err := azidentity.ParseCertificates([]byte(pem.Reveal()), nil)
	if err != nil {
		return nil, fmt.Errorf("%s is not a certificate with its private key: %w", cfg.Certificate, err)
	}
	return azidentity.NewClientCertificateCredential(cfg.TenantID, cfg.ClientID, chain, key,
		&azidentity.ClientCertificateCredentialOptions{ClientOptions: a.options, DisableInstanceDiscovery: true})
}
