package trail

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/events"
)

var (
	noon     = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)
	ourKey   = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	otherKey = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{2}, ed25519.SeedSize))
)

// export returns events 1 to 8, of which 3 and 6 are checkpoints, and their seal.
func export(key ed25519.PrivateKey) (lines []string) {
	head := Start()
	for sequence := 1; sequence <= 8; sequence++ {
		var line []byte
		if sequence%3 == 0 {
			line = head.Checkpoint(key, noon)
		} else {
			line, _ = head.Append(events.New("test", events.ChangeApplied, noon, events.Change{Account: "ada <ü>", To: "member"}))
		}
		lines = append(lines, string(line))
	}
	return append(lines, string(head.Seal(key, noon, events.Export{First: 1, Last: 8})))
}

func verify(t testing.TB, verifier Verifier, text string) Report {
	verifier.Keys = []PublicKey{PublicKeyOf(ourKey)}
	if err := verifier.AddFrom(func(add func([]byte) error) error { return EachLine(strings.NewReader(text), add) }); err != nil {
		t.Fatal(err)
	}
	return verifier.Report()
}

// rehash mends the chain after an edit, as a forger without the key would.
func rehash(lines []string) []string {
	for i := 1; i < len(lines); i++ {
		var event events.Event
		_ = json.Unmarshal([]byte(lines[i]), &event)
		lines[i] = strings.Replace(lines[i], event.PrevHash, Hash([]byte(lines[i-1])), 1)
	}
	return lines
}

func TestAWholeExportVerifiesWithAnyLineEnding(t *testing.T) {
	lines := export(ourKey)
	for _, text := range []string{strings.Join(lines, "\n"), "\uFEFF" + strings.Join(lines, "\r\n") + "\r\n\r\n"} {
		if report := verify(t, Verifier{}, text); !report.Verified || report.Events != 8 || report.Checkpoints != 3 || report.Unsigned != 0 {
			t.Errorf("got %+v, %v", report, report.Fault)
		}
	}
}

func TestVerifyNamesTheFirstFault(t *testing.T) {
	edit := func(i int, old, replacement string) func([]string) []string {
		return func(l []string) []string { l[i] = strings.Replace(l[i], old, replacement, 1); return l }
	}
	for name, tc := range map[string]struct {
		tamper   func([]string) []string
		kind     FaultKind
		sequence uint64
	}{
		"edited":                    {edit(3, "member", "owner"), Edited, 4},
		"first edited":              {edit(0, "member", "owner"), Edited, 1},
		"last edited":               {edit(7, "member", "owner"), Edited, 8},
		"spaced out":                {edit(4, `"id":`, `"id": `), Edited, 5},
		"renumbered":                {edit(4, `"sequence":"5"`, `"sequence":"50"`), Edited, 5},
		"not JSON":                  {edit(4, "{", "["), Edited, 5},
		"edited and hashed anew":    {func(l []string) []string { return rehash(edit(3, "member", "owner")(l)) }, Edited, 4},
		"the seal's range narrowed": {func(l []string) []string { return edit(8, `"first":1`, `"first":2`)(l)[1:] }, Edited, 7},
		"one missing":               {func(l []string) []string { return slices.Delete(l, 3, 4) }, Missing, 4},
		"the start missing":         {func(l []string) []string { return l[3:] }, Missing, 1},
		"the last missing":          {func(l []string) []string { return slices.Delete(l, 7, 8) }, Missing, 8},
		"all but the seal missing":  {func(l []string) []string { return l[8:] }, Missing, 1},
		"swapped":                   {func(l []string) []string { l[3], l[4] = l[4], l[3]; return l }, Reordered, 4},
		"the first two swapped":     {func(l []string) []string { l[0], l[1] = l[1], l[0]; return l }, Reordered, 1},
		"repeated":                  {func(l []string) []string { return slices.Insert(l, 4, l[3]) }, Reordered, 4},
		"cut after a checkpoint":    {func(l []string) []string { return l[:6] }, CutOff, 7},
		"cut in mid-line":           {func(l []string) []string { return append(l[:4], l[4][:100]) }, CutOff, 5},
		"empty":                     {func([]string) []string { return nil }, CutOff, 1},
		"added after the seal":      {func(l []string) []string { return append(l, l[0]) }, Edited, 9},
		"another export's seal":     {func(l []string) []string { return append(l[:8], export(ourKey)[8]) }, Edited, 8},
		"signed by someone else":    {func([]string) []string { return export(otherKey) }, Untrusted, 1},
	} {
		report := verify(t, Verifier{}, strings.Join(tc.tamper(export(ourKey)), "\n"))
		if fault := report.Fault; report.Verified || fault.Kind != tc.kind || fault.Sequence != tc.sequence || !strings.HasPrefix(fault.Message, fmt.Sprint("event ", tc.sequence, " ")) {
			t.Errorf("%s: got %+v, want event %d %s", name, fault, tc.sequence, tc.kind)
		}
	}
}

func TestNoByteOfAnExportCanBeChangedUnnoticed(t *testing.T) {
	head := Start()
	line, _ := head.Append(events.New("test", events.ConfigLoaded, noon, events.Config{}))
	text := bytes.Join([][]byte{line, head.Checkpoint(ourKey, noon), head.Seal(ourKey, noon, events.Export{First: 1, Last: 2})}, []byte("\n"))
	for i := range text {
		for _, flip := range []byte{0x01, 0x20} {
			text[i] ^= flip
			if verify(t, Verifier{}, string(text)).Verified {
				t.Fatalf("byte %d can change: %s", i, text)
			}
			text[i] ^= flip
		}
	}
}

func TestOnlySignedEventsArePassedOn(t *testing.T) {
	lines := export(ourKey)
	forged := rehash(slices.Concat(lines[:3], []string{strings.Replace(lines[3], "member", "owner", 1)}, lines[4:]))
	for _, tc := range []struct {
		lines            []string
		passed, unsigned uint64
		verified         bool
	}{{lines, 8, 0, true}, {lines[:8], 6, 2, true}, {lines[3:6], 3, 0, true}, {lines[:2], 0, 2, false}, {forged, 3, 3, false}} {
		var passed uint64
		report := verify(t, Verifier{OpenEnded: true, Vouched: func(events.Event) error { passed++; return nil }}, strings.Join(tc.lines, "\n"))
		if passed != tc.passed || report.Events != tc.passed || report.Unsigned != tc.unsigned || report.Verified != tc.verified {
			t.Errorf("%d lines: passed on %d with %+v", len(tc.lines), passed, report)
		}
	}
}

func TestALineOverTheLimitIsRefused(t *testing.T) {
	err := EachLine(strings.NewReader("{}\n"+strings.Repeat("x", 3*MaxLine)), func([]byte) error { return nil })
	if err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("got %v", err)
	}
}

func FuzzNothingVerifiesWithoutTheKey(f *testing.F) {
	f.Add(strings.Join(export(otherKey), "\n"))
	f.Add(`{"type":"permsync.audit.checkpoint.export","data":{}}`)
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) < MaxLine && verify(t, Verifier{}, text).Verified {
			t.Error("something that our key never signed verifies")
		}
	})
}

// signedOften returns an open-ended trail in which every fifth event is a checkpoint.
func signedOften(length int) (lines []string) {
	head := Start()
	for len(lines) < length {
		for range 4 {
			line, _ := head.Append(events.New("test", events.ChangeApplied, noon, events.Change{Account: "ada", Reason: strings.Repeat("x", 250)}))
			lines = append(lines, string(line))
		}
		lines = append(lines, string(head.Checkpoint(ourKey, noon)))
	}
	return lines
}

func TestALongTrailIsVouchedForInOrderUpToItsFault(t *testing.T) {
	lines := signedOften(3000)
	lines[2501] = strings.Replace(lines[2501], "ada", "eve", 1)
	var vouched uint64
	report := verify(t, Verifier{OpenEnded: true, Vouched: func(event events.Event) error {
		if vouched++; SequenceOf(event) != vouched {
			return fmt.Errorf("event %s came as number %d", event.Sequence, vouched)
		}
		return nil
	}}, strings.Join(lines, "\n"))
	if vouched != 2500 || report.Fault == nil || report.Fault.Kind != Edited || report.Fault.Sequence != 2502 {
		t.Errorf("%d events were vouched for, and then %v", vouched, report.Fault)
	}
}

func BenchmarkVerify(b *testing.B) {
	const length = 10_000
	text := strings.Join(signedOften(length), "\n")
	for b.Loop() {
		if report := verify(b, Verifier{OpenEnded: true}, text); report.Events != length {
			b.Fatal(report.Fault)
		}
	}
	b.ReportMetric(float64(b.N*length)/b.Elapsed().Seconds(), "events/s")
}
