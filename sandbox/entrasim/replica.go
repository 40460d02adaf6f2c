package entrasim

import (
	"slices"
	"strings"
)

// Read says which state answers one read of a group.
type Read bool

// A read shows the group as it is, or as its Replica has it.
const (
	Fresh Read = false
	Stale Read = true
)

// Replica is one group's membership as it once was. A read is a member list with all its pages,
// or a checkMemberGroups call that names the group.
type Replica struct {
	server             *Server
	missing            bool
	direct, transitive objects
	script             []Read
	held, heldAdvanced bool
}

// Replica copies a group's membership as it is now, replacing any earlier copy. The copy answers
// nothing until told to. The copy of a group that does not exist yet answers 404.
//
//	old := sim.Replica(owners)
//	sim.RemoveMember(owners, ana)
//	old.Script(Fresh, Stale, Fresh) // absent, present, absent
func (s *Server) Replica(groupID string) *Replica {
	defer s.lock()()
	r := &Replica{server: s, missing: true}
	if g := s.lookup(groupID, kindGroup); g != nil {
		r = &Replica{server: s, direct: slices.Clone(g.group.members), transitive: slices.Clone(g.transitive())}
	}
	s.replicas[strings.ToLower(groupID)] = r
	return r
}

// Script decides the next reads one by one.
func (r *Replica) Script(reads ...Read) {
	defer r.server.lock()()
	r.script = slices.Clone(reads)
}

// Serve answers the next n reads.
func (r *Replica) Serve(n int) { r.Script(slices.Repeat([]Read{Stale}, n)...) }

// Pending returns how many scripted reads have yet to happen.
func (r *Replica) Pending() int {
	defer r.server.lock()()
	return len(r.script)
}

// Hold answers every read until Release.
func (r *Replica) Hold() {
	defer r.server.lock()()
	r.held = true
}

// HoldAdvanced answers every advanced query until Release.
func (r *Replica) HoldAdvanced() {
	defer r.server.lock()()
	r.heldAdvanced = true
}

// Release lets reads show the current state again.
func (r *Replica) Release() {
	defer r.server.lock()()
	r.script, r.held, r.heldAdvanced = nil, false, false
}

// nextRead counts a read and says how it is answered. A group with no replica is always fresh.
func (r *Replica) nextRead(advanced bool) Read {
	if r == nil {
		return Fresh
	}
	if len(r.script) > 0 {
		read := r.script[0]
		r.script = r.script[1:]
		return read
	}
	return Read(r.held || advanced && r.heldAdvanced)
}
