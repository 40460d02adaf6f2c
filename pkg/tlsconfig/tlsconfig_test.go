package tlsconfig_test

import (
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spiffe/go-spiffe/v2/proto/spiffe/workload"
	"google.golang.org/grpc"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

const ownID = "spiffe://example.org/permsync"

func dial(t *testing.T, s *bustest.Server, block *config.TLS) (*bus.Conn, error) {
	settings, err := tlsconfig.Client(t.Context(), block)
	must(t, err)
	return s.Dial(nats.Secure(settings), nats.Timeout(time.Minute))
}

func files(t *testing.T, ca, client identity) *config.TLS {
	dir := t.TempDir()
	block := &config.TLS{CAFile: filepath.Join(dir, "ca.pem"), CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	ca.write(t, block.CAFile, "")
	client.write(t, block.CertFile, block.KeyFile)
	return block
}

func reconnect(t *testing.T, conn *bus.Conn) {
	back := conn.Reconnected()
	must(t, conn.NATS().ForceReconnect())
	bustest.Next(t, back)
}

func TestARotatedCertificateFileIsUsedAtTheNextConnection(t *testing.T) {
	t.Parallel()
	ca := newAuthority(t)
	s, client := securedNATS(t, ca)
	block := files(t, ca, ca.issue(t, "first", ownID))
	conn, err := dial(t, s, block)
	must(t, err)
	before := client.Load()
	ca.issue(t, "second", ownID).write(t, block.CertFile, block.KeyFile)
	reconnect(t, conn)
	if before != "first" || client.Load() != "second" {
		t.Errorf("the server saw %v and then %v", before, client.Load())
	}
}

func TestEachSideRefusesAStranger(t *testing.T) {
	t.Parallel()
	ca, other := newAuthority(t), newAuthority(t)
	s, client := securedNATS(t, ca)
	for name, block := range map[string]*config.TLS{
		"a server of another authority": files(t, other, ca.issue(t, "client", ownID)),
		"a client of another authority": files(t, ca, other.issue(t, "client", ownID)),
		"a client with no certificate":  {CAFile: files(t, ca, ca).CAFile},
	} {
		if _, err := dial(t, s, block); err == nil || client.Load() != nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

func TestUnusableFilesAreNamedAtTheStart(t *testing.T) {
	ca := newAuthority(t)
	a, b := files(t, ca, ca.issue(t, "a", ownID)), files(t, ca, ca.issue(t, "b", ownID))
	for want, block := range map[string]*config.TLS{
		"read ca_file":       {CAFile: a.CAFile + ".gone"},
		"no PEM certificate": {CAFile: a.KeyFile},
		"load cert_file":     {CertFile: a.CertFile, KeyFile: b.KeyFile},
		"peer_id":            {SPIFFE: &config.SPIFFE{PeerID: "spiffe://Not Valid"}},
	} {
		if _, err := tlsconfig.Client(t.Context(), block); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if settings, err := tlsconfig.Client(t.Context(), nil); settings != nil || err != nil {
		t.Errorf("no block gives %v and %v", settings, err)
	}
}

// agent is a SPIFFE Workload API that streams each identity that it is handed.
type agent struct {
	workload.UnimplementedSpiffeWorkloadAPIServer
	address string
	updates chan *workload.X509SVID
}

func startAgent(t *testing.T) *agent {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	a := &agent{address: "tcp://" + listener.Addr().String(), updates: make(chan *workload.X509SVID, 1)}
	server := grpc.NewServer()
	workload.RegisterSpiffeWorkloadAPIServer(server, a)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return a
}

func (a *agent) hand(t *testing.T, trusted, own identity) {
	a.updates <- &workload.X509SVID{SpiffeId: ownID, X509Svid: own.cert.Raw, X509SvidKey: own.keyDER(t), Bundle: trusted.cert.Raw}
}

func (a *agent) FetchX509SVID(_ *workload.X509SVIDRequest, stream grpc.ServerStreamingServer[workload.X509SVIDResponse]) error {
	for {
		select {
		case svid := <-a.updates:
			if err := stream.Send(&workload.X509SVIDResponse{Svids: []*workload.X509SVID{svid}}); err != nil {
				return err
			}
		case <-stream.Context().Done():
			return nil
		}
	}
}

func (a *agent) expecting(peer string) *config.TLS {
	return &config.TLS{SPIFFE: &config.SPIFFE{Socket: a.address, PeerID: peer}}
}

func TestASPIFFEIdentityIsUsedAndRotated(t *testing.T) {
	t.Parallel()
	ca, a := newAuthority(t), startAgent(t)
	s, client := securedNATS(t, ca)
	a.hand(t, ca, ca.issue(t, "first", ownID))
	conn, err := dial(t, s, a.expecting(natsID))
	must(t, err)
	if client.Load() != "first" {
		t.Errorf("the server saw %v", client.Load())
	}
	a.hand(t, ca, ca.issue(t, "second", ownID))
	servicetest.Eventually(t, "the server sees the new certificate", func() bool {
		reconnect(t, conn)
		return client.Load() == "second"
	})
}

func TestAServerWithAnotherSPIFFEIDOrAuthorityIsRefused(t *testing.T) {
	t.Parallel()
	ca := newAuthority(t)
	s, _ := securedNATS(t, ca)
	for want, c := range map[string]struct {
		trusted identity
		peer    string
	}{
		"unexpected ID":     {ca, "spiffe://example.org/kafka"},
		"unknown authority": {newAuthority(t), natsID},
	} {
		a := startAgent(t)
		a.hand(t, c.trusted, ca.issue(t, "client", ownID))
		if _, err := dial(t, s, a.expecting(c.peer)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
