package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const (
	healthInterval = time.Second
	// headroom is what must fit in the data folder before it counts as writable,
	// so that a disk which is all but full does not fail again at once.
	headroom = 4 << 20
)

// AwaitFailure returns the reason once the server can no longer store, which
// only a restart mends. It returns nil when ctx ends.
func (s *Server) AwaitFailure(ctx context.Context) error {
	// One bad report may only mean that a stream was just being made.
	for bad := 0; pause(ctx, healthInterval) == nil; {
		status := s.nats.Healthz(&server.HealthzOptions{})
		if !s.nats.JetStreamEnabled() {
			status.Error = "the disk is full"
		}
		if bad++; status.Error == "" {
			bad = 0
		} else if bad > 1 {
			return fmt.Errorf("the data folder cannot be written: %s", status.Error)
		}
	}
	return nil
}

// CheckSpace returns an error if a data folder that has been in use cannot take more.
func CheckSpace(dataDir string) error {
	if !HasData(dataDir) {
		return nil
	}
	file, err := os.CreateTemp(storeDir(dataDir), "probe")
	if errors.Is(err, os.ErrPermission) {
		return nil // no waiting mends that, and Start says it better
	}
	if err == nil {
		defer os.Remove(file.Name())
		// Random bytes, since some file systems store zeros for free.
		filler := make([]byte, headroom)
		_, _ = rand.Read(filler)
		_, err = file.Write(filler)
		err = errors.Join(err, file.Sync(), file.Close())
	}
	if cause, ok := errors.AsType[*os.PathError](err); ok {
		return fmt.Errorf("the data folder %s cannot be written: %w", dataDir, cause.Err)
	}
	return err
}
