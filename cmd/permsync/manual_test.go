package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	fenced  = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```")
	span    = regexp.MustCompile("`([^`]+)`")
	link    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.+)$`)
	// A call starts a line or a span, perhaps after variables, and ends where the shell takes over.
	call    = regexp.MustCompile(`(?m)(?:^ *(?:\w+=\S+ |sudo -u \w+ )*|<\()permsync ([^#|>)\n]*)`)
	dropped = regexp.MustCompile(`[^\pL\pN _-]`)
)

func manual(t *testing.T) map[string]string {
	t.Helper()
	pages := map[string]string{}
	for _, pattern := range []string{"README.md", "docs/*.md", "examples/*.md"} {
		paths, _ := filepath.Glob("../../" + pattern)
		if len(paths) == 0 {
			t.Fatalf("no page is named %s", pattern)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			pages[path] = string(text)
		}
	}
	return pages
}

func TestEveryLinkInTheManualResolves(t *testing.T) {
	pages := manual(t)
	for page, text := range pages {
		for _, match := range link.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(match[1], "#")
			path := page
			if file != "" {
				path = filepath.Join(filepath.Dir(page), file)
			}
			if _, err := os.Stat(path); err != nil || anchor != "" && !slices.Contains(anchors(pages[path]), anchor) {
				t.Errorf("%s: %s leads nowhere", page, match[1])
			}
		}
	}
}

// anchors names a page's headings as GitHub does.
func anchors(text string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
		names = append(names, strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryCommandInTheManualExists(t *testing.T) {
	checked := 0
	for page, text := range manual(t) {
		for _, match := range call.FindAllStringSubmatch(code(text), -1) {
			checked++
			if word := unknownWord(match[1]); word != "" {
				t.Errorf("%s: permsync %s: there is no %s", page, match[1], word)
			}
		}
	}
	if checked < 100 {
		t.Errorf("only %d commands were found", checked)
	}
	for line, want := range map[string]string{"paln": "paln", "audit lsit": "lsit", "plan --chekc": "--chekc", "-c x.yaml ledger list --json": ""} {
		if got := unknownWord(line); got != want {
			t.Errorf("%s: unknown %q, want %q", line, got, want)
		}
	}
}

// code returns a page's shell blocks and code spans, each on lines of its own.
func code(text string) string {
	var lines []string
	for _, block := range fenced.FindAllStringSubmatch(text, -1) {
		if block[1] == "sh" {
			lines = append(lines, block[2])
		}
	}
	for _, match := range span.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
		lines = append(lines, match[1])
	}
	return strings.Join(lines, "\n")
}

// unknownWord returns the first command or flag of a line that the binary lacks.
func unknownWord(line string) string {
	command := new(app).rootCommand()
	command.InitDefaultCompletionCmd()
	isValue := false
	for word := range strings.FieldsSeq(line) {
		switch {
		case isValue:
			isValue = false
		case strings.HasPrefix(word, "-"):
			command.InitDefaultHelpFlag()
			name, _, hasValue := strings.Cut(strings.TrimLeft(word, "-"), "=")
			flag := command.Flag(name)
			if len(name) == 1 {
				flag = command.Flags().ShorthandLookup(name)
			}
			if flag == nil {
				return word
			}
			isValue = !hasValue && flag.NoOptDefVal == ""
		case command.HasSubCommands() && word != strings.ToUpper(word):
			below, _, err := command.Find([]string{word})
			if err != nil || below == command {
				return word
			}
			command = below
		}
	}
	return ""
}
