package bus

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gofrs/flock"
)

// DataFormat is the version of what a data folder holds.
const DataFormat = 1

// ErrBusy means that another process has the data folder.
var ErrBusy = errors.New("another permsync process is using the data folder")

// Start starts a server on the data folder, which it creates if need be and
// keeps to itself until Close. Every write is synced before it is acknowledged.
func Start(dataDir string, log *slog.Logger) (*Server, error) {
	stored, err := checkFormat(dataDir)
	if err != nil {
		return nil, err
	}
	// The folder may be one that others can enter, such as a mounted volume, so
	// everything lives in one below it that they cannot.
	dir := storeDir(dataDir)
	if err := errors.Join(os.MkdirAll(dir, 0o700), os.Chmod(dir, 0o700)); err != nil {
		return nil, fmt.Errorf("data_dir %s cannot be used: %w", dataDir, err)
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	if locked, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("lock data_dir %s: %w", dataDir, err)
	} else if !locked {
		return nil, fmt.Errorf("%w %s", ErrBusy, dataDir)
	}
	s := &Server{log: log, closers: []func(){func() { _ = lock.Unlock() }}}
	if !stored {
		if err := os.WriteFile(formatFile(dataDir), fmt.Appendln(nil, DataFormat), 0o600); err != nil {
			s.Close()
			return nil, fmt.Errorf("data_dir %s cannot be used: %w", dataDir, err)
		}
	}
	return s.start(dir)
}

// HasData reports whether a server has ever run on the data folder.
func HasData(dataDir string) bool {
	_, err := os.Stat(storeDir(dataDir))
	return !errors.Is(err, fs.ErrNotExist)
}

func storeDir(dataDir string) string   { return filepath.Join(dataDir, "nats") }
func formatFile(dataDir string) string { return filepath.Join(dataDir, "format") }

// checkFormat refuses, without touching it, a folder from a later release.
func checkFormat(dataDir string) (stored bool, err error) {
	content, err := os.ReadFile(formatFile(dataDir))
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(content) == 0 {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("data_dir %s cannot be used: %w", dataDir, err)
	}
	format, err := strconv.Atoi(strings.TrimSpace(string(content)))
	if err != nil {
		return false, fmt.Errorf("%s does not hold a format number; is data_dir the right folder?", formatFile(dataDir))
	}
	if format > DataFormat {
		return false, fmt.Errorf("data_dir %s has format %d, and this release reads up to format %d; upgrade permsync", dataDir, format, DataFormat)
	}
	return true, nil
}
