// Package tlstest is the suite that every client with a tls block passes: mutual
// TLS from files and from a SPIFFE Workload API, rotation, and the peer's identity.
package tlstest

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/permsync/permsync/pkg/service/servicetest"
)

const trustDomain, serverName, loopback = "example.org", "server", "127.0.0.1"

// Setup starts a server on 127.0.0.1 with the given settings, and makes one
// client of it from a tls block in YAML. Each call of use goes to the server.
type Setup func(t *testing.T, server *tls.Config, block string) (use func() error)

// supply returns a tls block that trusts an authority, and what gives it a new identity.
type supply func(t *testing.T, trusted identity) (block string, hand func(own identity))

// Run runs the suite.
func Run(t *testing.T, setup Setup) {
	for name, from := range map[string]supply{"files": inFiles, "spiffe": fromAgent} {
		t.Run(name+"/a rotated certificate is used at the next connection", func(t *testing.T) {
			t.Parallel()
			rotate(t, setup, from)
		})
		ca := newAuthority(t)
		for stranger, c := range map[string]struct {
			server identity
			want   string
		}{
			"of another authority": {newAuthority(t).issue(t, serverName, loopback), "unknown authority"},
			"with another name":    {ca.issue(t, "other", "127.0.0.2"), "unexpected ID|valid for 127.0.0.2"},
		} {
			t.Run(name+"/a server "+stranger+" is refused", func(t *testing.T) {
				t.Parallel()
				block, hand := from(t, ca)
				hand(ca.issue(t, "client", loopback))
				p := &peer{}
				err := setup(t, p.settings(ca, c.server), block)()
				if err == nil || !regexp.MustCompile(c.want).MatchString(err.Error()) || p.lastClient.Load() != nil {
					t.Errorf("got %v, want %q; the server saw %v", err, c.want, p.lastClient.Load())
				}
			})
		}
	}
}

func rotate(t *testing.T, setup Setup, from supply) {
	ca, p := newAuthority(t), &peer{}
	block, hand := from(t, ca)
	hand(ca.issue(t, "first", loopback))
	use := setup(t, p.settings(ca, ca.issue(t, serverName, loopback)), block)
	if err := use(); err != nil || p.lastClient.Load() != "first" {
		t.Fatalf("got %v; the server saw %v", err, p.lastClient.Load())
	}
	hand(ca.issue(t, "second", loopback))
	servicetest.Eventually(t, "the new certificate is in use", func() bool {
		p.hangUpOn("first")
		return use() == nil && p.lastClient.Load() == "second"
	})
}

// peer is the server's side: it demands a client certificate, and keeps track of who showed which.
type peer struct {
	lastClient atomic.Value
	clients    sync.Map // net.Conn to name
}

func (p *peer) settings(ca, own identity) *tls.Config {
	settings := &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{own.cert.Raw}, PrivateKey: own.key}},
		ClientAuth:   tls.RequireAndVerifyClientCert, ClientCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12,
	}
	settings.ClientCAs.AddCert(ca.cert)
	watched := settings.Clone()
	watched.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		single := settings.Clone()
		single.VerifyConnection = func(state tls.ConnectionState) error {
			name := state.PeerCertificates[0].Subject.CommonName
			p.clients.Store(hello.Conn, name)
			p.lastClient.Store(name)
			return nil
		}
		return single, nil
	}
	return watched
}

func (p *peer) hangUpOn(name string) {
	for conn, client := range p.clients.Range {
		if client == name {
			_ = conn.(net.Conn).Close()
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
