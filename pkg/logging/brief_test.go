package logging

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
)

func TestBriefLinesAreShortAndAsSafe(t *testing.T) {
	var out strings.Builder
	log := Brief(&out, slog.LevelInfo, strings.NewReplacer("hunter2", "[hidden]").Replace).With("service", "reconciler", "rule", "a")
	log.Debug("unseen")
	log.Info("using mapping", "lines", 3)
	log.Warn("hunter2\nerror: forged", "error", errors.New("bad hunter2"), "body", []byte("hunter2\x1b"))
	want := `using mapping rule=a lines=3
warning: [hidden]\nerror: forged rule=a error="bad [hidden]" body=[hidden]\x1b
`
	if out.String() != want {
		t.Errorf("got:\n%swant:\n%s", &out, want)
	}
}
