package backup

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/ledger/journal"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

var trailStream = bus.Stream{Name: protocol.TrailStream, Subjects: []string{"permsync.trail.block"}, DenyDelete: true, DenyPurge: true}

type installation struct {
	*testing.T
	conn *bus.Conn
}

func newInstallation(t *testing.T) installation {
	return installation{t, servicetest.Env(t, servicetest.Config(t, "mode: apply"), nil).Bus}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (i installation) publish(stream bus.Stream, texts ...string) {
	must(i.conn.Ensure(i.Context(), stream))
	for _, text := range texts {
		must(i.conn.JetStream().Publish(i.Context(), strings.Replace(stream.Subjects[0], ">", "test", 1), []byte(text)))
	}
}

func (i installation) trail() (texts []string) {
	stream := must(i.conn.JetStream().Stream(i.Context(), protocol.TrailStream))
	for number := range stream.CachedInfo().State.LastSeq {
		texts = append(texts, string(must(stream.GetMsg(i.Context(), number+1)).Data))
	}
	return texts
}

func (i installation) bucket() jetstream.KeyValue {
	return must(i.conn.Bucket(i.Context(), jetstream.KeyValueConfig{Bucket: "permsync-test", History: 3}))
}

func (i installation) backUp() ([]byte, []Saved) {
	var file bytes.Buffer
	saved := must(Write(i.Context(), i.conn, &file, Header{Ledger: []ledger.Op{{Fact: &ledger.Fact{Kind: ledger.ConfigHash, Value: "abc"}}}}))
	return file.Bytes(), saved
}

func (i installation) load(file []byte, name string) Loaded {
	loaded := must(Load(i.Context(), i.conn, bytes.NewReader(file)))
	return loaded[slices.IndexFunc(loaded, func(l Loaded) bool { return l.Name == name })]
}

func TestABackupHoldsOurDurableStreamsAndNoOthers(t *testing.T) {
	old := newInstallation(t)
	for _, stream := range []bus.Stream{trailStream, bus.Mail, bus.Hints, bus.Records, journal.Stream, {Name: "ORDERS", Subjects: []string{"orders"}}} {
		old.publish(stream, "one")
	}
	old.bucket()
	file, saved := old.backUp()
	if want := []Saved{{"KV_permsync-test", 0}, {bus.Mail.Name, 1}, {protocol.TrailStream, 1}}; !slices.Equal(saved, want) {
		t.Errorf("saved %v, want %v", saved, want)
	}
	if header := must(Check(bytes.NewReader(file))); header.Ledger[0].Fact.Value != "abc" {
		t.Errorf("the header is %+v", header)
	}
}

func TestABucketComesBackOnlyWhereItIsEmpty(t *testing.T) {
	old, empty, used := newInstallation(t), newInstallation(t), newInstallation(t)
	bucket, ctx := old.bucket(), t.Context()
	must(bucket.Update(ctx, "kept", []byte("second"), must(bucket.Create(ctx, "kept", []byte("first")))))
	must(bucket.Put(ctx, "deleted", nil))
	must(bucket.Put(ctx, "purged", nil))
	if err := errors.Join(bucket.Delete(ctx, "deleted"), bucket.Purge(ctx, "purged")); err != nil {
		t.Fatal(err)
	}
	file, _ := old.backUp()

	empty.load(file, "KV_permsync-test")
	if keys, value := must(empty.bucket().Keys(ctx)), must(empty.bucket().Get(ctx, "kept")).Value(); len(keys) != 1 || string(value) != "second" {
		t.Errorf("restored %q, and %q", keys, value)
	}
	must(used.bucket().Put(ctx, "kept", []byte("first")))
	if loaded := used.load(file, "KV_permsync-test"); !loaded.Kept || string(must(used.bucket().Get(ctx, "kept")).Value()) != "first" {
		t.Errorf("a bucket in use: %+v", loaded)
	}
}

func TestARestoreThatWasInterruptedInABucketIsFinishedByTheNext(t *testing.T) {
	old, here := newInstallation(t), newInstallation(t)
	for _, key := range []string{"a", "b", "c"} {
		must(old.bucket().Put(t.Context(), key, []byte("same")))
	}
	file, _ := old.backUp()
	text, _, _ := bytes.Cut(must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(file))))), []byte("permsync-test.c"))
	var start bytes.Buffer
	w := gzip.NewWriter(&start)
	must(w.Write(text))
	_ = w.Close()
	if _, err := Load(t.Context(), here.conn, &start); err == nil {
		t.Fatal("the first restore came to its end")
	}
	loaded := here.load(file, "KV_permsync-test")
	if keys := must(here.bucket().Keys(t.Context())); len(keys) != 3 || loaded.Kept || loaded.Messages != 1 {
		t.Errorf("restored %q: %+v", keys, loaded)
	}
	must(here.bucket().Put(t.Context(), "a", []byte("newer")))
	if loaded := here.load(file, "KV_permsync-test"); !loaded.Kept {
		t.Errorf("a bucket that has been used since: %+v", loaded)
	}
}

func TestATrailIsLoadedOrCompletedButNeverForkedOrShortened(t *testing.T) {
	old := newInstallation(t)
	old.publish(trailStream, "a", "b", "c")
	file, _ := old.backUp()
	for _, tc := range []struct {
		own, want string
		kept      bool
	}{{"", "abc", false}, {"a", "abc", false}, {"abc", "abc", false}, {"abcd", "abcd", true}, {"ax", "ax", true}, {"x", "x", true}} {
		here := newInstallation(t)
		if tc.own != "" {
			here.publish(trailStream, strings.Split(tc.own, "")...)
		}
		loaded := here.load(file, protocol.TrailStream)
		if got := strings.Join(here.trail(), ""); got != tc.want || loaded.Kept != tc.kept || loaded.Messages != len(tc.want)-len(tc.own) {
			t.Errorf("over %q: got %q and %+v", tc.own, got, loaded)
		}
	}
}

func TestCheckRefusesWhatIsNotAWholeBackup(t *testing.T) {
	old := newInstallation(t)
	old.publish(trailStream, "a")
	file, _ := old.backUp()
	for size := range file {
		if _, err := Check(bytes.NewReader(file[:size])); err == nil {
			t.Fatalf("the first %d of %d bytes pass", size, len(file))
		}
	}
	const start = `{"kind":"permsync-backup","format":1} {} `
	for text, want := range map[string]string{
		`{"kind":"permsync-backup","format":2}`:         "upgrade permsync",
		`{"format":1}`:                                  "not a file that",
		start:                                           "cut off",
		start + `{"message":{}} {"end":true}`:           "no backup does",
		start + `{"stream":{"name":"ORDERS"}}`:          "no backup does",
		start + `{"stream":{"name":"PERMSYNC_LEDGER"}}`: "no backup does",
	} {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		must(w.Write([]byte(text)))
		_ = w.Close()
		if _, err := Check(&zipped); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
