//go:build real

package install

import (
	"path/filepath"
	"strings"
)

// Debian returns the folder that stands for / in the packages, whose dependencies
// must be named too unless the machine has them. The packages are only unpacked,
// which starts no daemon and needs no root.
func Debian(packages ...string) (string, error) {
	dir, err := Cached(strings.Join(packages, "+"), func(dir string) error {
		download := append([]string{"apt-get", "download"}, packages...)
		if Run(dir, download...) != nil {
			// A fresh machine has no package lists. If they cannot be had, the download says so.
			_ = Run(dir, "apt-get", "update")
			if err := Run(dir, download...); err != nil {
				return err
			}
		}
		archives, _ := filepath.Glob(filepath.Join(dir, "*.deb"))
		for _, archive := range archives {
			if err := Run(dir, "dpkg-deb", "--extract", archive, "root"); err != nil {
				return err
			}
		}
		return nil
	})
	return filepath.Join(dir, "root"), err
}
