package graph

import (
	"cmp"
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/cloud"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
)

const federatedTokenFile = "AZURE_FEDERATED_TOKEN_FILE"

// login gets a source's tokens.
type login struct {
	source  *config.Source
	secrets *secrets.Resolver
	http    *apiclient.Client
}

func (l *login) signIn(ctx context.Context) (string, time.Time, error) {
	token, expires, err := l.fetchToken(ctx)
	if err != nil {
		return "", expires, l.explain(err)
	}
	return token, expires, nil
}

// fetchToken uses the one credential that the config names, and never probes for another.
func (l *login) fetchToken(ctx context.Context) (token string, expires time.Time, err error) {
	scopes := []string{l.source.GraphURL + "/.default"}
	if l.source.ClientSecret != "" {
		return l.signInWithSecret(ctx, scopes)
	}
	credential, err := l.azureCredential(ctx)
	if err != nil {
		return "", expires, err
	}
	issued, err := credential.GetToken(ctx, policy.TokenRequestOptions{Scopes: scopes})
	return issued.Token, issued.ExpiresOn, err
}

func (l *login) signInWithSecret(ctx context.Context, scopes []string) (string, time.Time, error) {
	secret, err := l.secrets.Get(ctx, l.source.ClientSecret)
	if err != nil {
		return "", time.Time{}, err
	}
	flow := clientcredentials.Config{
		ClientID: l.source.ClientID, ClientSecret: secret.Reveal(), Scopes: scopes, AuthStyle: oauth2.AuthStyleInParams,
		TokenURL: l.source.LoginURL + "/" + url.PathEscape(l.source.TenantID) + "/oauth2/v2.0/token",
	}
	issued, err := flow.Token(context.WithValue(ctx, oauth2.HTTPClient, l.http.Client))
	if err != nil {
		return "", time.Time{}, err
	}
	return issued.AccessToken, issued.Expiry, nil
}

// azureCredential is made anew for each token, so that it sees a rotated
// certificate and does not answer from its cache with a token that was refused.
// Only a managed identity's tokens are cached beyond our reach.
func (l *login) azureCredential(ctx context.Context) (azcore.TokenCredential, error) {
	options := azcore.ClientOptions{
		Cloud:     cloud.Configuration{ActiveDirectoryAuthorityHost: l.source.LoginURL},
		Transport: l.http,
		Retry:     policy.RetryOptions{MaxRetries: -1},
	}
	switch l.source.Identity {
	case config.WorkloadIdentity:
		if os.Getenv(federatedTokenFile) == "" {
			return nil, errors.New(federatedTokenFile + " is not set; label the pod azure.workload.identity/use: \"true\", or set it to the file that holds this workload's token")
		}
		return azidentity.NewWorkloadIdentityCredential(&azidentity.WorkloadIdentityCredentialOptions{
			ClientOptions: options, TenantID: l.source.TenantID, ClientID: l.source.ClientID, DisableInstanceDiscovery: true,
		})
	case config.ManagedIdentity:
		var managed azidentity.ManagedIdentityCredentialOptions
		if l.source.ClientID != "" {
			managed.ID = azidentity.ClientID(l.source.ClientID)
		}
		return azidentity.NewManagedIdentityCredential(&managed)
	}
	chain, key, err := l.certificate(ctx)
	if err != nil {
		return nil, err
	}
	return azidentity.NewClientCertificateCredential(l.source.TenantID, l.source.ClientID, chain, key,
		&azidentity.ClientCertificateCredentialOptions{ClientOptions: options, DisableInstanceDiscovery: true})
}

func (l *login) certificate(ctx context.Context) ([]*x509.Certificate, crypto.PrivateKey, error) {
	pem, err := l.secrets.Get(ctx, l.source.Certificate)
	if err != nil {
		return nil, nil, err
	}
	chain, key, err := azidentity.ParseCertificates([]byte(pem.Reveal()), nil)
	if err != nil {
		return nil, nil, fmt.Errorf("%w; %s must hold a certificate and its unencrypted RSA key, as PEM", err, l.source.Certificate)
	}
	return chain, key, nil
}

// CertificateExpiry returns when the certificate ends, if the source signs in with one.
func (c *Client) CertificateExpiry(ctx context.Context) (expires time.Time, ok bool) {
	chain, _, err := c.login.certificate(ctx)
	if err != nil {
		return expires, false
	}
	return slices.MinFunc(chain, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter, true
}

var refusalText = regexp.MustCompile(`(AADSTS\d+): [^"\\\r\n]*`)

var fixes = map[string]string{
	"AADSTS7000215": "check client_secret: it takes the secret's value, not its id",
	"AADSTS7000222": "create a new client secret for the application",
	"AADSTS700016":  "check client_id and tenant_id",
	"AADSTS90002":   "check tenant_id and login_url",
	"AADSTS700027":  "upload the certificate to the application, and check that it has not expired",
	"AADSTS70021":   "add a federated credential with this workload's issuer and subject to the application",
	"AADSTS700213":  "add a federated credential with this workload's issuer and subject to the application",
	"AADSTS70011":   "check that login_url and graph_url belong to the same cloud",
}

// explain turns a library's report, which may quote a whole HTTP exchange, into one line.
func (l *login) explain(err error) *SignInError {
	failed := &SignInError{cause: apiclient.WithoutURL(err)}
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		failed.Status = refusal.Response.StatusCode
	} else if refusal, ok := errors.AsType[*azidentity.AuthenticationFailedError](err); ok && refusal.RawResponse != nil {
		failed.Status = refusal.RawResponse.StatusCode
	}
	// The credential may have been rotated since it was read.
	if ref := cmp.Or(l.source.ClientSecret, l.source.Certificate); ref != "" && CredentialRefused(failed) {
		l.secrets.Forget(ref)
	}
	switch match := refusalText.FindStringSubmatch(l.secrets.Redact(err.Error())); {
	case match != nil:
		failed.cause = fmt.Errorf("%s; %s", strings.TrimSuffix(firstLine(match[0]), "."), cmp.Or(fixes[match[1]], "check tenant_id, client_id and the credential"))
	case l.source.Identity == config.ManagedIdentity:
		answer := firstLine(err.Error())
		if failed.Status != 0 {
			answer = fmt.Sprint("HTTP ", failed.Status)
		}
		failed.cause = fmt.Errorf("the managed identity service gave no token (%s); assign an identity to this machine, and check client_id", answer)
	case failed.Status != 0:
		failed.cause = fmt.Errorf("%s answered %d; check login_url, tenant_id, client_id and the credential", l.source.LoginURL, failed.Status)
	}
	return failed
}
