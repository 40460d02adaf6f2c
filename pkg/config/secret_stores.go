package config

import (
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

// SecretStores says where `aws-sm:`, `azure-kv:` and `vault:` references lead.
type SecretStores struct {
	Refresh time.Duration `yaml:"refresh" default:"5m" min:"1s"` // The age at which a secret is read again, from a store or a file. One that is refused is read again at once.
	AWS     AWSStore      `yaml:"aws"`                           // AWS Secrets Manager. It needs no keys here where the AWS SDK finds a region and credentials by itself.
	Azure   *AzureStore   `yaml:"azure"`                         // Azure Key Vault.
	Vault   *VaultStore   `yaml:"vault"`                         // HashiCorp Vault, with a KV version 2 engine. Default: `VAULT_ADDR` and `VAULT_TOKEN`.
}

// AWSStore is AWS Secrets Manager.
type AWSStore struct {
	Region          string      `yaml:"region"`            // The region. Default: `AWS_REGION`.
	Endpoint        string      `yaml:"endpoint"`          // Another address than the region's, such as LocalStack's.
	AccessKeyID     secrets.Ref `yaml:"access_key_id"`     // An access key, instead of the SDK's own search for credentials.
	SecretAccessKey secrets.Ref `yaml:"secret_access_key"` // Its secret.
	KMSKeyID        string      `yaml:"kms_key_id"`        // The key that encrypts the secrets that permsync creates.
	TLS             *TLS        `yaml:"tls"`               // Private authorities and client certificates.
	InsecureHTTP    bool        `yaml:"insecure_http"`     // Allow plain `http://` to a host other than loopback.
}

// AzureStore is Azure Key Vault. Exactly one kind of credential is set.
type AzureStore struct {
	URL          string      `yaml:"url" required:"true"`                                   // The vault, such as `https://acme.vault.azure.net`.
	TenantID     string      `yaml:"tenant_id"`                                             // The directory (tenant) id.
	ClientID     string      `yaml:"client_id"`                                             // The application or identity to sign in as.
	ClientSecret secrets.Ref `yaml:"client_secret"`                                         // Its secret.
	Certificate  secrets.Ref `yaml:"certificate"`                                           // A certificate and its private key (PEM), instead of `client_secret`.
	Identity     Identity    `yaml:"identity" enum:"workload,managed"`                      // An identity that Azure supplies, instead of `client_secret`.
	LoginURL     string      `yaml:"login_url" default:"https://login.microsoftonline.com"` // Where tokens come from.
	TLS          *TLS        `yaml:"tls"`                                                   // Private authorities and client certificates.
}

// VaultStore is HashiCorp Vault. Exactly one way to sign in is set.
type VaultStore struct {
	URL          string           `yaml:"url" required:"true"`    // The server.
	Mount        string           `yaml:"mount" default:"secret"` // Where the engine is mounted.
	Namespace    string           `yaml:"namespace"`              // The namespace, on Vault Enterprise.
	Token        secrets.Ref      `yaml:"token"`                  // A token.
	AppRole      *VaultAppRole    `yaml:"approle"`                // Sign in by AppRole, instead of `token`.
	Kubernetes   *VaultKubernetes `yaml:"kubernetes"`             // Sign in as the pod's service account, instead of `token`.
	TLS          *TLS             `yaml:"tls"`                    // Private authorities and client certificates.
	InsecureHTTP bool             `yaml:"insecure_http"`          // Allow plain `http://` to a host other than loopback.
}

// VaultAppRole is a login at Vault's AppRole method.
type VaultAppRole struct {
	RoleID   string      `yaml:"role_id" required:"true"`   // The role's id.
	SecretID secrets.Ref `yaml:"secret_id" required:"true"` // A secret id of that role.
	Mount    string      `yaml:"mount" default:"approle"`   // Where the method is mounted.
}

// VaultKubernetes is a login at Vault's Kubernetes method.
type VaultKubernetes struct {
	Role  string      `yaml:"role" required:"true"`                                                     // The role in Vault.
	Token secrets.Ref `yaml:"token" default:"file:/var/run/secrets/kubernetes.io/serviceaccount/token"` // The service account's token.
	Mount string      `yaml:"mount" default:"kubernetes"`                                               // Where the method is mounted.
}

func (s *AWSStore) finish(at place) {
	at.key("endpoint").checkBaseURL(&s.Endpoint, s.InsecureHTTP)
	at.together("access_key_id", "secret_access_key")
	at.key("access_key_id").checkLocalSecret(s.AccessKeyID)
	at.key("secret_access_key").checkLocalSecret(s.SecretAccessKey)
}

func (s *AzureStore) finish(at place) {
	at.key("url").checkBaseURL(&s.URL, false)
	at.key("login_url").checkBaseURL(&s.LoginURL, false)
	at.exactlyOne("client_secret", "certificate", "identity")
	at.key("client_secret").checkLocalSecret(s.ClientSecret)
	at.key("certificate").checkLocalSecret(s.Certificate)
	if s.Identity == "" {
		at.require("tenant_id")
		at.require("client_id")
	}
}

func (s *VaultStore) finish(at place) {
	at.key("url").checkBaseURL(&s.URL, s.InsecureHTTP)
	at.exactlyOne("token", "approle", "kubernetes")
	at.key("token").checkLocalSecret(s.Token)
}

func (a *VaultAppRole) finish(at place) { at.key("secret_id").checkLocalSecret(a.SecretID) }

func (k *VaultKubernetes) finish(at place) { at.key("token").checkLocalSecret(k.Token) }

// checkLocalSecret keeps a store from needing itself, or another that needs it, to be opened.
func (p place) checkLocalSecret(ref secrets.Ref) {
	if ref != "" && !ref.IsLocal() {
		p.errorf("opens a secret store, so it cannot be kept in one; use env:NAME or file:PATH")
	}
}
