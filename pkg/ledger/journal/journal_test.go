package journal

import (
	"crypto/rand"
	"errors"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/ledger"
)

type fixture struct {
	*testing.T
	conn    *bus.Conn
	journal *Journal
	want    *ledger.State
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{T: t, conn: bustest.Start(t, server.Options{}).Connect(), want: ledger.New()}
	_, err := f.conn.Ensure(t.Context(), bus.Records)
	f.check(err)
	f.reopen()
	return f
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) reopen() {
	f.Helper()
	journal, state, err := Open(f.Context(), f.conn)
	f.check(err)
	if f.journal = journal; !reflect.DeepEqual(state, f.want) {
		f.Fatalf("the ledger reads back with %d rows, want %d", len(state.Ops()), len(f.want.Ops()))
	}
}

func facts(n int) (ops []ledger.Op) {
	for range n {
		ops = append(ops, ledger.Op{Fact: &ledger.Fact{Kind: ledger.GroupName, Key: rand.Text(), Value: rand.Text() + rand.Text()}})
	}
	return ops
}

func (f *fixture) commit(ops []ledger.Op) {
	f.Helper()
	f.check(f.journal.Commit(f.Context(), time.Now(), ops, nil))
	f.want.Apply(ops...)
}

func (f *fixture) publish(format int, part, data string) {
	f.Helper()
	header := nats.Header{formatHeader: {strconv.Itoa(format)}, partHeader: {part}}
	_, err := f.conn.JetStream().PublishMsg(f.Context(), &nats.Msg{Subject: recordSubject, Header: header, Data: []byte(data)})
	f.check(err)
}

func (f *fixture) stream(name string) jetstream.Stream {
	stream, err := f.conn.JetStream().Stream(f.Context(), name)
	f.check(err)
	return stream
}

func (f *fixture) messages(name string) uint64 { return f.stream(name).CachedInfo().State.Msgs }

func TestARecordOfManyMessagesReadsBackWhole(t *testing.T) {
	f := newFixture(t)
	before := f.messages(Stream.Name)
	f.commit(facts(12_000))
	if parts := f.messages(Stream.Name) - before; parts < 2 {
		t.Fatalf("the record took %d message(s), which tests nothing", parts)
	}
	f.reopen()
}

func TestARecordThatACrashCutShortNeverCounted(t *testing.T) {
	f := newFixture(t)
	f.commit(facts(2))
	f.publish(ledger.Format, "1/2", "the first half")
	f.reopen()
	f.commit(facts(1))
	f.reopen()
}

func TestEventsThatMissedTheTrailReachItAtTheNextStart(t *testing.T) {
	f := newFixture(t)
	f.check(f.conn.JetStream().DeleteStream(t.Context(), bus.Records.Name))
	ops := facts(1)
	if err := f.journal.Commit(t.Context(), time.Now(), ops, nil); err == nil {
		t.Fatal("a commit succeeded without the trail")
	}
	_, err := f.conn.Ensure(t.Context(), bus.Records)
	f.check(err)
	f.want.Apply(ops...)
	f.reopen()
	if got := f.messages(bus.Records.Name); got != 1 {
		t.Errorf("the trail got %d batches, want 1", got)
	}
}

func TestACopyThatWasReplacedCanWriteNothing(t *testing.T) {
	f := newFixture(t)
	paused := f.journal
	f.reopen()
	if err := paused.Commit(t.Context(), time.Now(), facts(1), nil); !bus.IsConflict(err) {
		t.Errorf("got %v, want a conflict", err)
	}
	f.commit(facts(1))
	f.reopen()
}

func TestDamageIsNoticedAndOnlyAReplacementMendsIt(t *testing.T) {
	for name, damage := range map[string]func(*fixture){
		"the stream is gone": func(f *fixture) { f.check(f.conn.JetStream().DeleteStream(f.Context(), Stream.Name)) },
		"it is emptied":      func(f *fixture) { f.check(f.stream(Stream.Name).Purge(f.Context())) },
		"its start is gone":  func(f *fixture) { f.check(f.stream(Stream.Name).Purge(f.Context(), jetstream.WithPurgeKeep(1))) },
		"a garbled record":   func(f *fixture) { f.publish(ledger.Format, "1/1", "garbage") },
		"a foreign message":  func(f *fixture) { f.publish(0, "", "hello") },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.commit(facts(1))
			f.commit(facts(1))
			damage(f)
			journal, _, err := Open(t.Context(), f.conn)
			if !errors.Is(err, ErrDamaged) {
				t.Fatalf("got %v, want damage", err)
			}
			f.check(journal.Replace(t.Context(), time.Now(), f.want, nil))
			f.reopen()
		})
	}
}

func TestALedgerFromALaterReleaseIsLeftUntouched(t *testing.T) {
	f := newFixture(t)
	f.publish(ledger.Format+1, "1/1", "from the future")
	before := f.messages(Stream.Name)
	if _, _, err := Open(t.Context(), f.conn); !errors.Is(err, ErrNewer) || f.messages(Stream.Name) != before {
		t.Errorf("got %v and %d messages, want a refusal and %d", err, f.messages(Stream.Name), before)
	}
}

func TestALongLogIsSwappedForItsOutcome(t *testing.T) {
	f := newFixture(t)
	f.commit(facts(3))
	f.journal.whole -= compactAfter // as if that many messages had come since
	f.check(f.journal.Compact(t.Context(), f.want))
	if got := f.messages(Stream.Name); got != 1 {
		t.Errorf("%d messages are left, want 1", got)
	}
	f.commit(facts(1))
	f.reopen()
}
