// Package mtls_test holds the binary's connection to NATS to the suite for mutual TLS.
package mtls_test

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/tlsconfig/tlstest"
)

func TestMutualTLSToNATS(t *testing.T) {
	tlstest.Run(t, func(t *testing.T, settings *tls.Config, block string) func() error {
		r, address := rig.New(t), netip.MustParseAddrPort(rig.FreeAddress(t))
		nats, err := server.NewServer(&server.Options{
			Host: address.Addr().String(), Port: int(address.Port()), JetStream: true, StoreDir: t.TempDir(), NoSigs: true,
			TLSVerify: true, TLSTimeout: 60, TLSConfig: settings,
		})
		if err != nil {
			t.Fatal(err)
		}
		nats.Start()
		t.Cleanup(nats.Shutdown)
		r.Eventually("NATS listens", func() bool { return nats.Addr() != nil })
		r.Configure("nats: {url: 'tls://" + address.String() + "', tls: " + block + "}")
		instance := r.Launch(rig.Launch{Args: []string{"run", "webhooks"}})
		return func() error {
			refused := func() bool { return strings.Contains(instance.Log(), "tls error") }
			instance.Await("it is connected or refuses to be", func() bool {
				status, _ := rig.Get(r.Metrics + "/readyz")
				return status == http.StatusOK || refused()
			})
			if refused() {
				return errors.New(instance.Log())
			}
			return nil
		}
	})
}
