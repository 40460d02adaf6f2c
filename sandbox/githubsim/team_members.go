package githubsim

// AddTeamMember puts each login in a team as a plain member, and in the organization if need be.
func (s *Server) AddTeamMember(slug string, logins ...string) { s.addToTeam(slug, Member, logins) }

// AddTeamMaintainer is AddTeamMember for maintainers.
func (s *Server) AddTeamMaintainer(slug string, logins ...string) {
	s.addToTeam(slug, Maintainer, logins)
}

func (s *Server) addToTeam(slug string, role Role, logins []string) {
	defer s.lock()()
	t := s.mustTeam(slug)
	for _, login := range logins {
		a := s.ensureAccount(login)
		if a.role == "" && t.Enterprise {
			s.place(nil, a, Member)
		} else if a.role == "" {
			s.admit(nil, a, Member)
		}
		s.seat(nil, t, a, role)
	}
}

// RemoveTeamMember takes each login out of a team.
func (s *Server) RemoveTeamMember(slug string, logins ...string) {
	defer s.lock()()
	t := s.mustTeam(slug)
	for _, login := range logins {
		a := s.mustAccount(login)
		s.vacate(nil, t, a)
		s.dropIfUnattached(a)
	}
}

// TeamMembers lists a team's direct members, maintainers included, sorted. It is nil if there is no such team.
func (s *Server) TeamMembers(slug string) []string {
	defer s.lock()()
	if t := s.teamCalled(slug); t != nil {
		return t.direct.logins()
	}
	return nil
}

// TeamRole is the stored role of a direct member, whatever the API shows for owners, or "" for anybody else.
func (s *Server) TeamRole(slug, login string) Role {
	defer s.lock()()
	t, a := s.teamCalled(slug), s.account(login)
	if t == nil || a == nil {
		return ""
	}
	return t.storedRole(a)
}

func (t *team) storedRole(a *account) Role {
	switch {
	case t.maintainers.has(a):
		return Maintainer
	case t.direct.has(a):
		return Member
	}
	return ""
}

func (s *Server) seat(by *caller, t *team, a *account, role Role) {
	before := t.storedRole(a)
	t.maintainers.set(a, role == Maintainer)
	switch {
	case before == "":
		t.direct.set(a, true)
		t.invalidate()
		a.teams = with(a.teams, t)
		s.record(by, Change{Op: OpAddTeamMember, Team: t.Slug, Role: role}, a)
		s.announceTeamMember(by, "added", t, a)
	case before != role:
		s.record(by, Change{Op: OpSetTeamRole, Team: t.Slug, Role: role}, a)
	}
}

// vacate reports whether a was a direct member of t.
func (s *Server) vacate(by *caller, t *team, a *account) bool {
	if !t.direct.has(a) {
		return false
	}
	t.direct.set(a, false)
	t.maintainers.set(a, false)
	t.invalidate()
	a.teams = without(a.teams, t)
	s.announceTeamMember(by, "removed", t, a)
	return true
}

func (a *account) enterpriseTeams() []*team {
	return where(a.teams, func(t *team) bool { return t.Enterprise })
}

// dropIfUnattached ends a membership that only an enterprise team was holding up.
func (s *Server) dropIfUnattached(a *account) {
	if !a.direct && len(a.enterpriseTeams()) == 0 {
		s.expel(nil, a)
	}
}
