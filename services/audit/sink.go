package audit

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

const (
	sendTimeout = 30 * time.Second
	// batchSize is far below the bursts that Loki allows by default.
	batchSize = 512 << 10
)

// sink is somewhere that the trail is copied to. It connects when first used.
type sink interface {
	// send offers one or more lines, and returns how many of the first it dealt
	// with. A [refusal] means that one of those at least will never be taken.
	send(ctx context.Context, lines [][]byte) (int, error)
	// probe tries the address and the credential, and stores nothing.
	probe(ctx context.Context) protocol.Finding
	close()
}

// refusal is an error that sending again cannot mend.
type refusal struct{ error }

// errThrottled may mean that the batch is more than the sink's rate limit ever lets through.
var errThrottled = errors.New("over the rate limit")

func sinkNames(cfg *config.Config) []string {
	var names []string
	if cfg.Audit.Kafka != nil {
		names = append(names, protocol.Kafka)
	}
	if cfg.Audit.Loki != nil {
		names = append(names, protocol.Loki)
	}
	return names
}

func sinkSecrets(cfg *config.Config) []secrets.Ref {
	var refs []secrets.Ref
	if kafka := cfg.Audit.Kafka; kafka != nil && kafka.SASL != nil {
		refs = append(refs, kafka.SASL.Password)
	}
	if loki := cfg.Audit.Loki; loki != nil {
		refs = append(refs, loki.Password, loki.Token)
	}
	return refs
}

// openSink takes a configured sink's name. The copy's name tells this run of
// the chain from any other that the sink has been sent.
func openSink(env *service.Env, name, copyName string) sink {
	if name == protocol.Kafka {
		return &kafkaSink{env: env, key: []byte(copyName)}
	}
	return &lokiSink{env: env}
}

// lastingTLS waits for an identity no longer than ctx lasts, and then keeps it
// fresh until release is called.
func lastingTLS(ctx context.Context, block *config.TLS) (secured *tls.Config, release context.CancelFunc, err error) {
	lasting, release := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, release)()
	if secured, err = tlsconfig.Client(lasting, block); err != nil {
		release()
	}
	return secured, release, err
}

// courier delivers lines in order, and singles out those that are refused.
type courier struct {
	sink sink
	// waiting is what has yet to be delivered.
	waiting [][]byte
	// width is the most lines to offer at once. It halves when a sink objects.
	width   int
	refused func(line []byte, reason error)
}

// deliver can be called again after an error, and goes on where it stopped.
func (c *courier) deliver(ctx context.Context) error {
	for len(c.waiting) > 0 {
		attempt, cancel := context.WithTimeout(ctx, sendTimeout)
		n, err := c.sink.send(attempt, c.nextBatch())
		cancel()
		_, refused := errors.AsType[refusal](err)
		switch {
		case err == nil:
			c.width = min(2*c.width, batchSize)
		case errors.Is(err, errThrottled):
			c.width = max(n/2, 1)
			return err
		case !refused:
			return err
		case n > 1:
			c.width = n / 2
			continue
		default:
			c.refused(c.waiting[0], err)
		}
		c.waiting = c.waiting[n:]
	}
	return nil
}

func (c *courier) nextBatch() [][]byte {
	n, size := 1, len(c.waiting[0])
	for ; n < len(c.waiting) && n != c.width && size+len(c.waiting[n]) <= batchSize; n++ {
		size += len(c.waiting[n])
	}
	return c.waiting[:n]
}

func (s *server) diagnose(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
	const probeTimeout = 10 * time.Second
	findings := []protocol.Finding{s.diagnoseKey(ctx)}
	for _, name := range sinkNames(s.env.Config) {
		attempt, cancel := context.WithTimeout(ctx, probeTimeout)
		sink := openSink(s.env, name, "")
		findings = append(findings, sink.probe(attempt))
		sink.close()
		cancel()
	}
	for i := range findings {
		findings[i].Detail = s.env.Secrets.Redact(findings[i].Detail)
	}
	return findings, nil
}

func (s *server) diagnoseKey(ctx context.Context) protocol.Finding {
	finding := protocol.Finding{Subject: protocol.Audit, Check: "signing key", Verdict: protocol.Passed}
	if s.env.Config.Audit.SigningKey == "" && s.env.Bus.External() {
		finding.Verdict, finding.Detail = protocol.Warned, "each copy of the service signs with a key of its own, from its data_dir"
		finding.Fix = "set audit.signing_key, so that all copies share one"
		return finding
	}
	if s.env.Config.Audit.SigningKey == "" {
		finding.Detail = "kept in " + keyFile(s.env.Config)
		return finding
	}
	key, err := PublicKey(ctx, s.env.Config, s.env.Secrets)
	finding.Detail = fmt.Sprint("public key ", key)
	if err != nil {
		finding.Verdict, finding.Detail, finding.Fix = protocol.Failed, err.Error(), "check audit.signing_key"
	}
	return finding
}
