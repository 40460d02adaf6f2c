package directory

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/permsync/permsync/pkg/protocol"
)

// Case folding alone leaves Turkish with three kinds of i.
var plainI = strings.NewReplacer("i\u0307", "i", "ı", "i")

// fold gives the form in which names are sorted and searched.
func fold(text string) string {
	if utf8.RuneCountInString(text) == len(text) {
		return strings.ToLower(text)
	}
	return norm.NFC.String(plainI.Replace(cases.Fold().String(norm.NFC.String(text))))
}

var idFragment = regexp.MustCompile(`^[0-9a-f-]{8,36}$`)

// search narrows a list of groups. Zero fields do not.
type search struct {
	// text is folded.
	text string
	kind protocol.GroupType
	// stale keeps the groups last seen before staleBefore, or else the others.
	stale       *bool
	staleBefore int64
	after       sortKey
	limit       int
}

func (x *index) search(ctx context.Context, s search) (found []group, err error) {
	inID := idFragment.MatchString(s.text)
	matches := func(r *row) bool {
		return (s.stale == nil || *s.stale == (r.Seen < s.staleBefore)) &&
			(s.kind == "" || s.kind == protocol.GroupTypeOf(r.Types, r.Security)) &&
			(strings.Contains(r.folded, s.text) || inID && strings.Contains(r.ID, s.text))
	}
	err = x.use(ctx, func() {
		rows := x.inOrder()
		next, listed := slices.BinarySearchFunc(rows, s.after, row.compare)
		if listed {
			next++
		}
		for ; next < len(rows) && len(found) < s.limit; next++ {
			if matches(&rows[next]) {
				found = append(found, rows[next].group)
			}
		}
	})
	return found, err
}

// withIDs returns the groups that are cached, by their ids as given.
func (x *index) withIDs(ctx context.Context, ids ...string) (map[string]group, error) {
	found := map[string]group{}
	err := x.use(ctx, func() {
		for _, id := range ids {
			if r := x.byID[strings.ToLower(id)]; r != nil {
				found[id] = r.group
			}
		}
	})
	return found, err
}

// writtenUpTo returns the groups whose latest entry in the log is no later than sequence.
func (x *index) writtenUpTo(ctx context.Context, sequence uint64) (found []group, err error) {
	err = x.use(ctx, func() {
		for _, r := range x.inOrder() {
			if r.sequence <= sequence {
				found = append(found, r.group)
			}
		}
	})
	return found, err
}

// notWrittenAfter counts the distinct groups that have no entry in the log after sequence.
func (x *index) notWrittenAfter(ctx context.Context, sequence uint64, groups []group) (int, error) {
	ids := map[string]bool{}
	err := x.use(ctx, func() {
		for _, g := range groups {
			if r := x.byID[g.ID]; r == nil || r.sequence <= sequence {
				ids[g.ID] = true
			}
		}
	})
	return len(ids), err
}

func (x *index) count(ctx context.Context, staleBefore int64) (all, stale int, err error) {
	err = x.use(ctx, func() {
		for _, r := range x.inOrder() {
			if all++; r.Seen < staleBefore {
				stale++
			}
		}
	})
	return all, stale, err
}
