package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// Problem is one thing that is wrong, or risky, in a file or variable.
type Problem struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Key     string `json:"key,omitempty"` // such as rules[2].to.role, or a variable's name
	Message string `json:"message"`       // the cause, and then the fix
}

// String gives "file:line: key: message", less the parts that are unknown.
func (p Problem) String() string {
	where := p.File
	if p.Line > 0 {
		where += ":" + strconv.Itoa(p.Line)
	}
	parts := slices.DeleteFunc([]string{where, p.Key, p.Message}, func(s string) bool { return s == "" })
	return strings.Join(parts, ": ")
}

// Error lists every problem that was found, in the order of the file.
type Error struct {
	Problems []Problem `json:"problems"`
	// MappingOnly says that only mapping files are at fault. The Config that
	// comes with such an error is usable, but for rules whose Mapping.Err is set.
	MappingOnly bool `json:"-"`
}

// Error gives one problem a line.
func (e *Error) Error() string {
	lines := make([]string, len(e.Problems))
	for i, p := range e.Problems {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

func fileError(file string, line int, format string, args ...any) *Error {
	return &Error{Problems: []Problem{{File: file, Line: line, Message: fmt.Sprintf(format, args...)}}}
}

func byLine(problems []Problem) []Problem {
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return problems
}

const maxQuoted = 80

// quote shows a user's text in a message: escaped, and cut short.
func quote(text string) string {
	if utf8.RuneCountInString(text) > maxQuoted {
		text = fmt.Sprintf("%.*s…", maxQuoted, text)
	}
	return strconv.Quote(text)
}

// suggest gives the fix for a word that is not among the choices.
func suggest(word string, choices []string) string {
	if near, ok := nearest(word, choices); ok {
		return "did you mean " + quote(near) + "?"
	}
	return "use " + list(choices, "or")
}

var noSeparators = strings.NewReplacer("_", "", "-", "", " ", "")

// nearest finds the choice that word is most likely a slip for.
func nearest(word string, choices []string) (string, bool) {
	if len(word) > maxQuoted {
		return "", false
	}
	word = noSeparators.Replace(strings.ToLower(word))
	best, limit := "", min(2, len(word)/2)+len(word)/12
	for _, choice := range choices {
		if distance := levenshtein.ComputeDistance(word, noSeparators.Replace(strings.ToLower(choice))); distance <= limit {
			best, limit = choice, distance-1
		}
	}
	return best, best != ""
}

const maxListed = 40

// list writes "a, b or c".
func list(words []string, conjunction string) string {
	switch {
	case len(words) < 2:
		return strings.Join(words, "")
	case len(words) > maxListed:
		return fmt.Sprintf("%s %s %d more", strings.Join(words[:maxListed], ", "), conjunction, len(words)-maxListed)
	}
	last := len(words) - 1
	return strings.Join(words[:last], ", ") + " " + conjunction + " " + words[last]
}
