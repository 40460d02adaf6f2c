package tlsconfig_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/url"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/permsync/permsync/pkg/bus/bustest"
)

const natsID = "spiffe://example.org/nats"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// identity is a certificate with its key.
type identity struct {
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

func newAuthority(t *testing.T) identity {
	return identity{}.sign(t, &x509.Certificate{Subject: pkix.Name{CommonName: rand.Text()}, IsCA: true, KeyUsage: x509.KeyUsageCertSign})
}

// issue makes a certificate that is good both for loopback and as a SPIFFE identity.
func (ca identity) issue(t *testing.T, name, spiffeID string) identity {
	id, err := url.Parse(spiffeID)
	must(t, err)
	return ca.sign(t, &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, URIs: []*url.URL{id}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	})
}

func (ca identity) sign(t *testing.T, template *x509.Certificate) identity {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	if ca.cert == nil {
		ca = identity{template, key}
	}
	template.NotBefore, template.NotAfter, template.BasicConstraintsValid = time.Now().Add(-time.Hour), time.Now().Add(time.Hour), true
	der, err := x509.CreateCertificate(rand.Reader, template, ca.cert, key.Public(), ca.key)
	must(t, err)
	cert, err := x509.ParseCertificate(der)
	must(t, err)
	return identity{cert, key}
}

func (i identity) keyDER(t *testing.T) []byte {
	der, err := x509.MarshalPKCS8PrivateKey(i.key)
	must(t, err)
	return der
}

func (i identity) write(t *testing.T, certFile, keyFile string) {
	must(t, os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: i.cert.Raw}), 0o600))
	if keyFile != "" {
		must(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: i.keyDER(t)}), 0o600))
	}
}

// securedNATS demands a client certificate, and keeps the name in the last one.
func securedNATS(t *testing.T, ca identity) (*bustest.Server, *atomic.Value) {
	own, clients, lastClient := ca.issue(t, "nats", natsID), x509.NewCertPool(), &atomic.Value{}
	clients.AddCert(ca.cert)
	return bustest.Start(t, server.Options{TLSVerify: true, TLSTimeout: 60, TLSConfig: &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{own.cert.Raw}, PrivateKey: own.key}},
		ClientAuth:   tls.RequireAndVerifyClientCert, ClientCAs: clients,
		VerifyConnection: func(state tls.ConnectionState) error {
			lastClient.Store(state.PeerCertificates[0].Subject.CommonName)
			return nil
		},
	}}), lastClient
}
