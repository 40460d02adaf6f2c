// Package logging makes permsync's structured logger, and makes users' text
// safe to print.
package logging

import (
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"unicode"
)

// New returns a logger that passes every message and value through redact and
// writes no raw control character.
func New(w io.Writer, level slog.Leveler, asJSON bool, redact func(string) string) *slog.Logger {
	options := &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
		if kind := attr.Value.Kind(); kind == slog.KindString || kind == slog.KindAny {
			attr.Value = slog.StringValue(safeText(attr.Value, redact))
		}
		return attr
	}}
	if asJSON {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

func safeText(value slog.Value, redact func(string) string) string {
	content := value.Any()
	if raw, ok := content.([]byte); ok {
		content = string(raw) // as numbers, a secret would get past redact
	}
	return Printable(redact(fmt.Sprint(content)))
}

// Printable escapes whatever could move a terminal's cursor, start a new line
// or reverse the text around it.
func Printable(text string) string {
	unsafe := func(c rune) bool {
		return unicode.In(c, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
	}
	text = strings.ToValidUTF8(text, "\uFFFD")
	if !strings.ContainsFunc(text, unsafe) {
		return text
	}
	var safe strings.Builder
	for _, c := range text {
		if unsafe(c) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(c), "'"))
		} else {
			safe.WriteRune(c)
		}
	}
	return safe.String()
}
