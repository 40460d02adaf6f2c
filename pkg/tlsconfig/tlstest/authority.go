package tlstest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// identity is a certificate with its key.
type identity struct {
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

func newAuthority(t *testing.T) identity {
	return identity{}.sign(t, &x509.Certificate{Subject: pkix.Name{CommonName: rand.Text()}, IsCA: true, KeyUsage: x509.KeyUsageCertSign})
}

// issue makes a certificate that is good both for the address and as the name's SPIFFE identity.
func (i identity) issue(t *testing.T, name, address string) identity {
	return i.sign(t, &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.ParseIP(address)},
		URIs:     []*url.URL{{Scheme: "spiffe", Host: trustDomain, Path: "/" + name}},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	})
}

func (i identity) sign(t *testing.T, template *x509.Certificate) identity {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	if i.cert == nil {
		i = identity{template, key}
	}
	template.NotBefore, template.NotAfter, template.BasicConstraintsValid = time.Now().Add(-time.Hour), time.Now().Add(time.Hour), true
	der, err := x509.CreateCertificate(rand.Reader, template, i.cert, key.Public(), i.key)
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

// inFiles is a [supply] that keeps identities in PEM files.
func inFiles(t *testing.T, trusted identity) (block string, hand func(own identity)) {
	dir := t.TempDir()
	write := func(name, kind string, der []byte) {
		must(t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	}
	write("ca.pem", "CERTIFICATE", trusted.cert.Raw)
	block = fmt.Sprintf("{ca_file: '%s/ca.pem', cert_file: '%[1]s/cert.pem', key_file: '%[1]s/key.pem'}", dir)
	return block, func(own identity) {
		write("cert.pem", "CERTIFICATE", own.cert.Raw)
		write("key.pem", "PRIVATE KEY", own.keyDER(t))
	}
}
