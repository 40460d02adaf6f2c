package audit

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

// verifyAfresh is how long the state may rest on an earlier verification.
const verifyAfresh = 24 * time.Hour

// verification is a check of the stream that can go on as the stream grows.
type verification struct {
	verifier trail.Verifier
	block    uint64
	// lost tells a start that is missing from one that has aged out.
	lost uint64
}

// watch is the verification behind the trail's state.
type watch struct {
	mu      sync.Mutex
	started time.Time
	verification
}

func (s *server) verify(ctx context.Context, end extent, keys []trail.PublicKey) (report trail.Report, err error) {
	if len(keys) == 0 {
		if keys, err = TrustedKeys(ctx, s.env.Config, s.env.Secrets); err != nil {
			return report, err
		}
	}
	v := verification{verifier: trail.Verifier{Keys: keys, OpenEnded: true}}
	return v.advance(ctx, s.store, end)
}

func (v *verification) advance(ctx context.Context, s store, end extent) (trail.Report, error) {
	err := v.verifier.AddFrom(func(add func([]byte) error) error {
		return s.scan(ctx, max(v.block+1, end.firstBlock), end.lastBlock, func(b block) error {
			bus.Progress(ctx, fmt.Sprintf("verifying the trail: block %d of %d", b.number, end.lastBlock))
			if v.block == 0 {
				v.lost = b.lost
			}
			addBlock(add, b)
			v.block = b.number
			return nil
		})
	})
	if end.empty() && end.lastBlock > 0 {
		end.Head = trail.Head{} // every event has aged out
	}
	report := conclude(&v.verifier, end.Head)
	if v.lost > 0 {
		report.Verified, report.Fault = false, trail.Faultf(trail.Missing, v.lost, "is missing: the stream lost all before event %d", report.First)
	}
	return report, err
}

func addBlock(add func([]byte) error, b block) {
	for _, line := range b.lines {
		_ = add(line) // it fails only where it is asked to pass events on
	}
}

// conclude adds what the stream promises beyond a copy: it is signed to its known end.
func conclude(verifier *trail.Verifier, head trail.Head) trail.Report {
	report := verifier.Report()
	switch {
	case report.Fault != nil:
	case report.Unsigned > 0:
		report.Fault = trail.Faultf(trail.Edited, report.Last+1, "was added or rewritten: no checkpoint vouches for it")
	case report.Last < head.Sequence:
		report.Fault = trail.Faultf(trail.CutOff, report.Last+1, "is cut off: the trail had reached event %d", head.Sequence)
	}
	report.Verified = report.Fault == nil
	return report
}

func (s *server) flushed(ctx context.Context, end extent, _ bus.Nothing) (protocol.Flushed, error) {
	keys, err := TrustedKeys(ctx, s.env.Config, s.env.Secrets)
	return protocol.Flushed{Head: end.Head, Keys: keys}, err
}

func (s *server) state(ctx context.Context, end extent, _ bus.Nothing) (protocol.TrailState, error) {
	key, err := PublicKey(ctx, s.env.Config, s.env.Secrets)
	if err != nil {
		return protocol.TrailState{}, err
	}
	report, err := s.verifyNews(ctx, end)
	state := protocol.TrailState{
		Length: end.Sequence, LastCheckpoint: report.SignedAt, PublicKey: key.String(),
		Verified: report.Verified, Fault: report.Fault, Sinks: []protocol.SinkState{},
	}
	for _, f := range s.forwarders {
		state.Sinks = append(state.Sinks, f.state())
	}
	return state, err
}

func (s *server) verifyNews(ctx context.Context, end extent) (trail.Report, error) {
	w := &s.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	if s.env.Clock.Since(w.started) > verifyAfresh || w.block+1 < end.firstBlock {
		keys, err := TrustedKeys(ctx, s.env.Config, s.env.Secrets)
		if err != nil {
			return trail.Report{}, err
		}
		w.started, w.verification = s.env.Clock.Now(), verification{verifier: trail.Verifier{Keys: keys, OpenEnded: true}}
	}
	return w.advance(ctx, s.store, end)
}
