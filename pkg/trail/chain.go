// Package trail is the audit trail's format, and what can be learnt from its
// lines alone: whether they are whole, and who had which access when.
//
// A trail is one CloudEvent a line. Each carries its sequence number and the
// SHA-256 of the line before it, so a signed line vouches for all before it.
// docs/audit.md specifies the format for other programs.
package trail

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/events"
)

const (
	// MaxLine is the size of the longest line.
	MaxLine = 768 << 10

	service = "audit"
	// A signed line ends with the signature between these two.
	signatureOpen, signatureClose = `"signature":"`, `"}}`
)

// Head is the end of a chain.
type Head struct {
	Sequence uint64 `json:"sequence"`
	Hash     string `json:"hash"`
}

// Start returns the head of a chain with no event.
func Start() Head { return Head{Hash: strings.Repeat("0", 2*sha256.Size)} }

// HeadAt returns the head of a chain that ends with the line, if that is a
// checkpoint. A chain must go on from no other line: its next signature would
// vouch for whatever had been slipped in.
func HeadAt(line []byte) (head Head, isCheckpoint bool) {
	var event events.Event
	if json.Unmarshal(line, &event) != nil || event.Type != events.CheckpointSigned {
		return Head{}, false
	}
	return Head{Sequence: SequenceOf(event), Hash: Hash(line)}, true
}

// Hash returns the SHA-256, in hex, of a line without its line ending.
func Hash(line []byte) string {
	sum := sha256.Sum256(line)
	return hex.EncodeToString(sum[:])
}

// Append returns the event's line, and moves the head to it.
func (h *Head) Append(event events.Event) ([]byte, error) {
	line, err := json.Marshal(h.place(event))
	if err == nil {
		h.advance(line)
	}
	return line, err
}

// Checkpoint returns a line that vouches for the chain so far, and moves the head to it.
func (h *Head) Checkpoint(key ed25519.PrivateKey, now time.Time) []byte {
	data := events.Checkpoint{PublicKey: PublicKeyOf(key).String()}
	line := sign(key, h.place(events.New(service, events.CheckpointSigned, now, data)))
	h.advance(line)
	return line
}

// Seal returns the last line of an export that ends at the head.
func (h *Head) Seal(key ed25519.PrivateKey, now time.Time, export events.Export) []byte {
	seal := events.New(service, events.ExportSealed, now, events.Checkpoint{Export: &export, PublicKey: PublicKeyOf(key).String()})
	seal.PrevHash = h.Hash
	return sign(key, seal)
}

func (h *Head) place(event events.Event) events.Event {
	event.Sequence, event.PrevHash = strconv.FormatUint(h.Sequence+1, 10), h.Hash
	return event
}

func (h *Head) advance(line []byte) { h.Sequence, h.Hash = h.Sequence+1, Hash(line) }

func sign(key ed25519.PrivateKey, event events.Event) []byte {
	unsigned, _ := json.Marshal(event) // events.New has encoded its data once already
	signature := ed25519.Sign(key, unsigned)
	line := hex.AppendEncode(bytes.TrimSuffix(unsigned, []byte(signatureClose)), signature)
	return append(line, signatureClose...)
}

func signedBy(key PublicKey, line []byte, signature string) bool {
	body, found := bytes.CutSuffix(line, []byte(signatureOpen+signature+signatureClose))
	raw, err := hex.DecodeString(signature)
	if !found || err != nil || signature != strings.ToLower(signature) {
		return false
	}
	return ed25519.Verify(key[:], append(bytes.Clone(body), signatureOpen+signatureClose...), raw)
}

// SequenceOf returns an event's place in the chain, or 0 if it has none.
func SequenceOf(event events.Event) uint64 {
	sequence, err := strconv.ParseUint(event.Sequence, 10, 63)
	if err != nil {
		return 0
	}
	return sequence
}
