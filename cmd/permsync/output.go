package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"golang.org/x/term"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/logging"
)

// print writes the result as JSON if that was asked for, and else calls asText.
func (a *app) print(result any, asText func()) error {
	if !a.json {
		a.learnLabels(result)
		asText()
		return nil
	}
	encoder := json.NewEncoder(a.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

// say prints one line, in which users' text cannot act on the terminal.
func (a *app) say(format string, args ...any) {
	fmt.Fprintln(a.stdout, a.display(fmt.Sprintf(format, args...)))
}

// table lines up columns of users' text.
type table struct {
	writer  *tabwriter.Writer
	display func(string) string
}

func (a *app) table() table { return table{tabwriter.NewWriter(a.stdout, 0, 0, 2, ' ', 0), a.display} }

func (t table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = t.display(fmt.Sprint(cell))
	}
	fmt.Fprintln(t.writer, strings.TrimRight(strings.Join(texts, "\t"), "\t"))
}

func (t table) flush() { _ = t.writer.Flush() }

func timestamp(at time.Time) string {
	if at.IsZero() {
		return "-"
	}
	return at.UTC().Format("2006-01-02 15:04:05Z")
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// withProgress shows, on a terminal, how far the work under the returned context is.
func (a *app) withProgress(ctx context.Context) (_ context.Context, done func()) {
	if !isTerminal(a.stderr) {
		return ctx, func() {}
	}
	var mu sync.Mutex
	show := func(text string) {
		mu.Lock()
		defer mu.Unlock()
		// The cursor goes back to the start, so that a log line overwrites this one.
		_, _ = io.WriteString(a.stderr, "\r\x1b[K"+logging.Printable(text)+"\r")
	}
	return bus.WithProgress(ctx, show), func() { show("") }
}
