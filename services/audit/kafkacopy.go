package audit

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/trail"
)

// KafkaCopy is the trail as a Kafka topic holds it. It needs no bus and no data folder.
//
// A topic may hold several copies, told apart by the records' key: each replay
// is one, and so is the trail of an installation that was restored or began anew.
type KafkaCopy struct {
	Settings *config.Kafka
	Secrets  *secrets.Resolver
	// Name chooses a copy. It may be left out if only one is signed with Keys.
	Name string
	Keys []trail.PublicKey
}

// EachLine calls visit with each line that the topic holds at the time of the
// call, less those that were delivered twice.
func (k KafkaCopy) EachLine(ctx context.Context, visit func(line []byte) error) error {
	name, err := k.choose(ctx)
	if err != nil {
		return err
	}
	seed, seen := maphash.MakeSeed(), map[uint64]struct{}{}
	return k.eachRecord(ctx, func(record *kgo.Record) error {
		hash := maphash.Bytes(seed, record.Value)
		if _, repeated := seen[hash]; repeated || string(record.Key) != name {
			return nil
		}
		seen[hash] = struct{}{}
		return visit(record.Value)
	})
}

// survey is what a first reading finds out about one copy.
type survey struct {
	name        string
	first, last uint64
	until       time.Time
	signed      bool
}

func (k KafkaCopy) choose(ctx context.Context) (string, error) {
	copies, err := k.survey(ctx)
	if err != nil {
		return "", err
	}
	if len(copies) == 0 {
		return "", fmt.Errorf("the Kafka topic %s holds no event", k.Settings.Topic)
	}
	if k.Name != "" {
		if !slices.ContainsFunc(copies, func(c *survey) bool { return c.name == k.Name }) {
			return "", k.askToChoose(copies)
		}
		return k.Name, nil
	}
	copies = prefer(copies, func(c *survey) bool { return c.signed })
	likely := prefer(copies, func(c *survey) bool { return strings.HasPrefix(c.name, livePrefix) })
	if len(likely) > 1 {
		return "", k.askToChoose(copies)
	}
	return likely[0].name, nil
}

// prefer keeps the copies that fit, unless none does.
func prefer(copies []*survey, fits func(*survey) bool) []*survey {
	if !slices.ContainsFunc(copies, fits) {
		return copies
	}
	return slices.DeleteFunc(slices.Clone(copies), func(c *survey) bool { return !fits(c) })
}

func (k KafkaCopy) askToChoose(copies []*survey) error {
	const mostListed = 20
	var list strings.Builder
	for _, c := range copies[max(len(copies)-mostListed, 0):] {
		fmt.Fprintf(&list, "\n  %.64s: events %d to %d, until %s", c.name, c.first, c.last, c.until.Format(time.RFC3339))
	}
	return bus.Errorf(bus.CodeInvalid, "choose one of the copies in the Kafka topic %s with --copy NAME:%s", k.Settings.Topic, list.String())
}

func (k KafkaCopy) survey(ctx context.Context) (copies []*survey, err error) {
	byName := map[string]*survey{}
	err = k.eachRecord(ctx, func(record *kgo.Record) error {
		var event events.Event
		if decoded := json.Unmarshal(record.Value, &event) == nil; !decoded || event.Sequence == "" {
			return nil
		}
		c := byName[string(record.Key)]
		if c == nil {
			c = &survey{name: string(record.Key), first: trail.SequenceOf(event)}
			byName[c.name], copies = c, append(copies, c)
		}
		c.last, c.until = trail.SequenceOf(event), event.Time
		if !c.signed && event.Type == events.CheckpointSigned {
			verifier := trail.Verifier{Keys: k.Keys, OpenEnded: true}
			c.signed = verifier.Add(record.Value) == nil && verifier.Report().Verified
		}
		return nil
	})
	return copies, err
}

func (k KafkaCopy) eachRecord(ctx context.Context, visit func(*kgo.Record) error) error {
	topic := k.Settings.Topic
	dialing, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	client, err := dialKafka(dialing, k.Settings, k.Secrets, kgo.FetchMaxWait(time.Second), kgo.KeepControlRecords())
	if err != nil {
		return err
	}
	defer client.close()
	const oldest, newest = -2, -1
	next, startErr := offsetAt(dialing, client, topic, oldest)
	end, endErr := offsetAt(dialing, client, topic, newest)
	if err := cmp.Or(startErr, endErr); err != nil {
		return fmt.Errorf("read the Kafka topic %s: %w", topic, err)
	}
	client.AddConsumePartitions(map[string]map[int32]kgo.Offset{topic: {trailPartition: kgo.NewOffset().At(next)}})
	for next < end {
		polling, cancel := context.WithTimeout(ctx, sendTimeout)
		fetches := client.PollFetches(polling)
		cancel()
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("read the Kafka topic %s: %w", topic, err)
		}
		for record := range fetches.RecordsAll() {
			if next = record.Offset + 1; record.Attrs.IsControl() {
				continue
			}
			if err := visit(record); err != nil {
				return err
			}
		}
	}
	return nil
}

func offsetAt(ctx context.Context, client *kafkaClient, topic string, timestamp int64) (int64, error) {
	partition := kmsg.NewListOffsetsRequestTopicPartition()
	partition.Partition, partition.Timestamp = trailPartition, timestamp
	request := kmsg.NewPtrListOffsetsRequest()
	request.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: topic, Partitions: []kmsg.ListOffsetsRequestTopicPartition{partition}}}
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return 0, err
	}
	if len(response.Topics) == 0 || len(response.Topics[0].Partitions) == 0 {
		return 0, kerr.UnknownTopicOrPartition
	}
	found := response.Topics[0].Partitions[0]
	return found.Offset, kerr.ErrorForCode(found.ErrorCode)
}
