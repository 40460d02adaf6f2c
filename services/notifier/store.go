package notifier

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
)

const (
	bucketName  = "permsync-alerts"
	stateKey    = "incidents"
	stateFormat = 1
)

var errNewerFormat = errors.New("the stored incidents are from a later release")

type state struct {
	Format    int       `json:"format"`
	Incidents incidents `json:"incidents"`
}

// store keeps the incidents across restarts. Its bucket is made at the first
// incident, so that a quiet run writes nothing.
type store struct {
	conn     *bus.Conn
	bucket   jetstream.KeyValue
	revision uint64
	saved    []byte
}

func (s *store) load(ctx context.Context) (incidents, error) {
	s.saved, _ = encode(nil)
	bucket, err := s.conn.JetStream().KeyValue(ctx, bucketName)
	var entry jetstream.KeyValueEntry
	if err == nil {
		s.bucket = bucket
		entry, err = bucket.Get(ctx, stateKey)
	}
	if errors.Is(err, jetstream.ErrBucketNotFound) || errors.Is(err, jetstream.ErrKeyNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	s.revision, s.saved = entry.Revision(), entry.Value()
	var stored state
	err = bus.Unpack(entry.Value(), &stored)
	switch {
	case stored.Format > stateFormat:
		return nil, errNewerFormat
	case err != nil:
		return nil, err
	}
	return stored.Incidents, nil
}

func encode(list incidents) ([]byte, error) {
	parts, err := bus.Pack(state{Format: stateFormat, Incidents: append(incidents{}, list...)})
	if err == nil && len(parts) > 1 {
		err = fmt.Errorf("%d incidents are too many to store", len(list))
	}
	if err != nil {
		return nil, err
	}
	return parts[0], nil
}

// save fails with a conflict if another copy has written since the load.
func (s *store) save(ctx context.Context, encoded []byte) (err error) {
	if bytes.Equal(encoded, s.saved) {
		return nil
	}
	if s.bucket == nil {
		if s.bucket, err = s.conn.Bucket(ctx, jetstream.KeyValueConfig{Bucket: bucketName}); err != nil {
			return err
		}
	}
	var revision uint64
	if s.revision == 0 {
		revision, err = s.bucket.Create(ctx, stateKey, encoded)
	} else {
		revision, err = s.bucket.Update(ctx, stateKey, encoded, s.revision)
	}
	if err == nil {
		s.revision, s.saved = revision, encoded
	}
	return err
}
