package config

import (
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// syntaxAdvice puts the YAML library's messages in a user's terms. The first match counts.
var syntaxAdvice = []struct{ message, advice string }{
	{"tab character", "a tab is used to indent; use spaces"},
	{"cannot start any token", "a value starts with @, ` or %; put it in quotes"},
	{"code fence", "this is a Markdown code fence; remove the lines that start with ```"},
	{"escape", `a backslash in double quotes starts an escape; use single quotes, like '\d' or 'C:\data'`},
	{"hexdecimal", `a backslash in double quotes starts an escape; use single quotes, like 'C:\Users'`},
	{"unexpected end of stream", "a quote is opened and never closed; close it"},
	{"expected ':'", `a key needs a colon and a space before its value; write "key: value"`},
	{"mapping values are not allowed", `a key is indented too far, or a value holds ": "; line the key up with its neighbours, or put the value in quotes`},
	{"expected ','", "a bracket is not closed, or a comma is missing; close it, and put quotes around values that hold brackets or commas"},
	{"expected key", "this line does not fit its neighbours; line it up with them, and check its quotes and brackets"},
	{"expected '-'", `this line does not fit its list; start it with "- ", or line it up with the item's other keys`},
	{"unknown anchor", "a value starts with *, which YAML takes as an alias; put it in quotes, or define the anchor above"},
	{"alphabetic or numeric", "a value starts with * or &, which YAML takes as an alias or anchor; put it in quotes"},
}

var libraryMessage = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)

func syntaxError(err error, text, file string) *Error {
	line, cause := splitMessage(err)
	switch {
	case line == 0, strings.Contains(cause, "expected key"), strings.Contains(cause, "expected '-'"), strings.Contains(cause, "tab character"):
		// The library names no line, or the one where the enclosing block began.
		line = firstLineWith(cause, text, line)
	case strings.Contains(cause, "expected ','"), strings.Contains(cause, "expected node content"):
		line = min(line+1, strings.Count(strings.TrimSuffix(text, "\n"), "\n")+1) // counted from zero
	}
	switch start := strings.TrimLeft(lineOf(text, line), " "); {
	case strings.HasPrefix(start, "\t"):
		cause = "tab character"
	case strings.HasPrefix(start, "```"):
		cause = "code fence"
	}
	for _, known := range syntaxAdvice {
		if strings.Contains(cause, known.message) {
			return fileError(file, line, "not valid YAML: %s", known.advice)
		}
	}
	return fileError(file, line, "not valid YAML: %s; check the indentation, quotes and brackets", cause)
}

func lineOf(text string, number int) string {
	for line := range strings.Lines(text) {
		if number--; number == 0 {
			return line
		}
	}
	return ""
}

func splitMessage(err error) (line int, cause string) {
	m := libraryMessage.FindStringSubmatch(err.Error())
	if m == nil {
		return 0, err.Error()
	}
	line, _ = strconv.Atoi(m[1]) // 0 when there is none
	return line, m[2]
}

// maxSearched bounds the files that firstLineWith parses again and again.
const maxSearched = 200_000

// firstLineWith finds how many lines of text it takes to fail with that cause.
func firstLineWith(cause, text string, fallback int) int {
	if len(text) > maxSearched {
		return fallback
	}
	lines := strings.SplitAfter(text, "\n")
	last := sort.Search(len(lines), func(i int) bool {
		err := yaml.Unmarshal([]byte(strings.Join(lines[:i+1], "")), new(yaml.Node))
		return err != nil && strings.HasSuffix(err.Error(), cause)
	})
	if last == len(lines) {
		return fallback
	}
	return last + 1
}
