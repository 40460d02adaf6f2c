package bus_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/events"
)

func sized(sizes ...int) (batch []events.Event) {
	for _, size := range sizes {
		batch = append(batch, events.New("test", events.ChangeApplied, time.Now(), strings.Repeat("x", size)))
	}
	return batch
}

func ids(batch []events.Event) (ids []string) {
	for _, event := range batch {
		ids = append(ids, event.ID)
	}
	return ids
}

func recorded(t *testing.T, conn *bus.Conn) (all []events.Event, messages uint64) {
	stream, err := conn.Ensure(t.Context(), bus.Records)
	must(t, err)
	messages = stream.CachedInfo().State.Msgs
	for i := range messages {
		msg, err := stream.GetMsg(t.Context(), i+1)
		must(t, err)
		var batch []events.Event
		must(t, json.Unmarshal(msg.Data, &batch))
		all = append(all, batch...)
	}
	return all, messages
}

func TestRecordPacksEventsInOrderIntoFewMessages(t *testing.T) {
	for name, c := range map[string]struct {
		sizes    []int
		messages uint64
	}{
		"none":                   {nil, 0},
		"one":                    {[]int{1}, 1},
		"many":                   {slices.Repeat([]int{800}, 1200), 3},
		"two that overflow NATS": {[]int{500 << 10, 600 << 10, 1}, 3},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conn, batch := embedded(t, bus.Records), sized(c.sizes...)
			must(t, conn.Record(t.Context(), "test", batch...))
			must(t, conn.Record(t.Context(), "test", batch...)) // as after a lost acknowledgement
			if got, messages := recorded(t, conn); messages != c.messages || !slices.Equal(ids(got), ids(batch)) {
				t.Errorf("%d events in %d messages, want %d in %d", len(got), messages, len(batch), c.messages)
			}
		})
	}
}

func TestABatchThatOnlyStartsAndEndsLikeAnotherIsNoRepeat(t *testing.T) {
	t.Parallel()
	conn, batch := embedded(t, bus.Records), sized(1, 1, 1)
	must(t, conn.Record(t.Context(), "test", batch[0], batch[2]))
	must(t, conn.Record(t.Context(), "test", batch...))
	if got, _ := recorded(t, conn); !slices.Contains(ids(got), batch[1].ID) {
		t.Error("the event in the middle is lost")
	}
}

func TestRecordFailsWhenThereIsNoTrail(t *testing.T) {
	t.Parallel()
	if err := embedded(t).Record(t.Context(), "test", sized(1)...); err == nil {
		t.Error("an event that nothing stores counts as recorded")
	}
}

func TestFollowGivesTheBacklogOnlyIfAskedAndSkipsWhatItCannotRead(t *testing.T) {
	t.Parallel()
	conn := embedded(t, bus.Hints)
	hint := func(origin, group string) {
		must(t, conn.Hint(t.Context(), "test", events.Hint{Origin: origin, Group: group}))
	}
	follow := func(feed bus.Feed) <-chan bus.Delivery[events.Hint] {
		got := make(chan bus.Delivery[events.Hint], 8)
		must(t, bus.Follow(t.Context(), conn, feed, func(d bus.Delivery[events.Hint]) { got <- d }))
		return got
	}
	hint("corp", "old")
	all, fresh := follow(bus.Feed{Stream: bus.Hints, Backlog: true}), follow(bus.Feed{Stream: bus.Hints, Subject: bus.Subject(bus.Hints, "corp")})
	_, err := conn.JetStream().Publish(t.Context(), bus.Subject(bus.Hints, "corp"), []byte("not JSON"))
	must(t, err)
	hint("idp", "other")
	hint("corp", "new")

	for _, want := range []string{"old", "other", "new"} {
		if got := bustest.Next(t, all); got.Data.Group != want {
			t.Errorf("got %q, want %q", got.Data.Group, want)
		}
	}
	if got := bustest.Next(t, fresh); got.Data.Group != "new" || got.Sequence != 4 {
		t.Errorf("got %+v", got)
	}
}
