package events

import "time"

// Events whose data is a [Checkpoint].
const (
	// CheckpointSigned vouches for every event before it in the trail.
	CheckpointSigned Type = "permsync.audit.checkpoint"
	// ExportSealed is the last line of an export. It is not in the trail, and so
	// has a prevhash but no sequence.
	ExportSealed Type = "permsync.audit.checkpoint.export"
)

// Checkpoint is a signature over the line that holds it.
type Checkpoint struct {
	// Export is set on an [ExportSealed] event.
	Export *Export `json:"export,omitempty"`
	// PublicKey is the signer's Ed25519 key, in base64.
	PublicKey string `json:"public_key"`
	// Signature, in hex, covers the event's line with this value left empty.
	Signature string `json:"signature"`
}

// Export says what an export holds.
type Export struct {
	// First and Last are sequence numbers. Both are 0 if the range has no event.
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
	// Since and Until are the range that was asked for.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// AccessRestated carries a [Membership] as the trail itself knows it. It is
// recorded before the events that it sums up reach the end of their retention.
const AccessRestated Type = "permsync.audit.restated"

// RecordRejected carries a [Rejection].
const RecordRejected Type = "permsync.audit.rejected"

// Rejection stands in the trail for something that could not be chained.
type Rejection struct {
	Reason string `json:"reason"`
	Bytes  int    `json:"bytes"`
	SHA256 string `json:"sha256"`
}
