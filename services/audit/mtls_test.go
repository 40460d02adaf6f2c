package audit

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/tlsconfig/tlstest"
	"github.com/permsync/permsync/sandbox/lokisim"
)

// sender returns what sends an event through one and the same sink.
func (f *fixture) sender(name string) func() error {
	sink := openSink(&f.env, name, "live")
	f.Cleanup(sink.close)
	return func() error {
		line, err := json.Marshal(applied(time.Now(), "ada", 1, "org", "member"))
		f.must(err)
		ctx, cancel := context.WithTimeout(f.Context(), sendTimeout)
		defer cancel()
		_, err = sink.send(ctx, [][]byte{line})
		return err
	}
}

func TestMutualTLSToKafka(t *testing.T) {
	tlstest.Run(t, func(t *testing.T, settings *tls.Config, block string) func() error {
		_, address := startKafka(t, kfake.TLS(settings), kfake.SeedTopics(1, topic))
		return kafkaFixture(t, address, "tls: "+block).sender(protocol.Kafka)
	})
}

func TestMutualTLSToLoki(t *testing.T) {
	tlstest.Run(t, func(t *testing.T, settings *tls.Config, block string) func() error {
		server := httptest.NewUnstartedServer(lokisim.New(lokisim.Settings{}))
		server.TLS = settings
		server.StartTLS()
		t.Cleanup(server.Close)
		return newFixture(t, "audit: {loki: {url: '"+server.URL+"', tls: "+block+"}}").sender(protocol.Loki)
	})
}
