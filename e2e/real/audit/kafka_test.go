//go:build real

package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	cloudevent "github.com/cloudevents/sdk-go/v2/event"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
)

const topic = "audit.permission_sync"

// broker is Apache Kafka as one node that is its own controller.
type broker struct {
	address, jars, properties string
}

func newBroker(t *testing.T) broker {
	jars := installed(t, "kafka/pom.xml", func(into string) []string {
		return []string{"mvn", "-B", "-q", "dependency:copy-dependencies", "-DoutputDirectory=" + into}
	})
	folder := t.TempDir()
	b := broker{address: rig.FreeAddress(t), jars: filepath.Join(jars, "*"), properties: filepath.Join(folder, "server.properties")}
	must(t, os.WriteFile(b.properties, fmt.Appendf(nil, `
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://%[1]s,CONTROLLER://%[2]s
advertised.listeners=PLAINTEXT://%[1]s
controller.listener.names=CONTROLLER
controller.quorum.voters=1@%[2]s
log.dirs=%[3]s
num.partitions=3
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
`, b.address, rig.FreeAddress(t), filepath.ToSlash(filepath.Join(folder, "data"))), 0o600))
	if output, err := b.java("kafka.tools.StorageTool", "format", "-t", "cGVybXN5bmMtdGVzdC1pZA", "-c", b.properties).CombinedOutput(); err != nil {
		t.Fatalf("format Kafka's folder: %v\n%s", err, output)
	}
	return b
}

func (b broker) java(args ...string) *exec.Cmd {
	return exec.Command("java", append([]string{"-Xmx512m", "-XX:TieredStopAtLevel=1", "-cp", b.jars}, args...)...)
}

func (b broker) client(t testing.TB, options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(b.address))...)
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func (b broker) start(r *rig.Rig) (kill func()) {
	client := b.client(r.T)
	return serve(r.T, b.java("kafka.Kafka", b.properties), func() bool { return client.Ping(r.T.Context()) == nil })
}

// consume reads the topic as another program would, until it has n distinct events.
func (b broker) consume(t *testing.T, n int) (ids []string) {
	client := b.client(t, kgo.ConsumeTopics(topic))
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for len(ids) < n {
		fetches := client.PollFetches(ctx)
		if ctx.Err() != nil {
			t.Fatalf("the topic has %d of %d events", len(ids), n)
		}
		for record := range fetches.RecordsAll() {
			var event cloudevent.Event
			must(t, json.Unmarshal(record.Value, &event))
			must(t, event.Validate())
			if header := record.Headers[0]; header.Key != "content-type" || !strings.HasPrefix(string(header.Value), cloudevent.ApplicationCloudEventsJSON) {
				t.Fatalf("the headers are %v", record.Headers)
			}
			if !slices.Contains(ids, event.ID()) {
				ids = append(ids, event.ID())
			}
		}
	}
	return ids
}

func TestKafkaHasEveryEventInOrderThoughItWasKilledInMidStream(t *testing.T) {
	b := newBroker(t)
	r, logins := company(t, 200, fmt.Sprintf("audit: {kafka: {brokers: [%q]}}", b.address))
	kill := b.start(r)
	instance := r.Start()
	r.Run("apply").Expect(0)
	before := len(r.Trail())

	r.Join("staff", logins[1:150]...)
	applying := r.Launch(rig.Launch{Args: []string{"apply"}})
	b.consume(t, before+20)
	kill()
	applying.Wait().Expect(0)
	r.Join("staff", logins[150:]...)
	r.Run("apply").Expect(0)
	if granted := len(r.Ledger()); granted != len(logins) {
		t.Fatalf("%d grants were made while Kafka was down, want %d", granted, len(logins))
	}
	if _, metrics := rig.Get(r.Metrics + "/metrics"); !strings.Contains(metrics, lagMetric) || strings.Contains(metrics, lagMetric+" 0\n") {
		t.Error("the outage shows no lag")
	}

	b.start(r)
	trail := r.Trail()
	if got := b.consume(t, len(trail)); !slices.EqualFunc(got, trail, func(id string, event events.Event) bool { return id == event.ID }) {
		t.Fatalf("the topic's %d events are not the trail's %d, in order", len(got), len(trail))
	}
	r.Run("doctor").Expect(0, "topic "+topic)
	r.Run("audit", "replay", "--to", "kafka").Expect(0, fmt.Sprintf("Sent %d events", len(trail)))
	instance.Stop()
	checkRecoveryFromKafka(r, len(trail))
}

const lagMetric = `permission_sync_audit_sink_lag_events{sink="kafka"}`

func checkRecoveryFromKafka(r *rig.Rig, length int) {
	key := strings.TrimSpace(r.Run("audit", "key").Expect(0).Stdout)
	ledger, seats := r.Ledger(), r.Run("audit", "who").Expect(0).Stdout
	must(r.T, os.RemoveAll(r.Path("data")))

	r.Run("ledger", "rebuild", "--from", "kafka", "--key", key).Expect(0)
	if !slices.Equal(r.Ledger(), ledger) {
		r.T.Error("the ledger from Kafka is not the one that was lost")
	}
	// The new installation has begun a trail of its own in the same topic.
	r.Run("audit", "verify", "--from", "kafka", "--key", key).Expect(0, fmt.Sprintf("(1 to %d)", length))
	r.Run("audit", "verify", "--from", "kafka").Expect(0, fmt.Sprintf("(1 to %d)", len(r.Trail())))
	r.Run("audit", "who", "--from", "kafka", "--key", key).Expect(0, seats)
}
