package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

// trailPartition gets every event. Kafka keeps order only within a partition,
// and a key would move to another one when the topic is given more.
const trailPartition = 0

var kafkaHeaders = []kgo.RecordHeader{{Key: "content-type", Value: []byte(events.ContentType + "; charset=UTF-8")}}

type kafkaClient struct {
	*kgo.Client
	release context.CancelFunc
}

func (c *kafkaClient) close() {
	c.Close()
	c.release()
}

// dialKafka returns once a broker has let us in. The client alone would keep
// trying a dead one without a word.
func dialKafka(ctx context.Context, settings *config.Kafka, resolver *secrets.Resolver, options ...kgo.Opt) (*kafkaClient, error) {
	options = append(options, kgo.SeedBrokers(settings.Brokers...), kgo.ClientID("permsync"), kgo.DisableClientMetrics())
	if settings.SASL != nil {
		password, err := resolver.Get(ctx, settings.SASL.Password)
		if err != nil {
			return nil, err
		}
		options = append(options, kgo.SASL(mechanism(settings.SASL, password)))
	}
	secured, release, err := lastingTLS(ctx, settings.TLS)
	if err != nil {
		return nil, err
	}
	if secured != nil {
		options = append(options, kgo.DialTLSConfig(secured))
	}
	client := &kafkaClient{release: release}
	if client.Client, err = kgo.NewClient(options...); err != nil {
		release()
		return nil, err
	}
	// A broker that accepts and then stays silent outlasts the context otherwise.
	defer context.AfterFunc(ctx, client.Close)()
	if err := client.Ping(ctx); err != nil {
		client.close()
		if settings.SASL != nil && errors.Is(err, kerr.SaslAuthenticationFailed) {
			resolver.Forget(settings.SASL.Password)
		}
		return nil, fmt.Errorf("connect to Kafka: %w", cmp.Or(ctx.Err(), err))
	}
	return client, nil
}

func mechanism(settings *config.SASL, password secrets.Secret) sasl.Mechanism {
	switch auth := (scram.Auth{User: settings.Username, Pass: password.Reveal()}); settings.Mechanism {
	case "scram-sha-256":
		return auth.AsSha256Mechanism()
	case "scram-sha-512":
		return auth.AsSha512Mechanism()
	}
	return plain.Auth{User: settings.Username, Pass: password.Reveal()}.AsMechanism()
}

// kafkaSink writes events in the structured mode of the CloudEvents binding,
// which keeps the bytes that were hashed.
type kafkaSink struct {
	env    *service.Env
	key    []byte
	client *kafkaClient
}

func (k *kafkaSink) connect(ctx context.Context) (err error) {
	if k.client == nil {
		k.client, err = dialKafka(ctx, k.env.Config.Audit.Kafka, k.env.Secrets,
			kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0), kgo.AllowAutoTopicCreation(),
			kgo.MetadataMinAge(250*time.Millisecond), kgo.AllowIdempotentProduceCancellation())
	}
	return err
}

func (k *kafkaSink) send(ctx context.Context, lines [][]byte) (int, error) {
	if err := k.connect(ctx); err != nil {
		return 0, err
	}
	topic := k.env.Config.Audit.Kafka.Topic
	records := make([]*kgo.Record, len(lines))
	for i, line := range lines {
		records[i] = &kgo.Record{Topic: topic, Partition: trailPartition, Key: k.key, Value: line, Headers: kafkaHeaders}
	}
	stop := context.AfterFunc(ctx, k.client.Close)
	err := k.client.ProduceSync(ctx, records...).FirstErr()
	if stop() && err == nil {
		return len(lines), nil
	}
	// A new client starts a new sequence, and holds nothing that could overtake the retry.
	k.close()
	err = fmt.Errorf("write to the Kafka topic %s: %w", topic, cmp.Or(ctx.Err(), err))
	if errors.Is(err, kerr.MessageTooLarge) || errors.Is(err, kerr.RecordListTooLarge) || errors.Is(err, kerr.InvalidRecord) {
		err = refusal{err}
	}
	return len(lines), err
}

func (k *kafkaSink) probe(ctx context.Context) protocol.Finding {
	topic := k.env.Config.Audit.Kafka.Topic
	finding := protocol.Finding{Subject: protocol.Kafka, Check: "topic " + topic, Verdict: protocol.Passed}
	err := k.connect(ctx)
	if err == nil {
		err = checkTopic(ctx, k.client, topic)
	}
	switch {
	case err == nil:
		return finding
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		finding.Verdict, finding.Fix = protocol.Warned, "create the topic, unless the brokers create topics on first use"
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		finding.Verdict, finding.Fix = protocol.Failed, "grant Write and Describe on the topic"
	default:
		finding.Verdict, finding.Fix = protocol.Failed, "check brokers, tls and sasl under audit.kafka"
	}
	finding.Detail = err.Error()
	return finding
}

// checkTopic asks whether the topic can be written, and does not create it.
func checkTopic(ctx context.Context, client *kafkaClient, topic string) error {
	request := kmsg.NewPtrMetadataRequest()
	request.Topics, request.IncludeTopicAuthorizedOperations = []kmsg.MetadataRequestTopic{{Topic: &topic}}, true
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return err
	}
	for _, described := range response.Topics {
		if err := kerr.ErrorForCode(described.ErrorCode); err != nil {
			return err
		}
		// A broker that does not tell leaves the number negative.
		if allowed := described.AuthorizedOperations; allowed > 0 && allowed&(1<<kmsg.ACLOperationWrite) == 0 {
			return kerr.TopicAuthorizationFailed
		}
	}
	return nil
}

func (k *kafkaSink) close() {
	if k.client != nil {
		k.client.close()
		k.client = nil
	}
}
