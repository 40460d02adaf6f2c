package directory

import (
	"context"
	"database/sql"
	"encoding/json"
	"regexp"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/permsync/permsync/pkg/protocol"
)

// Case folding alone leaves Turkish with three kinds of i.
var plainI = strings.NewReplacer("i\u0307", "i", "ı", "i")

// fold gives the form in which names are sorted and searched.
func fold(text string) []byte {
	return []byte(norm.NFC.String(plainI.Replace(cases.Fold().String(norm.NFC.String(text)))))
}

var idFragment = regexp.MustCompile(`^[0-9a-f-]{8,36}$`)

// search narrows a list of groups. Zero fields do not.
type search struct {
	text string
	kind protocol.GroupType
	// seenBefore and seenSince bound when a group was last seen.
	seenBefore, seenSince int64
	after                 *sortKey
	limit                 int
}

// sortKey is a group's place in a list.
type sortKey struct {
	Folded []byte `json:"n"`
	ID     string `json:"i"`
}

func (x *index) search(ctx context.Context, s search) ([]group, error) {
	conditions, args := []string{"1"}, []any(nil)
	where := func(condition string, values ...any) {
		conditions, args = append(conditions, condition), append(args, values...)
	}
	if text := fold(s.text); idFragment.Match(text) {
		where("(instr(folded, ?) OR instr(id, ?))", text, string(text))
	} else if len(text) > 0 {
		where("instr(folded, ?)", text)
	}
	if s.kind != "" {
		where("kind = ?", string(s.kind))
	}
	if s.seenBefore != 0 {
		where("seen < ?", s.seenBefore)
	}
	if s.seenSince != 0 {
		where("seen >= ?", s.seenSince)
	}
	if s.after != nil {
		where("(folded, id) > (?, ?)", append([]byte{}, s.after.Folded...), s.after.ID)
	}
	return x.groups(ctx, strings.Join(conditions, " AND ")+" ORDER BY folded, id LIMIT ?", append(args, s.limit)...)
}

func (x *index) withIDs(ctx context.Context, ids []string) ([]group, error) {
	list, err := json.Marshal(ids)
	if err != nil {
		return nil, err
	}
	return x.groups(ctx, "id IN (SELECT lower(value) FROM json_each(?))", string(list))
}

// writtenUpTo returns the next groups whose entry in the log is no later than sequence.
func (x *index) writtenUpTo(ctx context.Context, sequence uint64, afterID string) ([]group, error) {
	return x.groups(ctx, "id > ? AND sequence <= ? ORDER BY id LIMIT 5000", afterID, int64(sequence))
}

func (x *index) count(ctx context.Context, staleBefore int64) (all, stale int, err error) {
	err = x.use(ctx, func(db *sql.DB) error {
		return db.QueryRowContext(ctx, `SELECT count(*), count(*) FILTER (WHERE seen < ?) FROM groups`, staleBefore).Scan(&all, &stale)
	})
	return all, stale, err
}

func (x *index) groups(ctx context.Context, condition string, args ...any) (groups []group, err error) {
	err = x.use(ctx, func(db *sql.DB) error {
		rows, err := db.QueryContext(ctx, `SELECT id, name, types, security, mail, seen FROM groups WHERE `+condition, args...)
		if err != nil {
			return err
		}
		defer rows.Close()
		for groups = nil; rows.Next(); {
			var g group
			var types string
			if err := rows.Scan(&g.ID, &g.Name, &types, &g.Security, &g.Mail, &g.Seen); err != nil {
				return err
			}
			g.Types = strings.Fields(types)
			groups = append(groups, g)
		}
		return rows.Err()
	})
	return groups, err
}
