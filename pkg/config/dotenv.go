package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// The files that people bring were written for python-dotenv, so this follows
// its rules. Go's .env libraries expand a bare $NAME, which corrupts passwords
// and patterns, and put the file's text, secrets and all, in their errors.

var (
	assignmentStart = regexp.MustCompile(`^[\pZ\t]*(?:export[\pZ\t]+)?([A-Za-z_][\w.-]*)[\pZ\t]*=`)
	bareExport      = regexp.MustCompile(`^export(\s+\w+)+$`)
	inlineComment   = regexp.MustCompile(`[\pZ\t]#.*`)
	reference       = regexp.MustCompile(`\$\{(\w+)(:-[^}]*)?\}`)

	doubleQuoted = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\'`, `'`, `\n`, "\n", `\r`, "\r", `\t`, "\t")
	singleQuoted = strings.NewReplacer(`\\`, `\`, `\'`, `'`)
)

type dotenvReader struct {
	env      *Env
	rest     string
	line     int // where rest starts
	expanded int // bytes that references have added
}

// readDotenv adds the file's assignments to env. The last one of a name wins.
// It stops at a line that it cannot place, which may be the middle of a key.
func readDotenv(text string, env *Env) []Problem {
	r := dotenvReader{env: env, rest: text, line: 1}
	for r.rest != "" {
		line := r.line
		m := assignmentStart.FindStringSubmatch(r.rest)
		if m == nil {
			if text := strings.TrimSpace(r.takeLine()); text == "" || text[0] == '#' || bareExport.MatchString(text) {
				continue
			}
			return []Problem{{File: env.file, Line: line, Message: "is not NAME=value; put quotes around a value of several lines, and # before a comment"}}
		}
		r.take(len(m[0]))
		value, err := r.value()
		if err != nil {
			return []Problem{{File: env.file, Line: line, Key: m[1], Message: err.Error()}}
		}
		env.saved[m[1]] = assignment{value, line}
	}
	return nil
}

func (r *dotenvReader) take(n int) string {
	taken := r.rest[:n]
	r.rest, r.line = r.rest[n:], r.line+strings.Count(taken, "\n")
	return taken
}

func (r *dotenvReader) takeLine() string {
	line, _, _ := strings.Cut(r.rest, "\n")
	r.take(min(len(line)+1, len(r.rest)))
	return line
}

func (r *dotenvReader) value() (string, error) {
	start := strings.TrimLeftFunc(r.rest, func(c rune) bool { return c != '\n' && unicode.IsSpace(c) })
	switch {
	case strings.HasPrefix(start, `'`):
		text, err := r.quoted(start)
		return singleQuoted.Replace(text), err
	case strings.HasPrefix(start, `"`):
		text, err := r.quoted(start)
		if err != nil {
			return "", err
		}
		return r.expand(doubleQuoted.Replace(text))
	case strings.HasPrefix(start, "-----BEGIN "):
		return r.pem()
	}
	text := strings.TrimSpace(inlineComment.ReplaceAllString(r.takeLine(), ""))
	if hasCurlyQuotes(text) {
		return "", errors.New("is in curly quotes, which would become part of the value; use straight ones")
	}
	return r.expand(text)
}

// quoted takes the text between the quote that start begins with and its partner.
func (r *dotenvReader) quoted(start string) (string, error) {
	mark := start[0]
	r.take(len(r.rest) - len(start) + 1)
	for i := 0; i < len(r.rest); i++ {
		switch r.rest[i] {
		case '\\':
			i++
		case mark:
			text := r.take(i)
			line := r.line
			if after := strings.TrimSpace(r.takeLine()[1:]); after != "" && after[0] != '#' {
				return "", fmt.Errorf(`text follows the closing %c on line %d; close each quote, and write \%[1]c for one inside the value`, mark, line)
			}
			return text, nil
		}
	}
	return "", fmt.Errorf("the opening %c is never closed; close it", mark)
}

var pemBlock = regexp.MustCompile(`^[^\n]*?-----BEGIN [A-Z0-9 ]+-----(?:[\w\s+/=,:\\]|-\w)*-----END [A-Z0-9 ]+-----[ \t]*(?:#.*)?(?:\n|$)`)

// pem takes a key that was pasted without quotes: its own last line shows where it ends.
func (r *dotenvReader) pem() (string, error) {
	block := pemBlock.FindString(r.rest)
	if block == "" {
		return "", errors.New("the key has no -----END line; paste all of it")
	}
	return strings.TrimSpace(inlineComment.ReplaceAllString(r.take(len(block)), "")), nil
}

// expand replaces ${NAME} and ${NAME:-default}.
func (r *dotenvReader) expand(text string) (string, error) {
	var err error
	text = reference.ReplaceAllStringFunc(text, func(written string) string {
		m := reference.FindStringSubmatch(written)
		value, ok := r.env.Lookup(m[1])
		switch {
		case value == "" && m[2] != "":
			value = strings.TrimPrefix(m[2], ":-")
		case !ok:
			err = errors.New("refers with ${…} to a variable that is not set; set it on an earlier line, or use single quotes to keep the text")
		}
		if r.expanded += len(value); r.expanded > maxFileSize {
			err = errors.New("makes the file expand to more than 10 MB; use fewer ${…} references")
			return ""
		}
		return value
	})
	return text, err
}
