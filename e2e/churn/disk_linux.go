package churn

import (
	"golang.org/x/sys/unix"

	"github.com/permsync/permsync/e2e/rig"
)

// LimitFiles keeps a process from making any file grow. Unlike filling a real
// disk, that needs no privilege.
func (c *Churn) LimitFiles(p *rig.Process) (free func()) {
	var usual unix.Rlimit
	set := func(limit, old *unix.Rlimit) {
		if err := unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, limit, old); err != nil {
			c.T.Fatal(err)
		}
	}
	set(nil, &usual)
	set(&unix.Rlimit{Cur: 0, Max: usual.Max}, nil)
	return func() { set(&usual, nil) }
}
