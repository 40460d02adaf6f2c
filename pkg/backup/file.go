// Package backup copies an installation's durable state to one file and back.
//
// The file is JSON values in a gzip stream: a header with the ledger, then each
// stream's settings followed by its messages, then an end mark.
package backup

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/ledger/journal"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

// format is the version of the file.
const format = 1

const kind = "permsync-backup"

// Header is all that a backup holds beside the streams.
type Header struct {
	Created time.Time `json:"created"`
	// Keys are the public keys that signed the trail.
	Keys   []trail.PublicKey `json:"keys"`
	Ledger []ledger.Op       `json:"ledger"`
}

// preamble is a value of its own, so that any release can read any file's version.
type preamble struct {
	Kind         string `json:"kind"`
	Format       int    `json:"format"`
	LedgerFormat int    `json:"ledger_format"`
}

// entry has one of its fields set.
type entry struct {
	Stream  *bus.Stream `json:"stream,omitempty"`
	Message *message    `json:"message,omitempty"`
	End     bool        `json:"end,omitempty"`
}

type message struct {
	Subject string      `json:"subject"`
	Time    time.Time   `json:"time"`
	Header  nats.Header `json:"header,omitempty"`
	Data    []byte      `json:"data"`
}

// covered reports whether a stream belongs in a backup. The ledger travels as
// its content, the trail's queue is emptied first, and the two streams that
// note how far another has come would be wrong beside any other copy of it.
func covered(stream bus.Stream) bool {
	ours := strings.HasPrefix(stream.Name, "PERMSYNC_") || strings.HasPrefix(stream.Name, "KV_permsync-")
	apart := []string{journal.Stream.Name, journal.Witness.Name, bus.Records.Name, protocol.TrailHeadStream}
	return ours && stream.Storage == jetstream.FileStorage && !slices.Contains(apart, stream.Name)
}

var errNotBackup = bus.Errorf(bus.CodeInvalid, "it is not a file that `permsync backup` wrote")

// read calls visit with each stream and message of a backup.
func read(r io.Reader, visit func(entry) error) (header Header, err error) {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return header, errNotBackup
	}
	budget := &io.LimitedReader{R: unzipped, N: 64 << 10}
	decoder := json.NewDecoder(budget)
	if err := checkPreamble(decoder); err != nil {
		return header, err
	}
	budget.N = bus.MaxValue
	if err := decoder.Decode(&header); err != nil {
		return header, damaged(err)
	}
	for inStream := false; ; inStream = true {
		const maxEntry = 96 << 20 // NATS's largest message, in base64
		budget.N = maxEntry
		var next entry
		switch err := decoder.Decode(&next); {
		case err != nil:
			return header, damaged(err)
		case next.End:
			_, err := io.Copy(io.Discard, budget) // the checksum comes last
			return header, damaged(err)
		case next.Stream != nil && !covered(*next.Stream), next.Stream == nil && (next.Message == nil || !inStream):
			return header, damaged(errors.New("it holds something that no backup does"))
		}
		if err := visit(next); err != nil {
			return header, err
		}
	}
}

func checkPreamble(decoder *json.Decoder) error {
	var start preamble
	switch err := decoder.Decode(&start); {
	case err != nil || start.Kind != kind:
		return errNotBackup
	case start.Format > format || start.LedgerFormat > ledger.Format:
		return bus.Errorf(bus.CodeInvalid, "a later release wrote it (format %d, ledger format %d); upgrade permsync", start.Format, start.LedgerFormat)
	}
	return nil
}

func damaged(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("it is damaged or cut off: %w", cause)
}

// Check reads a whole backup, and returns its header if nothing is wrong with it.
func Check(r io.Reader) (Header, error) { return read(r, func(entry) error { return nil }) }
