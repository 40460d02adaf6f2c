package trail

import (
	"fmt"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/events"
)

// maxUnsigned bounds what waits for a signature. permsync signs far more often.
const maxUnsigned = 16 << 20

// FaultKind says what was done to a trail.
type FaultKind string

// The kinds of fault.
const (
	Edited    FaultKind = "edited"
	Missing   FaultKind = "missing"
	Reordered FaultKind = "reordered"
	CutOff    FaultKind = "cut-off"
	// Untrusted is a checkpoint by a key that the verifier was not given.
	Untrusted FaultKind = "untrusted"
)

// Fault is the first thing wrong with a trail.
type Fault struct {
	Kind FaultKind `json:"kind"`
	// Sequence is the first event that it touches.
	Sequence uint64 `json:"sequence"`
	Message  string `json:"message"`
}

func (f *Fault) Error() string { return f.Message }

// Faultf returns a fault whose message starts with the event's number.
func Faultf(kind FaultKind, sequence uint64, format string, args ...any) *Fault {
	return &Fault{Kind: kind, Sequence: sequence, Message: fmt.Sprintf("event %d ", sequence) + fmt.Sprintf(format, args...)}
}

// Report is the outcome of a verification.
type Report struct {
	Verified bool   `json:"verified"`
	Fault    *Fault `json:"fault,omitempty"`
	// Events counts those from First to Last, for which a signature vouches.
	Events      uint64    `json:"events"`
	First       uint64    `json:"first"`
	Last        uint64    `json:"last"`
	Checkpoints int       `json:"checkpoints"`
	SignedAt    time.Time `json:"signed_at,omitzero"`
	// Unsigned counts the events after Last in an open-ended copy.
	Unsigned uint64 `json:"unsigned,omitempty"`
	// Export is what the seal says, if there is one.
	Export *events.Export `json:"export,omitempty"`
}

// Verifier checks a trail a line at a time, in constant memory.
type Verifier struct {
	// Keys are those whose checkpoints are believed.
	Keys []PublicKey
	// OpenEnded accepts a copy that no seal closes, such as a Kafka topic.
	OpenEnded bool
	// Vouched, if set, gets each event once a signature has covered it.
	Vouched func(events.Event) error

	report       Report
	head         Head
	lastID       string
	lines        int
	waiting      []events.Event
	waitingBytes int
}

// Add takes the next line. Its only errors are those of Vouched: what is wrong
// with the trail goes in the report.
func (v *Verifier) Add(line []byte) error { return v.add(examine(line)) }

func (v *Verifier) add(line examined) error {
	v.lines++
	if fault := v.report.Fault; fault != nil && fault.Kind != Missing {
		return nil
	}
	switch {
	case v.report.Fault != nil:
		v.lookForMissing(line.Event)
	case v.report.Export != nil:
		v.report.Fault = v.faultf(Edited, v.head.Sequence+1, "was added after the export's seal")
	case line.unreadable != nil:
		v.report.Fault = v.unreadable(line.unreadable)
	case line.Type == events.ExportSealed:
		v.report.Fault = v.seal(line)
	default:
		v.report.Fault = v.link(line)
	}
	if v.report.Fault == nil && v.report.Last >= v.head.Sequence {
		return v.release()
	}
	return nil
}

func (v *Verifier) release() error {
	for _, event := range v.waiting {
		if err := v.Vouched(event); err != nil {
			return err
		}
	}
	v.waiting, v.waitingBytes = v.waiting[:0], 0
	return nil
}

func (v *Verifier) faultf(kind FaultKind, sequence uint64, format string, args ...any) *Fault {
	return Faultf(kind, sequence, "%s (line %d)", fmt.Sprintf(format, args...), v.lines)
}

func (v *Verifier) unreadable(err error) *Fault {
	if err.Error() == "unexpected end of JSON input" {
		return v.faultf(CutOff, v.head.Sequence+1, "is cut off in mid-line")
	}
	return v.faultf(Edited, v.head.Sequence+1, "was edited: it is not a CloudEvent")
}

// lookForMissing tells an event that was moved from one that was taken out.
func (v *Verifier) lookForMissing(event events.Event) {
	if wanted := v.report.Fault.Sequence; SequenceOf(event) == wanted {
		v.report.Fault = v.faultf(Reordered, wanted, "is out of order: it comes after later events")
	}
}

func (v *Verifier) link(line examined) *Fault {
	event, sequence := line.Event, SequenceOf(line.Event)
	if v.report.First == 0 && sequence > 0 {
		v.report.First, v.head = sequence, Head{Sequence: sequence - 1, Hash: event.PrevHash}
	}
	switch next := v.head.Sequence + 1; {
	case sequence == 0 || sequence != next && event.PrevHash == v.head.Hash:
		return v.faultf(Edited, next, "was edited: its sequence number is wrong")
	case sequence == 1 && event.PrevHash != Start().Hash:
		return v.faultf(Edited, 1, "was edited: its prevhash is not all zeros")
	case sequence > next:
		return v.faultf(Missing, next, "is missing: event %d follows event %d", sequence, next-1)
	case sequence < next:
		return v.faultf(Reordered, sequence, "is out of order or repeated: it follows event %d", next-1)
	case event.PrevHash != v.head.Hash:
		return v.editedBefore()
	}
	v.head, v.lastID = Head{Sequence: sequence, Hash: line.hash}, event.ID
	if v.Vouched != nil {
		v.waiting = append(v.waiting, event)
	}
	if event.Type == events.CheckpointSigned {
		return v.checkSignature(line, sequence)
	}
	if v.waitingBytes += line.size; v.waitingBytes > maxUnsigned {
		return v.faultf(Edited, v.firstUnsigned(), "and those after it were rewritten: no checkpoint follows within %d MB", maxUnsigned>>20)
	}
	return nil
}

func (v *Verifier) editedBefore() *Fault {
	return Faultf(Edited, v.head.Sequence, "was edited: its hash is not the prevhash of the next line (line %d, id %.64s)", v.lines-1, v.lastID)
}

func (v *Verifier) firstUnsigned() uint64 { return max(v.report.Last+1, v.report.First) }

func (v *Verifier) checkSignature(line examined, sequence uint64) *Fault {
	switch {
	case line.signer == nil:
		return v.faultf(Edited, v.firstUnsigned(), "or one up to event %d was edited: the signature that closes them does not fit", sequence)
	case !slices.Contains(v.Keys, *line.signer):
		return v.faultf(Untrusted, v.firstUnsigned(), "is signed with the key %s, which is not among those trusted", *line.signer)
	}
	v.report.Last, v.report.SignedAt = v.head.Sequence, line.Time
	v.report.Checkpoints++
	return nil
}

func (v *Verifier) seal(line examined) *Fault {
	before := v.report
	fault := v.checkSignature(line, v.head.Sequence+1)
	if fault == nil {
		fault = v.checkRange(line.export, line.PrevHash)
	}
	if fault != nil {
		v.report = before
		return fault
	}
	v.report.Export = line.export
	return nil
}

func (v *Verifier) checkRange(export *events.Export, lastHash string) *Fault {
	switch first, last := v.report.First, v.head.Sequence; {
	case export == nil:
		return v.faultf(Edited, last+1, "is a seal that names no range")
	case export.First > 0 && (first == 0 || first > export.First):
		return v.faultf(Missing, export.First, "is missing: the seal says that the export starts with it")
	case last < export.Last:
		return v.faultf(Missing, last+1, "is missing: the seal says that the export runs to event %d", export.Last)
	case first != export.First || last != export.Last:
		return v.faultf(Edited, first, "starts a run to event %d, but the seal is for events %d to %d", last, export.First, export.Last)
	case last > 0 && lastHash != v.head.Hash:
		return v.editedBefore()
	}
	return nil
}

// Head returns the last event that fitted the chain.
func (v *Verifier) Head() Head { return v.head }

// Report says what holds if the trail ends here. More lines may be added afterwards.
func (v *Verifier) Report() Report {
	report := v.report
	if report.Last > 0 {
		report.Events = report.Last - report.First + 1
	}
	if report.First > 0 {
		report.Unsigned = v.head.Sequence + 1 - v.firstUnsigned()
	}
	switch {
	case report.Fault != nil || report.Export != nil:
	case !v.OpenEnded:
		report.Fault = Faultf(CutOff, v.head.Sequence+1, "is cut off: the copy ends after line %d, without the seal that closes an export", v.lines)
	case report.Unsigned > 0 && report.Checkpoints == 0:
		report.Fault = Faultf(CutOff, v.head.Sequence+1, "is cut off: the copy ends before its first checkpoint")
	}
	report.Verified = report.Fault == nil
	return report
}
