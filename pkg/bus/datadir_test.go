package bus_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

func open(t *testing.T, dir string) (*bus.Server, *bus.Conn) {
	t.Helper()
	s, err := bus.Start(dir, quiet)
	must(t, err)
	t.Cleanup(s.Close)
	conn, err := s.Connect()
	must(t, err)
	t.Cleanup(conn.Close)
	return s, conn
}

func TestADataFolderHasOneUserAtATimeAndKeepsItsRecords(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "new", "data")
	if bus.HasData(dir) {
		t.Error("a folder that does not exist has data")
	}
	s, conn := open(t, dir)
	recorded(t, conn)
	must(t, conn.Record(t.Context(), "test", sized(1)...))
	if _, err := bus.Start(dir, quiet); !errors.Is(err, bus.ErrBusy) {
		t.Errorf("a second start gives %v", err)
	}
	s.Close()

	_, conn = open(t, dir)
	if got, _ := recorded(t, conn); len(got) != 1 || !bus.HasData(dir) {
		t.Errorf("%d events are left", len(got))
	}
}

func TestOthersCannotEnterTheStoreEvenInAnOpenFolder(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	t.Parallel()
	dir := t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, "nats"), 0o755))
	open(t, dir)
	for name, want := range map[string]fs.FileMode{"nats": 0o700, "format": 0o600} {
		info, err := os.Stat(filepath.Join(dir, name))
		must(t, err)
		if info.Mode().Perm() != want {
			t.Errorf("%s has the mode %v", name, info.Mode())
		}
	}
}

func TestAFolderOfALaterOrUnknownFormatIsRefusedUntouched(t *testing.T) {
	for format, want := range map[string]string{"2\n": "upgrade permsync", "ext4": "the right folder"} {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, "format"), []byte(format), 0o600))
		if _, err := bus.Start(dir, quiet); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v", format, err)
		}
		entries, _ := os.ReadDir(dir)
		if content, _ := os.ReadFile(filepath.Join(dir, "format")); len(entries) != 1 || string(content) != format {
			t.Errorf("the folder now holds %v, of format %q", entries, content)
		}
	}
}

func TestACommandReachesARunningInstanceHoweverDeepItsFolder(t *testing.T) {
	t.Parallel()
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), strings.Repeat("deep", 40))} {
		s, conn := open(t, dir)
		must(t, os.WriteFile(filepath.Join(dir, "nats", "socket"), nil, 0o600)) // as a crash leaves it
		if _, err := bus.Dial(dir, quiet); !errors.Is(err, bus.ErrNotRunning) {
			t.Errorf("before it is shared: %v", err)
		}
		must(t, s.Share(dir))
		q := bus.Question[[]byte, []byte]{Service: "mirror", Name: "echo"}
		must(t, q.Answer(t.Context(), conn, echo))

		command, err := bus.Dial(dir, quiet)
		must(t, err)
		if answer, err := q.Ask(t.Context(), command, noise(1, bus.MaxPart)); len(answer) != bus.MaxPart {
			t.Errorf("got %d bytes: %v", len(answer), err)
		}
		s.Close()
		servicetest.Eventually(t, "the command notices the stop", func() bool { return !command.Connected() })
		if _, err := bus.Dial(dir, quiet); !errors.Is(err, bus.ErrNotRunning) {
			t.Errorf("after the stop: %v", err)
		}
	}
}
