package secrets

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
)

// Replacing a value shorter than this would garble ordinary words, and so give the value away.
const minRedactedLength = 4

type redactor struct {
	mu       sync.Mutex
	values   []string
	replacer atomic.Pointer[strings.Replacer]
}

// add covers value as it stands, and as it looks inside a URL or a quoted string.
func (r *redactor) add(value string) {
	if len(value) < minRedactedLength {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	known := len(r.values)
	quoted := strconv.Quote(value)
	for _, form := range []string{value, quoted[1 : len(quoted)-1], url.QueryEscape(value), url.PathEscape(value)} {
		if !slices.Contains(r.values, form) {
			r.values = append(r.values, form)
		}
	}
	if len(r.values) == known {
		return
	}
	// Longest first, or a value that starts with another would keep its tail.
	slices.SortFunc(r.values, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	pairs := make([]string, 0, 2*len(r.values))
	for _, form := range r.values {
		pairs = append(pairs, form, Hidden)
	}
	r.replacer.Store(strings.NewReplacer(pairs...))
}

func (r *redactor) redact(text string) string {
	if replacer := r.replacer.Load(); replacer != nil {
		return replacer.Replace(text)
	}
	return text
}
