package entrasim

import (
	"cmp"
	"slices"
	"time"
)

// Assignment is a PIM assignment that is active now.
type Assignment struct {
	GroupID       string
	PrincipalID   string    // need not exist: deleted principals linger in PIM
	End           time.Time // zero is permanent
	Justification string
	Ticket        string
	TicketSystem  string
	Owner         bool // ownership of the group, which is not membership
}

type instance struct {
	Assignment
	serial     int
	scheduleID string
	activated  bool
	start      time.Time
}

type scheduleRequest struct {
	instance
	id, action string
}

// Activate records that an eligible principal activated, and makes it a member until a.End.
func (s *Server) Activate(a Assignment) {
	defer s.lock()()
	if a.End.IsZero() {
		panic("entrasim: an activation needs an End; use Assign for a permanent assignment")
	}
	s.assign(a, true, "selfActivate")
}

// Assign records an administrator's active assignment, which is permanent unless a.End is set.
func (s *Server) Assign(a Assignment) {
	defer s.lock()()
	s.assign(a, false, "adminAssign")
}

func (s *Server) assign(a Assignment, activated bool, action string) {
	g := s.must(a.GroupID, kindGroup)
	a.GroupID = g.id
	s.instances = slices.DeleteFunc(s.instances, func(in *instance) bool {
		return in.GroupID == a.GroupID && in.PrincipalID == a.PrincipalID && in.Owner == a.Owner
	})
	id := s.newID()
	in := &instance{Assignment: a, serial: s.serial, activated: activated, start: s.clock.Now()}
	in.scheduleID = g.id + "_" + in.access() + "_" + id
	s.instances = append(s.instances, in)
	s.scheduleRequests = append(s.scheduleRequests, &scheduleRequest{*in, id, action})
	if principal := s.lookup(a.PrincipalID, ""); principal != nil && !a.Owner {
		s.join(g, principal)
	}
	s.watchNextEnd()
}

// Extend moves the end of a principal's assignments in a group, and reports whether it had any.
func (s *Server) Extend(groupID, principalID string, end time.Time) bool {
	defer s.lock()()
	held := s.held(groupID, principalID)
	for _, in := range held {
		in.End = end
		s.record(*in, "adminExtend")
	}
	s.watchNextEnd()
	return len(held) > 0
}

// Deactivate ends a principal's assignments in a group now, and reports whether it had any.
func (s *Server) Deactivate(groupID, principalID string) bool {
	defer s.lock()()
	held := s.held(groupID, principalID)
	for _, in := range held {
		action := "adminRemove"
		if in.activated {
			action = "selfDeactivate"
		}
		ended := *in
		ended.End, ended.Justification, ended.Ticket, ended.TicketSystem = time.Time{}, "", "", ""
		s.record(ended, action)
		s.end(in)
	}
	s.watchNextEnd()
	return len(held) > 0
}

// Assignments returns what is active in a group now.
func (s *Server) Assignments(groupID string) []Assignment {
	defer s.lock()()
	var active []Assignment
	for _, in := range s.instances {
		if in.GroupID == groupID {
			active = append(active, in.Assignment)
		}
	}
	return active
}

// LagPIM keeps principals in their groups after their assignments end. Switching it off removes them.
func (s *Server) LagPIM(on bool) {
	defer s.lock()()
	s.pimLags = on
	s.removeEnded()
}

func (s *Server) held(groupID, principalID string) []*instance {
	return slices.DeleteFunc(slices.Clone(s.instances), func(in *instance) bool {
		return in.GroupID != groupID || in.PrincipalID != principalID
	})
}

func (s *Server) record(in instance, action string) {
	id := s.newID()
	in.serial, in.start = s.serial, s.clock.Now()
	s.scheduleRequests = append(s.scheduleRequests, &scheduleRequest{in, id, action})
}

func (s *Server) end(in *instance) {
	s.instances = slices.DeleteFunc(s.instances, func(other *instance) bool { return other == in })
	if !in.Owner {
		s.ended = append(s.ended, in)
	}
	s.removeEnded()
}

func (s *Server) removeEnded() {
	if s.pimLags {
		return
	}
	for _, in := range s.ended {
		g, principal := s.lookup(in.GroupID, kindGroup), s.lookup(in.PrincipalID, "")
		renewed := slices.ContainsFunc(s.held(in.GroupID, in.PrincipalID), func(other *instance) bool { return !other.Owner })
		if g != nil && principal != nil && !renewed {
			s.leave(g, principal)
		}
	}
	s.ended = nil
}

// expireAssignments runs whenever the state is locked, so nobody sees an assignment past its end.
func (s *Server) expireAssignments() {
	if s.nextEnd.IsZero() || s.clock.Now().Before(s.nextEnd) {
		return
	}
	for _, in := range slices.Clone(s.instances) {
		if !in.End.IsZero() && !s.clock.Now().Before(in.End) {
			s.end(in)
		}
	}
	s.watchNextEnd()
}

// watchNextEnd sets a timer so that an expiry is notified even if nobody asks.
func (s *Server) watchNextEnd() {
	if s.endTimer != nil {
		s.endTimer.Stop()
	}
	s.nextEnd = time.Time{}
	for _, in := range s.instances {
		if !in.End.IsZero() && in.End.Compare(cmp.Or(s.nextEnd, in.End)) <= 0 {
			s.nextEnd = in.End
		}
	}
	if !s.nextEnd.IsZero() {
		s.endTimer = s.clock.AfterFunc(s.clock.Until(s.nextEnd), func() { s.lock()() })
	}
}

func (in *instance) access() string {
	if in.Owner {
		return "owner"
	}
	return "member"
}
