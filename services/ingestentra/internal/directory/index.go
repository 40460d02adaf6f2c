package directory

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
)

// index is a tenant's cache in a form that can be searched. A search for part
// of a name must look at every group, so it lies in memory; the safety stops
// keep it small.
type index struct {
	pages pageLog

	mu sync.Mutex
	// at is the last entry of the log that has been replayed.
	at   position
	byID map[string]*row
	// sorted is nil while the order is out of date.
	sorted []row
}

type row struct {
	group
	folded string
	// sequence is that of the group's latest entry in the log.
	sequence uint64
}

// sortKey is a group's place in a list.
type sortKey struct {
	Folded string `json:"n"`
	ID     string `json:"i"`
}

func (r row) key() sortKey { return sortKey{Folded: r.folded, ID: r.ID} }

func (r row) compare(key sortKey) int {
	if order := strings.Compare(r.folded, key.Folded); order != 0 {
		return order
	}
	return strings.Compare(r.ID, key.ID)
}

func (x *index) update(ctx context.Context) error { return x.use(ctx, func() {}) }

// use calls read, under the lock, once the index is up to date.
func (x *index) use(ctx context.Context, read func()) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	err := x.catchUp(ctx)
	if err == nil {
		read()
	}
	return err
}

// catchUp replays what the log has gained, or all of it if it has been rewritten since.
func (x *index) catchUp(ctx context.Context) error {
	end, err := x.pages.end(ctx)
	if err != nil || end == x.at {
		return err
	}
	continuous, err := x.pages.holds(ctx, x.at)
	if err != nil {
		return err
	}
	if !continuous {
		x.at, x.byID, x.sorted = position{}, map[string]*row{}, nil
	}
	for x.at.sequence < end.sequence {
		e, at, err := x.pages.next(ctx, x.at)
		if err != nil || at.sequence == 0 {
			return err
		}
		x.apply(e, at)
	}
	return nil
}

func (x *index) apply(e entry, at position) {
	for _, g := range e.Groups {
		if known := x.byID[g.ID]; known != nil && known.Name == g.Name {
			g.ID, g.Name = known.ID, known.Name // so that the page's copies can be freed
			known.group, known.sequence = g, at.sequence
		} else {
			x.byID[g.ID], x.sorted = &row{group: g, folded: fold(g.Name), sequence: at.sequence}, nil
		}
	}
	if e.PurgeBefore != 0 {
		before := len(x.byID)
		maps.DeleteFunc(x.byID, func(_ string, r *row) bool { return r.Seen < e.PurgeBefore })
		if len(x.byID) < before {
			x.sorted = nil
		}
	}
	x.at = at
}

// inOrder also lays the rows, and the text that is searched, side by side in
// memory, which makes a scan several times faster.
func (x *index) inOrder() []row {
	if x.sorted != nil {
		return x.sorted
	}
	scattered := slices.SortedFunc(maps.Values(x.byID), func(a, b *row) int { return a.compare(b.key()) })
	size := 0
	for _, r := range scattered {
		size += len(r.folded) + len(r.ID)
	}
	var text strings.Builder
	text.Grow(size)
	moved := func(s string) string {
		text.WriteString(s)
		return text.String()[text.Len()-len(s):]
	}
	x.sorted = make([]row, len(scattered))
	for i, r := range scattered {
		r.folded, r.ID = moved(r.folded), moved(r.ID)
		x.sorted[i], x.byID[r.ID] = *r, &x.sorted[i]
	}
	return x.sorted
}
