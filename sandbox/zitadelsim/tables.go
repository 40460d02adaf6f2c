package zitadelsim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

// row is a stored value. It is replaced, never changed, so a lagging copy can share it.
type row[T any] struct {
	value            T
	id               string
	serial, sequence int
	created, changed time.Time
}

// table keeps rows by id and in order of creation.
type table[T any] struct {
	rows   []*row[T]
	byID   map[string]*row[T]
	serial int
}

func (t *table[T]) insert(id string, value T, now time.Time) {
	if t.byID[id] != nil {
		panic(fmt.Sprintf("zitadelsim: a %T with id %q exists already", value, id))
	}
	if t.byID == nil {
		t.byID = map[string]*row[T]{}
	}
	t.serial++
	t.byID[id] = &row[T]{value: value, id: id, serial: t.serial, sequence: 1, created: now, changed: now}
	t.rows = append(t.rows, t.byID[id])
}

func (t *table[T]) must(id string) T {
	r := t.byID[id]
	if r == nil {
		panic(fmt.Sprintf("zitadelsim: no %T has id %q", *new(T), id))
	}
	return r.value
}

func (t *table[T]) index(id string) int {
	i, _ := slices.BinarySearchFunc(t.rows, t.byID[id], bySerial)
	return i
}

func bySerial[T any](a, b *row[T]) int { return cmp.Compare(a.serial, b.serial) }

func (t *table[T]) update(id string, value T, now time.Time) {
	next := *t.byID[id]
	next.value, next.changed = value, now
	next.sequence++
	t.rows[t.index(id)] = &next
	t.byID[id] = &next
}

func (t *table[T]) remove(id string) {
	t.must(id)
	i := t.index(id)
	t.rows = slices.Delete(t.rows, i, i+1)
	delete(t.byID, id)
}

func (t *table[T]) where(keep func(*T) bool) []*row[T] {
	var kept []*row[T]
	for _, r := range t.rows {
		if keep(&r.value) {
			kept = append(kept, r)
		}
	}
	return kept
}

func (t *table[T]) values() []T {
	return each(t.rows, func(r *row[T]) T { return r.value })
}

func (t *table[T]) copy() table[T] {
	return table[T]{slices.Clone(t.rows), maps.Clone(t.byID), t.serial}
}

type tables struct {
	orgs     table[Org]
	projects table[Project]
	loans    table[loan]
	users    table[User]
	grants   table[Grant]
}

func (t *tables) clone() *tables {
	return &tables{t.orgs.copy(), t.projects.copy(), t.loans.copy(), t.users.copy(), t.grants.copy()}
}

func each[T, U any](items []T, convert func(T) U) []U {
	converted := make([]U, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
