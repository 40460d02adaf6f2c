package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// gcPercent trades a little time for a third less memory at the peak of a pass.
	gcPercent = 50

	lullInterval = 2 * time.Second
	// lullBytes is the most that an instance at rest allocates in that time.
	lullBytes = 1 << 20
)

func keepHeapSmall() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
}

// releaseMemoryInLulls hands back what a pass has left, once it is over. The
// runtime would keep it for the next pass, which may be minutes away.
func releaseMemoryInLulls(ctx context.Context) {
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	ticks := time.Tick(lullInterval)
	for before, released := uint64(0), uint64(0); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		metrics.Read(samples)
		allocated, live := samples[0].Value.Uint64(), samples[1].Value.Uint64()
		if allocated-before < lullBytes && allocated-released > live {
			debug.FreeOSMemory()
			released = allocated
		}
		before = allocated
	}
}
