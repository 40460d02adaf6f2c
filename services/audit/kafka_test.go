package audit

import (
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	cloudevent "github.com/cloudevents/sdk-go/v2/event"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/sandbox/lokisim"
	"github.com/permsync/permsync/sandbox/wire"
)

const topic = "audit.permission_sync"

func startKafka(t *testing.T, options ...kfake.Opt) (cluster *kfake.Cluster, address string) {
	cluster, err := kfake.NewCluster(append(options, kfake.NumBrokers(1), kfake.AllowAutoTopicCreation(), kfake.DefaultNumPartitions(3))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	return cluster, cluster.ListenAddrs()[0]
}

func kafkaFixture(t *testing.T, address, keys string) *fixture {
	return newFixture(t, fmt.Sprintf("audit: {kafka: {brokers: [%q], %s}}", address, keys))
}

func (f *fixture) kafkaCopy(name string) KafkaCopy {
	return KafkaCopy{Settings: f.env.Config.Audit.Kafka, Secrets: f.env.Secrets, Name: name, Keys: f.keys()}
}

func (f *fixture) linesOf(source KafkaCopy) (lines []string, err error) {
	err = source.EachLine(f.Context(), func(line []byte) error {
		lines = append(lines, string(line))
		return nil
	})
	return lines, err
}

func (f *fixture) wantTrailInKafka() {
	f.Helper()
	f.awaitSink(protocol.Kafka)
	lines, err := f.linesOf(f.kafkaCopy(""))
	f.must(err)
	f.wantTrail(lines)
}

func (f *fixture) kafkaRecords() (records []*kgo.Record) {
	f.must(f.kafkaCopy("").eachRecord(f.Context(), func(record *kgo.Record) error {
		records = append(records, record)
		return nil
	}))
	return records
}

func TestKafkaGetsStructuredCloudEventsInOrderAndOnceAcrossRestarts(t *testing.T) {
	_, address := startKafka(t)
	f := kafkaFixture(t, address, "").start()
	f.record(grants(noon, 1200)...)
	f.awaitSink(protocol.Kafka)
	f.restart()
	f.record(grants(noon, 2)...)
	f.wantTrailInKafka()

	for i, record := range f.kafkaRecords() {
		var event cloudevent.Event
		f.must(json.Unmarshal(record.Value, &event))
		f.must(event.Validate())
		header := record.Headers[0]
		if event.Extensions()["sequence"] != strconv.Itoa(i+1) || header.Key != "content-type" || !strings.HasPrefix(string(header.Value), cloudevent.ApplicationCloudEventsJSON) {
			t.Fatalf("record %d is %s with %v", i, record.Value, record.Headers)
		}
	}
}

func TestKafkaCatchesUpAfterAnOutageThatDidNotDelayLoki(t *testing.T) {
	data := kfake.DataDir(t.TempDir())
	cluster, address := startKafka(t, data)
	loki, url := startLoki(t, lokisim.Settings{})
	f := newFixture(t, fmt.Sprintf("audit: {kafka: {brokers: [%q]}, loki: {url: %q}}", address, url)).start()
	f.record(grants(time.Now(), 3)...)
	f.awaitSink(protocol.Kafka)

	cluster.Close()
	f.record(grants(time.Now(), 3)...)
	f.awaitSink(protocol.Loki)
	f.wantTrail(loki.Lines())
	if lag := f.sink(protocol.Kafka).Lag; lag != 4 {
		t.Errorf("Kafka's lag is %d, want 4", lag)
	}

	_, port, _ := net.SplitHostPort(address)
	number, _ := strconv.Atoi(port)
	startKafka(t, data, kfake.Ports(number))
	f.wantTrailInKafka()
}

func TestStoppingDoesNotWaitForSinksThatNeverAnswer(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	loki, url := startLoki(t, lokisim.Settings{})
	mend := loki.Inject(wire.Fault{Gate: make(chan struct{})})
	f := newFixture(t, fmt.Sprintf("audit: {kafka: {brokers: [%q]}, loki: {url: %q}}", silent.Addr(), url))
	f.env.OneShot = true
	f.start().record(grants(time.Now(), 3)...)
	f.group.Stop()
	if pushes := loki.RequestCount(); pushes != 1 {
		t.Errorf("%d pushes; the stop should have come before the first timed out", pushes)
	}

	mend()
	f.must(silent.Close())
	f.start().awaitSink(protocol.Loki)
	f.wantTrail(loki.Lines())
}

func TestKafkaOverTLSWithEachSASLMechanism(t *testing.T) {
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	authority := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certified.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, mechanism := range []string{"plain", "scram-sha-256", "scram-sha-512"} {
		_, address := startKafka(t, kfake.TLS(certified.TLS), kfake.SeedTopics(1, topic),
			kfake.EnableSASL(), kfake.Superuser(strings.ToUpper(mechanism), "writer", "correct-horse-battery"))
		for password, want := range map[string]protocol.Verdict{"PASSWORD": protocol.Passed, "WRONG": protocol.Failed} {
			f := kafkaFixture(t, address, fmt.Sprintf("tls: {ca_file: %q}, sasl: {mechanism: %s, username: writer, password: 'env:%s'}", authority, mechanism, password)).start()
			if got := ask(f, protocol.Diagnose(protocol.Audit), bus.Nothing{})[1]; got.Verdict != want {
				t.Fatalf("%s with %s: got %+v", mechanism, password, got)
			}
			if want == protocol.Passed {
				f.record(grants(noon, 2)...)
				f.wantTrailInKafka()
			}
		}
	}
}

func TestDiagnoseDoesNotCreateTheTopic(t *testing.T) {
	cluster, address := startKafka(t)
	got := ask(kafkaFixture(t, address, "").start(), protocol.Diagnose(protocol.Audit), bus.Nothing{})[1]
	if got.Verdict != protocol.Warned || cluster.TopicInfo(topic) != nil {
		t.Errorf("got %+v", got)
	}
}

func TestAnEventTooLargeForTheTopicIsRefusedAlone(t *testing.T) {
	cluster, address := startKafka(t)
	f := kafkaFixture(t, address, "")
	f.must(cluster.CreateTopic(topic, 1, map[string]string{"max.message.bytes": "4000"}))
	var noise strings.Builder
	for _, event := range grants(noon, 300) {
		noise.WriteString(event.ID)
	}
	large := applied(noon, noise.String(), 1, "org", "member")
	f.start().record(slices.Insert(grants(noon, 4), 2, large)...)

	state := f.awaitSink(protocol.Kafka)
	lines, err := f.linesOf(f.kafkaCopy(""))
	if want := slices.Delete(f.lines(), 2, 3); err != nil || state.Refused != 1 || !slices.Equal(lines, want) {
		t.Errorf("got %+v and %d lines, %v", state, len(lines), err)
	}
}

func TestAReplayIsACopyOfItsOwnAndDoesNotDisturbTheLiveOne(t *testing.T) {
	_, address := startKafka(t)
	f := kafkaFixture(t, address, "").start()
	batch := grants(noon, 5)
	f.record(batch...)
	f.awaitSink(protocol.Kafka)

	if done := ask(f, protocol.ReplayTrail, protocol.Replay{To: protocol.Kafka, Period: protocol.Period{Since: batch[3].Time}}); done.Sent != 3 {
		t.Errorf("got %+v", done)
	}
	f.wantTrailInKafka()
	records := f.kafkaRecords()
	replayed, err := f.linesOf(f.kafkaCopy(string(records[len(records)-1].Key)))
	if err != nil || !slices.Equal(replayed, f.lines()[3:]) {
		t.Errorf("the replay holds %d lines, %v", len(replayed), err)
	}
}

func TestTheKeyChoosesAmongTheTrailsInATopic(t *testing.T) {
	_, address := startKafka(t)
	lost, anew := kafkaFixture(t, address, "").start(), kafkaFixture(t, address, "").start()
	for _, f := range []*fixture{lost, anew, lost} {
		f.record(grants(noon, 2)...)
		f.wantTrailInKafka()
	}
	either := lost.kafkaCopy("")
	either.Keys = append(either.Keys, anew.keys()...)
	if _, err := lost.linesOf(either); bus.CodeOf(err) != bus.CodeInvalid || !strings.Contains(err.Error(), "events 1 to 6") || !strings.Contains(err.Error(), "events 1 to 3") {
		t.Errorf("got %v, want both copies offered", err)
	}
}

func TestARestoredTrailGoesToKafkaAsANewCopyAndToLokiFromWhereItWas(t *testing.T) {
	_, address := startKafka(t)
	loki, url := startLoki(t, lokisim.Settings{})
	f := newFixture(t, fmt.Sprintf("audit: {kafka: {brokers: [%q]}, loki: {url: %q}}", address, url)).start()
	f.record(grants(time.Now(), 2)...)
	f.awaitSink(protocol.Kafka)
	f.awaitSink(protocol.Loki)

	f.rewriteStream(func(same []block) []block { return same })
	f.record(grants(time.Now(), 1)...)
	f.awaitSink(protocol.Kafka)
	f.awaitSink(protocol.Loki)

	records := f.kafkaRecords()
	lines, err := f.linesOf(f.kafkaCopy(string(records[len(records)-1].Key)))
	f.must(err)
	f.wantTrail(lines)
	if len(records) != 3+5 || loki.RequestCount() != 2 {
		t.Errorf("%d records and %d pushes, want 8 and 2", len(records), loki.RequestCount())
	}
}
