package githubsim

import (
	"cmp"
	"slices"
)

// roster is a set of accounts kept in order of id, so that a page is a slice of it.
type roster []*account

type identified interface{ key() int64 }

func search[T identified](items []T, id int64) (int, bool) {
	return slices.BinarySearchFunc(items, id, func(item T, id int64) int { return cmp.Compare(item.key(), id) })
}

func with[S ~[]T, T identified](items S, item T) S {
	if i, found := search(items, item.key()); !found {
		return slices.Insert(items, i, item)
	}
	return items
}

func without[S ~[]T, T identified](items S, item T) S {
	if i, found := search(items, item.key()); found {
		return slices.Delete(items, i, i+1)
	}
	return items
}

func where[S ~[]T, T any](items S, keep func(T) bool) S {
	var kept S
	for _, item := range items {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

func each[T, U any](items []T, convert func(T) U) []U {
	converted := make([]U, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

func (r roster) has(a *account) bool {
	_, found := search(r, a.ID)
	return found
}

func (r *roster) set(a *account, present bool) {
	if present {
		*r = with(*r, a)
	} else {
		*r = without(*r, a)
	}
}

func (r roster) logins() []string {
	logins := each(r, func(a *account) string { return a.Login })
	slices.Sort(logins)
	return logins
}
