package zitadelsim

import (
	"cmp"
	"strings"
)

const defaultLimitV2 = 100

// filter makes a test out of one query's arguments.
type filter[T any] func(args message) func(*T) bool

type filters[T any] map[string]filter[T]

// allOf joins the known filters among queries. Unknown ones filter nothing.
func allOf[T any](queries []message, known filters[T]) func(*T) bool {
	var tests []func(*T) bool
	for _, query := range queries {
		for name, build := range known {
			if args := query.child(name); args != nil {
				tests = append(tests, build(args))
			}
		}
	}
	return func(value *T) bool {
		for _, test := range tests {
			if !test(value) {
				return false
			}
		}
		return true
	}
}

func textMatcher(args message, key string) func(string) bool {
	method, ignoreCase := strings.CutSuffix(args.text("method"), "_IGNORE_CASE")
	compare := func(a, b string) bool { return a == b }
	switch {
	case strings.HasSuffix(method, "STARTS_WITH"):
		compare = strings.HasPrefix
	case strings.HasSuffix(method, "ENDS_WITH"):
		compare = strings.HasSuffix
	case strings.HasSuffix(method, "CONTAINS"):
		compare = strings.Contains
	}
	wanted := args.text(key)
	if ignoreCase {
		return func(text string) bool { return compare(strings.ToLower(text), strings.ToLower(wanted)) }
	}
	return func(text string) bool { return compare(text, wanted) }
}

func textFilter[T any](key string, field func(*T) string) filter[T] {
	return func(args message) func(*T) bool {
		matches := textMatcher(args, key)
		return func(value *T) bool { return matches(field(value)) }
	}
}

func inFilter[T any](key string, field func(*T) string) filter[T] {
	return func(args message) func(*T) bool {
		wanted := map[string]bool{}
		for _, text := range args.texts(key) {
			wanted[text] = true
		}
		return func(value *T) bool { return wanted[field(value)] }
	}
}

// cut applies offset and limit. A default of zero is no limit.
func cut[T any](c *call, rows []T, paging message, defaultLimit int) (page []T, limit int, refusal *status) {
	offset, limit := paging.number("offset"), paging.number("limit")
	switch {
	case offset < 0 || limit < 0:
		return nil, 0, invalid("offset and limit must be whole numbers")
	case limit > c.maxLimit:
		return nil, 0, invalid("Errors.Query.LimitExceeded")
	}
	limit = cmp.Or(limit, min(defaultLimit, c.maxLimit))
	page = rows[min(offset, len(rows)):]
	if limit > 0 {
		page = page[:min(limit, len(page))]
	}
	return page, limit, nil
}

func listV1[T any](c *call, rows []T, show func(T) message) (message, *status) {
	page, _, refusal := cut(c, rows, c.body.child("query"), 0)
	return c.resultV1(len(rows), each(page, show)), refusal
}

func (c *call) resultV1(total int, result []message) message {
	return message{"details": message{"totalResult": total, "viewTimestamp": c.now}, "result": result}
}
