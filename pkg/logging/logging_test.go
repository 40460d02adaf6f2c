package logging_test

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/logging"
	"github.com/permsync/permsync/pkg/secrets"
)

// logEveryWay puts text wherever a log call can.
func logEveryWay(asJSON bool, redact func(string) string, text string) string {
	var out strings.Builder
	log := logging.New(&out, slog.LevelInfo, asJSON, redact).With("with", text).WithGroup("group")
	log.Debug(text)
	log.Info(text, "string", text, "error", errors.New(text), "list", []string{text}, "bytes", []byte(text),
		"struct", struct{ Field string }{text}, slog.Group("inner", "value", text), "url", &url.URL{Path: "/" + text})
	return out.String()
}

func TestUsersTextCannotForgeALineOrMoveTheCursor(t *testing.T) {
	const raw = "\r\n\x1b\x00\x7f\u0085\u009b\u202e\u2028"
	for _, asJSON := range []bool{false, true} {
		line := strings.TrimSuffix(logEveryWay(asJSON, strings.Clone, "ada"+raw+"level=ERROR\xff"), "\n")
		if strings.ContainsAny(line, raw) || !strings.Contains(line, "ada") || asJSON && !json.Valid([]byte(line)) {
			t.Errorf("logged %q", line)
		}
	}
}

func TestASecretIsHiddenWhereverItIsLogged(t *testing.T) {
	const secret = "hunter2\n\"tail end\""
	var resolver secrets.Resolver
	resolver.Hide(secrets.New(secret))
	for _, asJSON := range []bool{false, true} {
		if line := logEveryWay(asJSON, resolver.Redact, secret); strings.Contains(line, "hunter2") || strings.Count(line, secrets.Hidden) != 9 {
			t.Errorf("logged %s", line)
		}
	}
}

func TestNumbersStayNumbersInJSON(t *testing.T) {
	var out strings.Builder
	logging.New(&out, slog.LevelInfo, true, strings.Clone).Warn("held", "changes", 3, "urgent", true)
	if !strings.Contains(out.String(), `"level":"WARN","msg":"held","changes":3,"urgent":true`) {
		t.Errorf("logged %s", out.String())
	}
}

func TestPrintableEscapesOnlyWhatIsUnsafe(t *testing.T) {
	for text, want := range map[string]string{
		"Zoë 李 \U0001F469\u200d\U0001F4BB 'a' \\": "Zoë 李 \U0001F469\u200d\U0001F4BB 'a' \\",
		"a\tb\n":        `a\tb\n`,
		"\x1b[2J":       `\x1b[2J`,
		"gpj.\u202eexe": `gpj.\u202eexe`,
		"\xff":          "\uFFFD",
	} {
		if got := logging.Printable(text); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}
