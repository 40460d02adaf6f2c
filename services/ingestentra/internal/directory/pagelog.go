package directory

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
)

// pageStream has each tenant's log on permsync.groups.TENANT.
var pageStream = bus.Stream{Name: "PERMSYNC_GROUPS", Subjects: []string{"permsync.groups.>"}}

// entry is one message of the log. Replaying a tenant's entries in order gives its cache.
type entry struct {
	Version int `json:"version"`
	// Groups replace those with the same ids.
	Groups []group `json:"groups,omitempty"`
	// PurgeBefore removes the groups last seen before it.
	PurgeBefore int64 `json:"purge_before,omitempty"`
}

// group is a group as it is stored. Times are Unix milliseconds.
type group struct {
	ID       string   `json:"id"`
	Name     string   `json:"name,omitempty"`
	Types    []string `json:"types,omitempty"`
	Security bool     `json:"security,omitempty"`
	Mail     bool     `json:"mail,omitempty"`
	Seen     int64    `json:"seen"`
}

// position identifies an entry. Its time tells it from one in a stream that was
// restored or made anew. The zero position is the start of the log.
type position struct {
	sequence uint64
	time     int64
}

func positionOf(msg *jetstream.RawStreamMsg, err error) (position, error) {
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return position{}, nil
	}
	if err != nil {
		return position{}, fmt.Errorf("read the group cache: %w", err)
	}
	return position{sequence: msg.Sequence, time: msg.Time.UnixNano()}, nil
}

type pageLog struct {
	js     jetstream.JetStream
	stream jetstream.Stream
	tenant string
}

func (l pageLog) subject() string { return bus.Subject(pageStream, l.tenant) }

func (l pageLog) end(ctx context.Context) (position, error) {
	return positionOf(l.stream.GetLastMsgForSubject(ctx, l.subject()))
}

// holds reports whether the entry is still in the log, and so all after it too.
func (l pageLog) holds(ctx context.Context, at position) (bool, error) {
	if at.sequence == 0 {
		return false, nil
	}
	found, err := positionOf(l.stream.GetMsg(ctx, at.sequence))
	return found == at, err
}

// next returns the zero position after the last entry.
func (l pageLog) next(ctx context.Context, after position) (entry, position, error) {
	var e entry
	msg, err := l.stream.GetMsg(ctx, after.sequence+1, jetstream.WithGetMsgSubject(l.subject()))
	at, err := positionOf(msg, err)
	if at.sequence == 0 {
		return e, at, err
	}
	if err := errors.Join(bus.Unpack(msg.Data, &e), checkVersion(e.Version)); err != nil {
		return e, at, fmt.Errorf("read message %d of %s: %w", at.sequence, pageStream.Name, err)
	}
	return e, at, nil
}

// pageWriter adds one run's entries. It fails if anyone else writes in between.
type pageWriter struct {
	pageLog
	// base is the last sequence before the run, and last the latest.
	base, last uint64
}

func (l pageLog) writer(ctx context.Context) (*pageWriter, error) {
	end, err := l.end(ctx)
	return &pageWriter{pageLog: l, base: end.sequence, last: end.sequence}, err
}

func (w *pageWriter) appendGroups(ctx context.Context, groups []group) error {
	if len(groups) == 0 {
		return nil
	}
	err := w.append(ctx, entry{Groups: groups})
	if half := len(groups) / 2; errors.Is(err, errTooLarge) && half > 0 {
		if err = w.appendGroups(ctx, groups[:half]); err == nil {
			err = w.appendGroups(ctx, groups[half:])
		}
	}
	return err
}

var errTooLarge = fmt.Errorf("a group is larger than %d kB", bus.MaxPart>>10)

func (w *pageWriter) append(ctx context.Context, e entry) error {
	e.Version = formatVersion
	parts, err := bus.Pack(e)
	if err != nil {
		return err
	}
	if len(parts) > 1 {
		return errTooLarge
	}
	ctx, cancel := unhurried(ctx)
	defer cancel()
	ack, err := w.js.Publish(ctx, w.subject(), parts[0], jetstream.WithExpectLastSequencePerSubject(w.last))
	if err != nil {
		return fmt.Errorf("write the group cache: %w", err)
	}
	w.last = ack.Sequence
	return nil
}

// dropEarlier removes the entries from before the run.
func (w *pageWriter) dropEarlier(ctx context.Context) error {
	if w.base == 0 {
		return nil
	}
	return w.stream.Purge(ctx, jetstream.WithPurgeSubject(w.subject()), jetstream.WithPurgeSequence(w.base+1))
}
