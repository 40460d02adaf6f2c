package gitlabsim

import (
	"fmt"
	"slices"
	"time"
)

// Op is a kind of change.
type Op string

// The changes that the API can make. A removal that reaches into subgroups and projects logs each row.
const (
	OpAdd    Op = "add"
	OpUpdate Op = "update"
	OpRemove Op = "remove"
	OpQueue  Op = "queue"
)

// Change is a write through the API that had an effect.
type Change struct {
	At       time.Time
	Actor    string
	Op       Op
	Path     string
	Username string
	Level    Level // the new one, or the one removed
}

// String gives the operation, path, username and level, as in "add acme/infra ada 30".
func (c Change) String() string { return fmt.Sprintf("%s %s %s %d", c.Op, c.Path, c.Username, c.Level) }

// Changes lists what the API has changed since the last reset, in order.
func (s *Server) Changes() []Change {
	defer s.lock()()
	return slices.Clone(s.changes)
}

// ResetChanges empties the change log.
func (s *Server) ResetChanges() {
	defer s.lock()()
	s.changes = nil
}

func (s *Server) record(by *account, op Op, r *resource, a *account, level Level) {
	if by != nil {
		s.changes = append(s.changes, Change{s.now(), by.Username, op, r.Path, a.Username, level})
	}
}
