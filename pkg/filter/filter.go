// Package filter decides, from the fields of a GitHub user, whether a rule
// covers that user. It does no I/O.
package filter

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
)

// maxPatternLength is the longest pattern that is compiled, in bytes.
const maxPatternLength = 4096

// Set holds a rule's filters in the order written. It encodes as a JSON list,
// so that the order survives any transport.
type Set []Filter

// Filter holds the patterns for one field. Fields are examined by ascending
// Order and then as written; within a field, Reject comes before Allow.
type Filter struct {
	Field  string   `json:"field"`
	Order  int      `json:"order,omitempty"`
	Reject []string `json:"reject,omitempty"`
	Allow  []string `json:"allow,omitempty"`
}

// Fields returns the fields that the set examines, sorted.
func (s Set) Fields() []string {
	var names []string
	for _, f := range s {
		if len(f.Reject)+len(f.Allow) > 0 {
			names = append(names, f.Field)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// ProfileFields returns those of Fields that an organization's member list lacks.
func (s Set) ProfileFields() []string {
	return slices.DeleteFunc(s.Fields(), InMemberList)
}

// Matcher is a compiled Set. The zero Matcher allows everyone.
type Matcher struct{ steps []step }

type step struct {
	field   string
	pattern *regexp.Regexp
	allows  bool
}

// Compile prepares the set. Its error names every unknown field and bad pattern.
func (s Set) Compile() (Matcher, error) {
	var m Matcher
	var errs []error
	add := func(field string, patterns []string, allows bool) {
		for _, text := range patterns {
			pattern, err := CompilePattern(text)
			if err != nil {
				errs = append(errs, fmt.Errorf("filter on %s: %w", field, err))
			}
			m.steps = append(m.steps, step{field, pattern, allows})
		}
	}
	byOrder := func(a, b Filter) int { return cmp.Compare(a.Order, b.Order) }
	for _, f := range slices.SortedStableFunc(slices.Values(s), byOrder) {
		if !Known(f.Field) {
			errs = append(errs, fmt.Errorf("%q is not a field of a GitHub user", f.Field))
		}
		add(f.Field, f.Reject, false)
		add(f.Field, f.Allow, true)
	}
	if len(errs) > 0 {
		return Matcher{}, errors.Join(errs...)
	}
	return m, nil
}

// Allows reports whether a user passes: the latest pattern to match decides,
// and a user whom none matches is allowed. value gives a field as [Text] does.
func (m Matcher) Allows(value func(field string) string) bool {
	for _, s := range slices.Backward(m.steps) {
		if s.pattern.MatchString(value(s.field)) {
			return s.allows
		}
	}
	return true
}

// CompilePattern compiles one pattern: unanchored, and blind to letter case.
func CompilePattern(text string) (*regexp.Regexp, error) {
	if len(text) > maxPatternLength {
		return nil, fmt.Errorf("a pattern of %d bytes is over the limit of %d; split it into several", len(text), maxPatternLength)
	}
	pattern, err := regexp.Compile("(?i)" + text)
	if err == nil {
		return pattern, nil
	}
	cause := err.Error()
	if bad, ok := errors.AsType[*syntax.Error](err); ok {
		cause = bad.Code.String()
	}
	fix := "put a backslash before a character that stands for itself"
	switch {
	case lookAround.MatchString(text):
		fix = `Go has no look-around or back-references: reject "." and list the exceptions under allow`
	case strings.HasPrefix(text, "*"):
		fix = "patterns match anywhere in the field, so drop the leading *"
	}
	return nil, fmt.Errorf("pattern %#q does not compile (%s); %s", text, cause, fix)
}

var lookAround = regexp.MustCompile(`\(\?<?[=!]|\\[1-9]`)
