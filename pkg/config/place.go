package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxProblems bounds the report on a file that is something else altogether.
const maxProblems = 100

// document collects what is learnt about one file while it is read.
type document struct {
	file     string
	dir      string          // absolute; relative paths start here
	lines    map[string]int  // the line of every key that is written
	faulty   map[string]bool // keys that have been reported, or that hold nothing worth checking
	tainted  map[string]bool // keys with a problem at or below them
	problems []Problem
	warnings []Problem
}

// place is a key of a document, whether or not it is written there.
type place struct {
	doc      *document
	parent   *place
	path     string // such as rules[2].to.role
	name     string // the last key of path
	variable string // the environment variable that overrode the key
}

func newDocument(file string) place {
	dir := filepath.Dir(file)
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	return place{doc: &document{
		file: file, dir: dir,
		lines: map[string]int{}, faulty: map[string]bool{}, tainted: map[string]bool{},
	}}
}

var plainKey = regexp.MustCompile(`^[\w-]{1,80}$`)

func (p place) key(name string) place {
	path := name
	if !plainKey.MatchString(name) {
		path = quote(name)
	}
	if p.path != "" {
		path = p.path + "." + path
	}
	return place{doc: p.doc, parent: &p, path: path, name: name}
}

func (p place) index(i int) place {
	return place{doc: p.doc, parent: &p, path: p.path + "[" + strconv.Itoa(i) + "]"}
}

func (p place) written() bool { return p.doc.lines[p.path] > 0 }

// has reports whether the key is written in this section, validly or not.
func (p place) has(key string) bool { return p.key(key).written() }

// sound reports whether nothing has been found wrong at or below p.
func (p place) sound() bool { return !p.doc.tainted[p.path] }

// line is that of the key, or of the nearest section around it that is written.
func (p place) line() int {
	if p.written() || p.parent == nil {
		return p.doc.lines[p.path]
	}
	return p.parent.line()
}

// excused reports whether a problem here would only follow from one already reported.
func (p place) excused() bool {
	return p.doc.faulty[p.path] || p.parent != nil && p.parent.excused()
}

// errorf reports that the value at p is wrong: the cause, a semicolon, the fix.
// Only the first report on a key counts, and it silences those below it.
func (p place) errorf(format string, args ...any) {
	p.report(p.line(), format, args...)
	p.doc.faulty[p.path] = true
}

// report records a problem without silencing any other.
func (p place) report(line int, format string, args ...any) {
	if p.excused() {
		return
	}
	for at := &p; at != nil; at = at.parent {
		p.doc.tainted[at.path] = true
	}
	switch count := len(p.doc.problems); {
	case count < maxProblems:
		p.doc.problems = append(p.doc.problems, p.problem(line, fmt.Sprintf(format, args...)))
	case count == maxProblems:
		p.doc.problems = append(p.doc.problems, Problem{File: p.doc.file, Line: line, Message: "there are more problems; mend these first"})
	}
}

func (p place) warnf(format string, args ...any) {
	p.doc.warnings = append(p.doc.warnings, p.problem(p.line(), fmt.Sprintf(format, args...)))
}

func (p place) problem(line int, message string) Problem {
	if p.variable != "" {
		return Problem{Key: p.variable, Message: message}
	}
	return Problem{File: p.doc.file, Line: line, Key: p.path, Message: message}
}

// override replaces value with that of an environment variable, if it is set.
// The place returned then blames the variable rather than the file.
func (p place) override(variable string, value *string) place {
	if text := strings.TrimSpace(os.Getenv(variable)); text != "" {
		*value, p.variable = text, variable
	}
	return p
}

func (p place) absolute(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(p.doc.dir, path)
}

func (p place) require(key string) {
	if !p.has(key) {
		p.key(key).errorf("is missing; add it")
	}
}

// forbid reports each of the keys that is written.
func (p place) forbid(why string, keys ...string) {
	for _, key := range p.given(keys) {
		p.key(key).errorf("%s; remove this key", why)
	}
}

// together requires both keys or neither.
func (p place) together(a, b string) {
	if p.has(b) {
		a, b = b, a
	}
	if p.has(a) && !p.has(b) {
		p.key(b).errorf("is missing; %s needs it", a)
	}
}

func (p place) atMostOne(keys ...string) {
	if given := p.given(keys); len(given) > 1 {
		p.key(given[1]).errorf("cannot be used with %s; keep one of them", given[0])
	}
}

func (p place) exactlyOne(keys ...string) {
	p.atMostOne(keys...)
	misspelt := slices.ContainsFunc(keys, func(key string) bool { return p.key(key).excused() })
	if len(p.given(keys)) == 0 && !misspelt {
		p.report(p.line(), "needs %s; add one", list(keys, "or"))
	}
}

func (p place) given(keys []string) []string {
	return slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !p.has(key) })
}
