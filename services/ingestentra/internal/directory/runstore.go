package directory

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

// formatVersion is that of what both streams hold.
const formatVersion = 1

// runStream has the record of each run on permsync.groupsync.TENANT.NUMBER.
var runStream = bus.Stream{Name: "PERMSYNC_GROUP_SYNCS", Subjects: []string{"permsync.groupsync.>"}, MaxMsgsPerSubject: 1}

// run is a record as it is stored. A tenant's runs are numbered from 1, and one
// is made only once the one before it has ended for good. Every write is
// conditional, so two copies of the service cannot both make the next.
type run struct {
	Version int `json:"version"`
	Number  int `json:"number"`
	protocol.GroupSync
	UpdatedAt time.Time `json:"updated_at"`
	// InTrail is set once the run's end is in the audit trail.
	InTrail bool `json:"in_trail,omitempty"`

	revision uint64
}

func newRunID(number int) string {
	return fmt.Sprintf("gs-%d-%s", number, strings.ToLower(rand.Text()[:8]))
}

func numberIn(id string) int {
	digits, _, _ := strings.Cut(strings.TrimPrefix(id, "gs-"), "-")
	number, _ := strconv.Atoi(digits) // no run has the number 0
	return number
}

type runStore struct {
	js     jetstream.JetStream
	stream jetstream.Stream
	tenant string
}

// latest returns nil before the first run.
func (s runStore) latest(ctx context.Context) (*run, error) { return s.read(ctx, "*") }

// numbered returns nil if there is no such run.
func (s runStore) numbered(ctx context.Context, number int) (*run, error) {
	return s.read(ctx, strconv.Itoa(number))
}

func (s runStore) read(ctx context.Context, token string) (*run, error) {
	msg, err := s.stream.GetLastMsgForSubject(ctx, bus.Subject(runStream, s.tenant, token))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read a group sync's record: %w", err)
	}
	r := &run{revision: msg.Sequence}
	if err := json.Unmarshal(msg.Data, r); err != nil {
		return nil, fmt.Errorf("decode %s: %w", msg.Subject, err)
	}
	return r, checkVersion(r.Version)
}

func checkVersion(version int) error {
	if version > formatVersion {
		return errors.New("the group cache was written by a newer permsync; upgrade this one")
	}
	return nil
}

// save fails with a conflict if someone else has written the run since it was read.
func (s runStore) save(ctx context.Context, r *run) error {
	r.Version = formatVersion
	encoded, err := json.Marshal(r)
	if err != nil {
		return err
	}
	ctx, cancel := unhurried(ctx)
	defer cancel()
	subject := bus.Subject(runStream, s.tenant, strconv.Itoa(r.Number))
	ack, err := s.js.Publish(ctx, subject, encoded, jetstream.WithExpectLastSequencePerSubject(r.revision))
	if err != nil {
		return fmt.Errorf("store a group sync's record: %w", err)
	}
	r.revision = ack.Sequence
	return nil
}

// unhurried lets a write finish although ctx ends, since one that is abandoned
// may still take effect.
func unhurried(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
}
