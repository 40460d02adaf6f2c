package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestAFailedWriteLeavesTheOldFileAndNothingElse(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "file")
	for _, step := range []struct {
		text string
		err  error
	}{{"old", nil}, {"new", io.ErrUnexpectedEOF}} {
		err := Write(path, func(w io.Writer) error {
			_, _ = io.WriteString(w, step.text)
			return step.err
		})
		content, _ := os.ReadFile(path)
		entries, _ := os.ReadDir(folder)
		if !errors.Is(err, step.err) || string(content) != "old" || len(entries) != 1 {
			t.Errorf("writing %q: %v, and the folder has %v with %q", step.text, err, entries, content)
		}
	}
	if Write(folder, func(io.Writer) error { return nil }) == nil {
		t.Error("a folder was taken for a file")
	}
}

func TestPublishReplacesALinkAndLeavesItsTarget(t *testing.T) {
	folder := t.TempDir()
	path, victim := filepath.Join(folder, "health"), filepath.Join(folder, "victim")
	if err := errors.Join(os.WriteFile(victim, []byte("kept"), 0o600), os.Symlink(victim, path), Publish(path, []byte("1"))); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{path: "1", victim: "kept"} {
		if got, err := os.ReadFile(name); string(got) != want {
			t.Errorf("%s holds %q (%v), want %q", name, got, err, want)
		}
	}
}
