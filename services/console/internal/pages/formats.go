package pages

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/pkg/protocol"
)

var productNames = map[string]string{
	"entra": "Entra ID", "zitadel": "Zitadel", "github": "GitHub", "gitlab": "GitLab", "kafka": "Kafka", "loki": "Loki",
	"security": "Security", "microsoft365": "Microsoft 365", "distribution": "Distribution",
}

var runTones = map[protocol.SyncStatus]string{protocol.SyncSucceeded: "good", protocol.SyncPartial: "warn", protocol.SyncFailed: "bad"}

// formats are the templates' functions. All return plain text, which the templates escape.
func formats(clock clockwork.Clock) template.FuncMap {
	return template.FuncMap{
		"asset":      assetPath,
		"iso":        func(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") },
		"stamp":      func(t time.Time) string { return t.UTC().Format(time.DateTime) },
		"ago":        func(t time.Time) string { return age(clock.Since(t)) },
		"left":       func(t time.Time) string { return countdown(clock.Until(t)) },
		"number":     number,
		"count":      count,
		"sentence":   sentence,
		"product":    func(kind any) string { return cmp.Or(productNames[fmt.Sprint(kind)], fmt.Sprint(kind)) },
		"tone":       func(status protocol.SyncStatus) string { return cmp.Or(runTones[status], "accent") },
		"groupLabel": grouplabel.Format,
		"differ":     func(name, login string) bool { return name != "" && !strings.EqualFold(name, login) },
		"join":       strings.Join,
		"list":       func(items ...string) []string { return items },
		"indent":     indent,
	}
}

func age(d time.Duration) string {
	switch {
	case d < 5*time.Second:
		return "just now"
	case d < time.Minute:
		return fmt.Sprintf("%d s ago", d/time.Second)
	case d < time.Hour:
		return fmt.Sprintf("%d min ago", d/time.Minute)
	case d < 2*access.Day:
		return fmt.Sprintf("%d h ago", d/time.Hour)
	}
	return fmt.Sprintf("%d days ago", d/access.Day)
}

// countdown must agree with the script, which takes over from it.
func countdown(d time.Duration) string {
	seconds := int((d + time.Second - 1) / time.Second)
	switch {
	case seconds <= 0:
		return "0:00"
	case d >= 2*access.Day:
		return fmt.Sprintf("%d days", d/access.Day)
	case seconds < 3600:
		return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
}

// number takes a value of any numeric type.
func number(n any) string {
	digits := fmt.Sprint(n)
	if fraction, ok := n.(float64); ok {
		return fmt.Sprintf("%.4g", fraction)
	}
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func count(n any, noun string) string {
	if number(n) == "1" {
		return "1 " + noun
	}
	return number(n) + " " + noun + "s"
}

// sentence turns an error's text into one. A first word that may be a name stays as it is.
func sentence(text string) string {
	word, _, _ := strings.Cut(text, " ")
	if word != "" && word != "permsync" && !strings.ContainsFunc(word, func(r rune) bool { return !unicode.IsLower(r) }) {
		first, size := utf8.DecodeRuneInString(text)
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	return strings.TrimSuffix(text, ".") + "."
}

func indent(data json.RawMessage) string {
	const most = 4 << 10
	var text bytes.Buffer
	_ = json.Indent(&text, data, "", "  ") // it came out of a JSON event
	if text.Len() > most {
		return strings.ToValidUTF8(text.String()[:most], "") + "\n… the CSV has the rest"
	}
	return text.String()
}
