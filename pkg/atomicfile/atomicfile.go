// Package atomicfile writes files that are never seen half written.
package atomicfile

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Write puts what fill writes at path, readable by its owner alone. On any
// error, whatever was at path stays as it was.
func Write(path string, fill func(io.Writer) error) error {
	if existing, err := os.Stat(path); err == nil && !existing.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file; name one", path)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	err := replace(path, func(file *os.File) error {
		buffered := bufio.NewWriter(file)
		return cmp.Or(fill(buffered), buffered.Flush(), file.Sync())
	})
	if err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync() // not every system can
		_ = folder.Close()
	}
	return nil
}

// Publish puts content at path for anyone to read, without waiting for the disk.
// It replaces a link there, which someone else may have put in a shared folder.
func Publish(path string, content []byte) error {
	return replace(path, func(file *os.File) error {
		_, err := file.Write(content)
		return cmp.Or(err, file.Chmod(0o644))
	})
}

func replace(path string, fill func(*os.File) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	defer os.Remove(file.Name())
	if err := cmp.Or(fill(file), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
