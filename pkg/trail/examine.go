package trail

import (
	"bytes"
	"cmp"
	"encoding/json"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/permsync/permsync/pkg/events"
)

// examineAtOnce is how many bytes of lines are shared out among the processors.
const examineAtOnce = 1 << 20

// examined is what a line says by itself. Finding that out is nearly all the work of a verification.
type examined struct {
	events.Event
	unreadable error
	hash       string
	size       int
	// signer is set on a checkpoint or seal whose signature fits.
	signer *PublicKey
	export *events.Export
}

func examine(line []byte) examined {
	e := examined{hash: Hash(line), size: len(line)}
	e.unreadable = json.Unmarshal(line, &e.Event)
	if e.Type != events.CheckpointSigned && e.Type != events.ExportSealed {
		return e
	}
	checkpoint, err := events.DataOf[events.Checkpoint](e.Event)
	key, keyErr := ParsePublicKey(checkpoint.PublicKey)
	if err == nil && keyErr == nil && signedBy(key, line, checkpoint.Signature) {
		e.signer, e.export = &key, checkpoint.Export
	}
	return e
}

// AddFrom is Add for each line that the source gives, on every processor.
func (v *Verifier) AddFrom(source func(add func(line []byte) error) error) error {
	var lines [][]byte
	size := 0
	flush := func() error {
		batch := lines
		lines, size = nil, 0
		for _, line := range examineAll(batch) {
			if err := v.add(line); err != nil {
				return err
			}
		}
		return nil
	}
	err := source(func(line []byte) error {
		// A short line still takes the room of what is found out about it.
		const overhead = 256
		if lines, size = append(lines, bytes.Clone(line)), size+len(line)+overhead; size < examineAtOnce {
			return nil
		}
		return flush()
	})
	return cmp.Or(flush(), err)
}

func examineAll(lines [][]byte) []examined {
	results := make([]examined, len(lines))
	var taken atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := taken.Add(1) - 1; i < int64(len(lines)); i = taken.Add(1) - 1 {
				results[i] = examine(lines[i])
			}
		})
	}
	workers.Wait()
	return results
}
