package entrasim

import (
	"slices"
	"strings"
	"time"
)

// indexLag is how long advanced queries go on listing a removed member.
const indexLag = time.Minute

type groupState struct {
	Group
	created  time.Time
	members  objects
	children objects // the members that are groups
	flat     objects // everything nested; nil until asked for, and after a change
	removals []removal
}

type removal struct {
	member *object
	at     time.Time
}

func (g *groupState) hidden() bool { return strings.EqualFold(g.Visibility, "HiddenMembership") }

// AddMember puts users, groups or other objects into a group. Adding one twice changes nothing.
func (s *Server) AddMember(groupID string, memberIDs ...string) {
	defer s.lock()()
	g := s.must(groupID, kindGroup)
	for _, id := range memberIDs {
		s.join(g, s.must(id, ""))
	}
}

// RemoveMember takes direct members out of a group. An absent one changes nothing.
func (s *Server) RemoveMember(groupID string, memberIDs ...string) {
	defer s.lock()()
	g := s.must(groupID, kindGroup)
	for _, id := range memberIDs {
		s.leave(g, s.must(id, ""))
	}
}

// SetMembers makes these the group's only direct members in one step, which no read sees half done.
func (s *Server) SetMembers(groupID string, memberIDs ...string) {
	defer s.lock()()
	g := s.must(groupID, kindGroup)
	var wanted objects
	for _, id := range memberIDs {
		wanted.add(s.must(id, ""))
	}
	for _, member := range slices.Clone(g.group.members) {
		if !wanted.has(member) {
			s.leave(g, member)
		}
	}
	for _, member := range wanted {
		s.join(g, member)
	}
}

// Members returns the ids of a group's direct members, without any lag.
func (s *Server) Members(groupID string) []string {
	defer s.lock()()
	return s.must(groupID, kindGroup).group.members.ids()
}

// TransitiveMembers returns the ids of everything nested in a group, without any lag.
func (s *Server) TransitiveMembers(groupID string) []string {
	defer s.lock()()
	return s.must(groupID, kindGroup).transitive().ids()
}

func (s *Server) join(g, member *object) {
	if s.link(g, member) {
		s.notify(g, memberDelta{ID: member.id})
	}
}

func (s *Server) leave(g, member *object) {
	if s.unlink(g, member) {
		s.notify(g, memberDelta{ID: member.id, Removed: "deleted"})
	}
}

func (s *Server) link(g, member *object) bool {
	if !g.group.members.add(member) {
		return false
	}
	member.parents.add(g)
	if member.kind == kindGroup {
		g.group.children.add(member)
	}
	g.forgetFlat()
	return true
}

func (s *Server) unlink(g, member *object) bool {
	if !g.group.members.remove(member) {
		return false
	}
	member.parents.remove(g)
	g.group.children.remove(member)
	g.group.removals = append(s.recentRemovals(g), removal{member, s.clock.Now()})
	g.forgetFlat()
	return true
}

func (s *Server) recentRemovals(g *object) []removal {
	removals := g.group.removals
	for len(removals) > 0 && s.clock.Since(removals[0].at) >= indexLag {
		removals = removals[1:]
	}
	return removals
}

func (o *object) forgetFlat() {
	o.group.flat = nil
	for _, g := range o.ancestors() {
		g.group.flat = nil
	}
}

// reach follows next from o as far as it goes. Groups may nest in a circle.
func (o *object) reach(next func(*object) objects) objects {
	var seen objects
	for queue := slices.Clone(next(o)); len(queue) > 0; queue = queue[1:] {
		if seen.add(queue[0]) {
			queue = append(queue, next(queue[0])...)
		}
	}
	return seen
}

func (o *object) ancestors() objects { return o.reach(func(x *object) objects { return x.parents }) }

func (o *object) transitive() objects {
	g := o.group
	if len(g.children) == 0 {
		return g.members
	}
	if g.flat == nil {
		all := slices.Clone(g.members)
		for _, nested := range o.reach(func(x *object) objects { return x.group.children }) {
			all = append(all, nested.group.members...)
		}
		g.flat = all.normalized()
	}
	return g.flat
}

// indexed is a member list as the index behind advanced queries has it.
func (s *Server) indexed(g *object, members objects) objects {
	removals := s.recentRemovals(g)
	if len(removals) == 0 {
		return members
	}
	members = slices.Clone(members)
	for _, r := range removals {
		members.add(r.member)
	}
	return members
}
