package logging

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Brief returns a logger as safe as New's, for a command whose output a person
// reads: its lines leave out the time and the service.
func Brief(w io.Writer, level slog.Leveler, redact func(string) string) *slog.Logger {
	return slog.New(brief{out: w, writing: &sync.Mutex{}, level: level, redact: redact})
}

type brief struct {
	out     io.Writer
	writing *sync.Mutex
	level   slog.Leveler
	redact  func(string) string
	attrs   []slog.Attr
}

var prefixes = map[slog.Level]string{slog.LevelDebug: "debug: ", slog.LevelWarn: "warning: ", slog.LevelError: "error: "}

func (b brief) Enabled(_ context.Context, level slog.Level) bool { return level >= b.level.Level() }

func (b brief) WithGroup(string) slog.Handler { return b }

func (b brief) WithAttrs(attrs []slog.Attr) slog.Handler {
	b.attrs = slices.DeleteFunc(slices.Concat(b.attrs, attrs), func(attr slog.Attr) bool { return attr.Key == "service" })
	return b
}

func (b brief) Handle(_ context.Context, record slog.Record) error {
	words := []string{prefixes[record.Level] + Printable(b.redact(record.Message))}
	for _, attr := range slices.AppendSeq(slices.Clone(b.attrs), record.Attrs) {
		value := safeText(attr.Value.Resolve(), b.redact)
		if value == "" || strings.ContainsAny(value, ` ="`) {
			value = strconv.Quote(value)
		}
		words = append(words, attr.Key+"="+value)
	}
	b.writing.Lock()
	defer b.writing.Unlock()
	_, err := io.WriteString(b.out, strings.Join(words, " ")+"\n")
	return err
}
