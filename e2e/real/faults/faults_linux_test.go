//go:build real

// Package faults is the long form of the fault tests.
package faults

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/permsync/permsync/e2e/churn"
	"github.com/permsync/permsync/e2e/rig"
)

var seed = flag.Uint64("seed", 1, "chooses the changes and the faults")

func TestMain(m *testing.M) {
	churn.BeNode()
	os.Exit(m.Run())
}

func TestFiveHundredFaultsLoseNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	c := churn.New(r, *seed)
	fillDisk := c.LimitFiles
	if disk := r.Path("data"); mountSmallDisk(t, disk) {
		fillDisk = func(*rig.Process) func() { return fill(t, disk) }
	}
	c.Batter(500, fillDisk)
}

func TestAClusterLosesNothingWhileNodesAndServicesAreKilledAndPaused(t *testing.T) {
	t.Parallel()
	churn.NewCluster(rig.New(t), *seed).Batter(500, 25)
}

func mountSmallDisk(t *testing.T, dir string) (mounted bool) {
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=128m"); err != nil {
		t.Logf("a limit on file sizes stands in for the full disk, since none can be mounted: %v", err)
		return false
	}
	t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
	return true
}

func fill(t *testing.T, disk string) (free func()) {
	file, err := os.Create(filepath.Join(disk, "filler"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	for block := make([]byte, 1<<20); err == nil; {
		_, err = file.Write(block)
	}
	return func() { _ = os.Remove(file.Name()) }
}
