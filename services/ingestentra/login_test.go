package ingestentra

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

var rsaKey = sync.OnceValue(func() *rsa.PrivateKey {
	key, _ := rsa.GenerateKey(rand.Reader, 2048) // it fails only for a bad size
	return key
})

// signingIn returns a tenant with the group staff, behind the TLS that Azure's library insists on.
func signingIn(t *testing.T, credential string, secrets map[string]string) (*tenant, *service.Env) {
	sim := entrasim.New()
	server := httptest.NewTLSServer(sim)
	t.Cleanup(server.Close)
	env := servicetest.Offline(t, servicetest.Config(t, fmt.Sprintf(
		"sources: {corp: {type: entra, tenant_id: %s, client_id: %s, login_url: %q, graph_url: %[3]q, %s}}",
		entrasim.TenantID, entrasim.ClientID, server.URL, credential)), secrets)
	source := env.Config.Sources["corp"]
	trust := &tls.Config{RootCAs: server.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs}
	x := &tenant{Server: sim, t: t, reader: newReader(&env, source, graph.New(&env, source, trust))}
	x.group("staff", x.user("ana"))
	return x, &env
}

func (x *tenant) wantSignIn() {
	x.t.Helper()
	if snapshot := x.read(selecting(named("staff"))); len(snapshot.People) != 1 {
		x.t.Errorf("snapshot = %+v", snapshot)
	}
}

func (x *tenant) wantNoSignIn(code bus.Code, fix string) {
	x.t.Helper()
	_, err := x.reader.Read(x.t.Context(), selecting(named("staff")))
	if err == nil || bus.CodeOf(err) != code {
		x.t.Fatalf("error = %v, want one of class %q", err, code)
	}
	wantText(x.t, err.Error(), fix)
}

func certificate(t *testing.T, life time.Duration) (*x509.Certificate, string) {
	template := &x509.Certificate{NotAfter: time.Now().Add(life)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, rsaKey().Public(), rsaKey())
	if err != nil {
		t.Fatal(err)
	}
	parsed, err := x509.ParseCertificate(der)
	if err != nil {
		t.Fatal(err)
	}
	return parsed, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})) +
		string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(rsaKey())}))
}

func TestACertificateSignsInAndCanBeRotated(t *testing.T) {
	_, unknown := certificate(t, time.Hour)
	known, text := certificate(t, time.Hour)
	secrets := map[string]string{"CERT": unknown}
	x, _ := signingIn(t, `certificate: "env:CERT"`, secrets)
	x.TrustCertificate(known)
	x.wantNoSignIn(bus.CodeForbidden, "upload the certificate")

	secrets["CERT"] = text
	x.wantSignIn()
	x.ExpireTokens()
	x.wantSignIn()

	x, _ = signingIn(t, `certificate: "env:CERT"`, map[string]string{"CERT": "not a certificate"})
	x.wantNoSignIn("", "env:CERT must hold a certificate")
}

func TestDoctorWarnsOfACertificateAboutToExpire(t *testing.T) {
	for days, want := range map[time.Duration]protocol.Verdict{29: protocol.Warned, 31: protocol.Passed} {
		cert, text := certificate(t, days*24*time.Hour)
		x, env := signingIn(t, `certificate: "env:CERT"`, map[string]string{"CERT": text})
		x.TrustCertificate(cert)
		if findings := diagnose(t.Context(), env, x.reader); len(findings) != 2 || findings[1].Check != "certificate" || findings[1].Verdict != want {
			t.Errorf("with %d days left: %+v", days, findings)
		}
	}
}

func TestAWorkloadIdentitySignsInWithTheFilesCurrentToken(t *testing.T) {
	x, _ := signingIn(t, "identity: workload", nil)
	x.TrustFederation(entrasim.Federation{Issuer: "https://cluster.example", Subject: "permsync", Key: &rsaKey().PublicKey})
	t.Setenv("AZURE_FEDERATED_TOKEN_FILE", "")
	x.wantNoSignIn("", "AZURE_FEDERATED_TOKEN_FILE is not set")

	file := filepath.Join(t.TempDir(), "token")
	t.Setenv("AZURE_FEDERATED_TOKEN_FILE", file)
	issue := func(subject string) {
		token, err := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
			"iss": "https://cluster.example", "sub": subject, "aud": "api://AzureADTokenExchange", "exp": time.Now().Add(time.Hour).Unix(),
		}).SignedString(rsaKey())
		if err == nil {
			err = os.WriteFile(file, []byte(token), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	issue("another")
	x.wantNoSignIn(bus.CodeForbidden, "add a federated credential")
	issue("permsync")
	x.wantSignIn()
}

func TestAManagedIdentitySignsInAtThePlatformsEndpoint(t *testing.T) {
	x, _ := signingIn(t, "identity: managed", nil)
	platform := httptest.NewServer(x.Server)
	defer platform.Close()
	// With both set, Azure's library asks this endpoint and never the machine's metadata address.
	t.Setenv("IDENTITY_ENDPOINT", platform.URL+entrasim.IdentityPath)
	t.Setenv("IDENTITY_HEADER", "wrong")
	x.wantNoSignIn(bus.CodeForbidden, "assign an identity")

	t.Setenv("IDENTITY_HEADER", entrasim.IdentityHeader)
	if x.wantSignIn(); x.calls("/oauth2/") != 0 {
		t.Errorf("another credential was tried: %+v", x.Requests())
	}
}
