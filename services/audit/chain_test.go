package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/trail"
)

func (f *fixture) streamState(name string) jetstream.StreamState {
	state, err := stateOf(f.Context(), f.env.Bus.JetStream(), name)
	f.must(err)
	return state
}

// recordRaw goes round the queue's own short memory of repeats.
func (f *fixture) recordRaw(value any) {
	encoded, err := json.Marshal(value)
	f.must(err)
	_, err = f.env.Bus.JetStream().Publish(f.Context(), bus.Subject(bus.Records, "test"), encoded)
	f.must(err)
}

// rewriteStream does what an administrator of the NATS server could.
func (f *fixture) rewriteStream(edit func([]block) []block) {
	f.group.Stop()
	js, state := f.env.Bus.JetStream(), f.streamState(protocol.TrailStream)
	stream, err := js.Stream(f.Context(), protocol.TrailStream)
	f.must(err)
	var blocks []block
	f.must(store{js, stream}.scan(f.Context(), state.FirstSeq, state.LastSeq, func(b block) error {
		blocks = append(blocks, b)
		return nil
	}))
	f.must(js.DeleteStream(f.Context(), protocol.TrailStream))
	_, err = f.env.Bus.Ensure(f.Context(), trailStream(f.env.Config.Audit.Retention))
	f.must(err)
	for _, b := range edit(blocks) {
		_, err := js.PublishMsg(f.Context(), b.message())
		f.must(err)
	}
	f.start()
}

// ageOut has the server drop the oldest blocks, as it does at the end of their retention.
func (f *fixture) ageOut(keep int64) {
	config := trailStream(f.env.Config.Audit.Retention)
	if config.MaxMsgs = keep; keep == 0 {
		config.MaxBytes = 1
	}
	_, err := f.env.Bus.JetStream().UpdateStream(f.Context(), config)
	f.must(err)
	servicetest.Eventually(f, "the blocks are gone", func() bool { return f.streamState(protocol.TrailStream).Msgs == uint64(keep) })
	_, err = f.env.Bus.JetStream().UpdateStream(f.Context(), trailStream(f.env.Config.Audit.Retention))
	f.must(err)
}

func TestRecordedEventsAreChainedInOrderAndInBulk(t *testing.T) {
	f := newFixture(t, "").start()
	batch := grants(noon, 1500)
	f.record(batch...)

	f.wantEvents(f.list(protocol.EventFilter{}), batch...)
	report := f.wantVerified()
	blocks := f.streamState(protocol.TrailStream).Msgs
	if report.Events != 1500+blocks || blocks > 10 {
		t.Errorf("%d events in %d blocks; want 1500, and a checkpoint for each of a few blocks", report.Events, blocks)
	}
	if left := f.streamState(bus.Records.Name).Msgs; left != 0 {
		t.Errorf("%d records are still queued", left)
	}
}

func TestEventsAreChainedWithoutAnyQuestionAndOnStopping(t *testing.T) {
	f := newFixture(t, "").start()
	f.record(grants(noon, 1)...)
	servicetest.Eventually(t, "the event is chained", func() bool { return f.streamState(protocol.TrailStream).Msgs == 1 })
	f.record(grants(noon, 1)...)
	f.group.Stop()
	if blocks := f.streamState(protocol.TrailStream).Msgs; blocks != 2 {
		t.Errorf("the trail has %d blocks after the stop, want 2", blocks)
	}
}

func TestAQuietTrailDoesNotGrow(t *testing.T) {
	f := newFixture(t, "").start()
	f.chain(grants(noon, 3)...)
	before := f.state().Length
	for range 3 {
		f.restart()
		f.lines()
		f.wantVerified()
	}
	if after := f.state().Length; after != before || after != 4 {
		t.Errorf("the trail went from %d to %d events, want 4 throughout", before, after)
	}
}

func TestStartingMakesNoKeyAndNoIndex(t *testing.T) {
	f := newFixture(t, "").start()
	f.group.Stop()
	entries, err := os.ReadDir(f.env.Config.DataDir)
	f.must(err)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), "audit") {
			t.Errorf("an idle start made %s", entry.Name())
		}
	}
}

func TestABatchRecordedAgainLongAfterARestartIsDropped(t *testing.T) {
	f := newFixture(t, "").start()
	early := grants(noon, 3)
	want := slices.Clone(early)
	f.chain(early...)
	for i := range 2 * minLookBack {
		later := grants(noon.Add(time.Duration(i+1)*time.Hour), 1)
		f.chain(later...)
		want = append(want, later...)
	}
	f.restart()

	fresh := applied(noon, "late", 99, "org", "member")
	f.recordRaw(slices.Concat(early, []events.Event{fresh, fresh}))
	f.wantEvents(f.list(protocol.EventFilter{}), append(want, fresh)...)
	f.wantVerified()
}

func TestTwoCopiesKeepOneChain(t *testing.T) {
	f := newFixture(t, "")
	var want []events.Event
	var copies [2]*server
	for i := range copies {
		var err error
		copies[i], err = newServer(t.Context(), &f.env)
		f.must(err)
	}
	for round := range 10 {
		batch := grants(noon.Add(time.Duration(round)*time.Second), 5)
		f.record(batch...)
		want = append(want, batch...)
		var both sync.WaitGroup
		for _, s := range copies {
			both.Go(func() {
				if _, err := s.chain.catchUp(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		both.Wait()
	}
	f.start()
	f.wantEvents(f.list(protocol.EventFilter{}), want...)
	f.wantVerified()
}

func TestWhatCannotBeChainedLeavesATraceAndBlocksNothing(t *testing.T) {
	f := newFixture(t, "").start()
	huge := events.New("test", "permsync.test", noon, strings.Repeat("x", trail.MaxLine))
	forged := events.New("test", events.CheckpointSigned, noon, events.Checkpoint{})
	timeless := events.New("test", "permsync.test", time.Time{}, nil)
	good := grants(noon, 1)[0]
	f.recordRaw("not a batch")
	f.recordRaw([]events.Event{huge, forged, {}, timeless, good})

	if rejected := f.list(protocol.EventFilter{Types: []string{"audit.rejected"}}); len(rejected) != 5 {
		t.Errorf("%d rejections, want 5", len(rejected))
	}
	f.wantEvents(f.list(protocol.EventFilter{Types: []string{"change"}}), good)
	f.wantVerified()
}

func TestAServiceCannotRecordTheChangesOfAnother(t *testing.T) {
	f := newFixture(t, "").start()
	for sender, own := range map[string]events.Type{protocol.IngestEntra: events.GroupSyncStarted, protocol.Breakglass: events.TenantForgotten} {
		good := events.New(sender, own, noon, struct{}{})
		f.must(f.env.Bus.Record(t.Context(), sender, good, applied(noon, "eve", 9, "org", "owner"), events.New("reconciler", events.LedgerChanged, noon, nil)))
		f.wantEvents(f.list(protocol.EventFilter{Types: []string{string(own), "change", "ledger"}}), good)
	}
	if rejected := f.list(protocol.EventFilter{Types: []string{"audit.rejected"}}); len(rejected) != 4 {
		t.Errorf("%d rejections, want 4", len(rejected))
	}
}

func TestTheStreamKeepsSevenYearsAndRefusesDeletesAndPurges(t *testing.T) {
	f := newFixture(t, "").start()
	f.chain(grants(noon, 1)...)
	stream, err := f.env.Bus.JetStream().Stream(t.Context(), protocol.TrailStream)
	f.must(err)
	if stream.DeleteMsg(t.Context(), 1) == nil || stream.Purge(t.Context()) == nil {
		t.Error("the stream let itself be emptied")
	}
	if kept := stream.CachedInfo().Config.MaxAge; noon.Add(kept).Before(noon.AddDate(7, 0, 0)) {
		t.Errorf("the retention is %v", kept)
	}
}

func TestVerifyNamesWhatWasDoneToTheStream(t *testing.T) {
	// The blocks hold the events 1-3, 4-6 and 7-9.
	for name, tc := range map[string]struct {
		edit     func([]block) []block
		kind     trail.FaultKind
		sequence uint64
	}{
		"an edit": {func(b []block) []block {
			b[1].lines[1] = bytes.Replace(b[1].lines[1], []byte("member"), []byte("owner"), 1)
			return b
		}, trail.Edited, 5},
		"a lost block":   {func(b []block) []block { return []block{b[0], b[2]} }, trail.Missing, 4},
		"swapped blocks": {func(b []block) []block { return []block{b[0], b[2], b[1]} }, trail.Reordered, 4},
		"a lost end":     {func(b []block) []block { return b[:2] }, trail.CutOff, 7},
		"a lost stream":  {func([]block) []block { return nil }, trail.CutOff, 1},
		"an unsigned addition": {func(b []block) []block {
			head := b[2].head()
			line, _ := head.Append(grants(noon, 1)[0])
			return append(b, block{first: 10, lines: [][]byte{line}})
		}, trail.Edited, 10},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, "").start()
			for range 3 {
				f.chain(grants(noon, 2)...)
			}
			f.rewriteStream(tc.edit)
			// What permsync signs afterwards must not cover the damage up.
			for pass := range 2 {
				report := ask(f, protocol.VerifyTrail, nil)
				if report.Verified || report.Fault.Sequence != tc.sequence || pass == 0 && report.Fault.Kind != tc.kind {
					t.Fatalf("got %+v, want event %d %s", report.Fault, tc.sequence, tc.kind)
				}
				if f.state().Verified {
					t.Fatal("the state says verified")
				}
				f.chain(grants(noon, 1)...)
			}
		})
	}
}

func TestTheChainGoesOnAndVerifiesAfterItsOldPartHasAgedOut(t *testing.T) {
	for _, keep := range []int64{1, 0} {
		f := newFixture(t, "").start()
		for range 3 {
			f.chain(grants(noon, 2)...)
		}
		f.list(protocol.EventFilter{})
		f.ageOut(keep)
		f.restart()
		f.wantVerified()
		f.chain(grants(noon, 2)...)

		if report := f.wantVerified(); report.First != uint64(10-3*keep) || report.Last != 12 {
			t.Errorf("keeping %d blocks: verified %d to %d", keep, report.First, report.Last)
		}
		if listed := f.list(protocol.EventFilter{Account: "user0"}); len(listed) != int(keep)+1 {
			t.Errorf("keeping %d blocks: listed %d events", keep, len(listed))
		}
		if report := f.verifyExport(f.export(protocol.ExportQuery{})); !report.Verified {
			t.Errorf("keeping %d blocks: the export does not verify: %v", keep, report.Fault)
		}
	}
}

func TestAChangedKeyVerifiesOnlyWithTheFormerOneListed(t *testing.T) {
	f := newFixture(t, "").start()
	f.chain(grants(noon, 1)...)
	former := f.keys()[0]
	f.must(os.Remove(keyFile(f.env.Config)))
	f.chain(grants(noon, 1)...)

	if fault := ask(f, protocol.VerifyTrail, nil).Fault; fault == nil || fault.Kind != trail.Untrusted || !strings.Contains(fault.Message, former.String()) {
		t.Fatalf("got %+v, want the former key named", fault)
	}
	f.group.Stop()
	f.env.Config.Audit.FormerKeys = []string{former.String()}
	f.start().wantVerified()
}

func TestABadSigningKeyStopsTheStartWithoutBeingShown(t *testing.T) {
	f := newFixture(t, "audit: {signing_key: 'env:PASSWORD'}")
	_, err := service.Start(t.Context(), f.env, Service)
	if !errors.Is(err, service.ErrSetup) || !strings.Contains(err.Error(), "openssl genpkey") || strings.Contains(err.Error(), "horse") {
		t.Errorf("got %v", err)
	}
}
