package protocol

import (
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/trail"
)

// The audit service's questions. Each first chains whatever has been recorded.
// A caller with a tenant sees that tenant's events only, and none that concern
// the whole installation.
var (
	ListEvents   = bus.Question[EventQuery, EventPage]{Service: Audit, Name: "list"}
	WhoHadAccess = bus.Question[AccessQuery, AccessAt]{Service: Audit, Name: "who"}
	// CountChanges leaves out the periods in which no change was applied.
	CountChanges = bus.Question[CountQuery, []ChangeCount]{Service: Audit, Name: "count"}
	ExportTrail  = bus.Question[ExportQuery, ExportPage]{Service: Audit, Name: "export"}
	// GetTrailState verifies what is new since it was last asked, and the whole trail once a day.
	GetTrailState = bus.Question[bus.Nothing, TrailState]{Service: Audit, Name: "state"}
	// VerifyTrail checks the whole trail against the given keys, or else the installation's.
	VerifyTrail = bus.Question[[]trail.PublicKey, trail.Report]{Service: Audit, Name: "verify"}
	ReplayTrail = bus.Question[Replay, Replayed]{Service: Audit, Name: "replay"}
	// FlushTrail does no more than every question does first.
	FlushTrail = bus.Question[bus.Nothing, Flushed]{Service: Audit, Name: "flush"}
)

// The streams of the audit service that a backup must tell from the others.
const (
	TrailStream     = "PERMSYNC_TRAIL"
	TrailHeadStream = "PERMSYNC_TRAIL_HEAD"
)

// Period is a range of time that includes both ends. A zero end is open.
type Period struct {
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// EventFilter selects events. Every field that is set must match, in any letter case.
type EventFilter struct {
	Period
	// Account is a login or an id, and Person a source's id or a mail address.
	Account  string `json:"account,omitempty"`
	Person   string `json:"person,omitempty"`
	Target   string `json:"target,omitempty"`
	Resource string `json:"resource,omitempty"`
	Rule     string `json:"rule,omitempty"`
	// Types lists whole types or families, with or without "permsync.": "change"
	// takes in "permsync.change.applied". Any of them may match.
	Types []string `json:"types,omitempty"`
	// All takes in checkpoints and ledger edits, which Types alone brings otherwise.
	All bool `json:"all,omitempty"`
}

// The sizes of an [EventPage].
const (
	DefaultEvents = 100
	MaxEvents     = 5000
)

// EventQuery asks for a page of events, newest first unless it says otherwise.
type EventQuery struct {
	Caller
	EventFilter
	OldestFirst bool `json:"oldest_first,omitempty"`
	Limit       int  `json:"limit,omitempty"`
	// Cursor is the Next of the page before.
	Cursor string `json:"cursor,omitempty"`
}

// EventPage may be shorter than its limit. Next is empty on the last one.
type EventPage struct {
	Events []events.Event `json:"events"`
	Next   string         `json:"next,omitempty"`
}

// AccessQuery asks who had access at a moment, or else at present.
type AccessQuery struct {
	Caller
	At time.Time `json:"at,omitzero"`
}

// AccessAt is everyone's access at one moment.
type AccessAt struct {
	Seats []trail.Seat `json:"seats"`
	// Warning says why the trail may not know everyone.
	Warning string `json:"warning,omitempty"`
}

// CountQuery asks how many changes were applied in each step of a period.
type CountQuery struct {
	Caller
	Period
	// Step is whole hours. Steps start at midnight UTC.
	Step time.Duration `json:"step"`
}

// ChangeCount is the changes applied in one step.
type ChangeCount struct {
	Start   time.Time `json:"start"`
	Changes int       `json:"changes"`
}

// ExportQuery asks for a page of an export, oldest first. A tenant's export
// leaves out the others' events, so it has no seal and cannot be verified.
type ExportQuery struct {
	Caller
	Period
	// Cursor is the Next of the page before.
	Cursor string `json:"cursor,omitempty"`
}

// ExportPage is a part of the export's file. Next is empty on the last one.
type ExportPage struct {
	// Lines holds whole lines, each with its newline.
	Lines []byte `json:"lines"`
	// Seal is the file's last line, with its newline, on the last page.
	Seal []byte `json:"seal,omitempty"`
	Next string `json:"next,omitempty"`
}

// TrailState is the trail at a glance.
type TrailState struct {
	// Length is the newest event's sequence number.
	Length         uint64       `json:"length"`
	LastCheckpoint time.Time    `json:"last_checkpoint,omitzero"`
	PublicKey      string       `json:"public_key"`
	Verified       bool         `json:"verified"`
	Fault          *trail.Fault `json:"fault,omitempty"`
	Sinks          []SinkState  `json:"sinks"`
}

// Flushed is where the trail ends, and the public keys that have signed it.
type Flushed struct {
	trail.Head
	Keys []trail.PublicKey `json:"keys"`
}

// The names of the sinks.
const (
	Kafka = "kafka"
	Loki  = "loki"
)

// SinkState says how far a sink has come.
type SinkState struct {
	Name string `json:"name"`
	// Lag counts the events that wait, and Refused those that it will never take.
	Lag     uint64 `json:"lag"`
	Refused uint64 `json:"refused"`
	// Error is why the latest attempt failed.
	Error string `json:"error,omitempty"`
}

// Replay asks for a period's events to be sent to a sink again.
type Replay struct {
	Period
	To string `json:"to"`
}

// Replayed says how a replay went.
type Replayed struct {
	Sent    uint64 `json:"sent"`
	Refused uint64 `json:"refused"`
	// Refusal is the sink's reason for the last event that it refused.
	Refusal string `json:"refusal,omitempty"`
}
