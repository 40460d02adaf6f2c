package githubsim

import "slices"

// Role is a role in the organization or in a team, spelled as the REST API spells it.
type Role string

// Member is a role in both; Owner and BillingManager belong to the organization, and Maintainer to teams.
const (
	Member         Role = "member"
	Owner          Role = "admin"
	BillingManager Role = "billing_manager"
	Maintainer     Role = "maintainer"
)

// AddMember makes each login a plain member, demoting those who are owners.
func (s *Server) AddMember(logins ...string) { s.addWithRole(Member, logins) }

// AddOwner makes each login an owner.
func (s *Server) AddOwner(logins ...string) { s.addWithRole(Owner, logins) }

// AddBillingManager gives login a membership that answers 200 and is in no member list.
func (s *Server) AddBillingManager(login string) {
	defer s.lock()()
	s.ensureAccount(login).billing = true
}

func (s *Server) addWithRole(role Role, logins []string) {
	defer s.lock()()
	for _, login := range logins {
		s.admit(nil, s.ensureAccount(login), role)
	}
}

// RemoveMember takes each login out of the organization and all its teams.
func (s *Server) RemoveMember(logins ...string) {
	defer s.lock()()
	for _, login := range logins {
		s.expel(nil, s.mustAccount(login))
	}
}

// Role is Owner or Member, or "" for anybody else, invitees included.
func (s *Server) Role(login string) Role {
	defer s.lock()()
	if a := s.account(login); a != nil {
		return a.role
	}
	return ""
}

// Members lists everybody in the organization, owners included, sorted.
func (s *Server) Members() []string {
	defer s.lock()()
	return s.members.logins()
}

// Owners lists the owners, sorted.
func (s *Server) Owners() []string {
	defer s.lock()()
	return s.byRole[Owner].logins()
}

// admit gives a direct membership. by is nil for a change made by hand, here and in every other mutation.
func (s *Server) admit(by *caller, a *account, role Role) {
	before, wasDirect := a.role, a.direct
	a.direct = true
	s.place(by, a, role)
	switch {
	case !wasDirect:
		s.record(by, Change{Op: OpAddMember, Role: role}, a)
	case before != role:
		s.record(by, Change{Op: OpSetRole, Role: role}, a)
	}
	if inv := a.invitation; inv != nil {
		s.withdraw(inv)
		for _, t := range inv.teams {
			s.seat(nil, t, a, inv.teamRoles[t])
		}
	}
}

// place keeps the rosters in step with a's role. A change between member and owner sends no webhook.
func (s *Server) place(by *caller, a *account, role Role) {
	before := a.role
	a.role = role
	s.members.set(a, role != "")
	s.public.set(a, role != "" && a.PublicMember)
	for r, holders := range s.byRole {
		holders.set(a, r == role)
	}
	switch {
	case before == "" && role != "":
		s.announceMember(by, "member_added", a, role)
	case before != "" && role == "":
		s.announceMember(by, "member_removed", a, before)
	}
}

// expel ends a direct membership. Through the API, membership by way of an enterprise team survives it.
func (s *Server) expel(by *caller, a *account) {
	if a.role == "" && !a.billing {
		return
	}
	s.record(by, Change{Op: OpRemoveMember, Role: a.role}, a)
	for _, t := range slices.Clone(a.teams) {
		if by == nil || !t.Enterprise {
			s.vacate(by, t, a)
		}
	}
	for _, inv := range where(s.pending, func(inv *invitation) bool { return inv.inviter == a }) {
		s.withdraw(inv)
	}
	a.direct, a.billing = false, false
	if len(a.teams) > 0 {
		s.place(by, a, Member)
	} else {
		s.place(by, a, "")
	}
}

func (s *Server) isLastOwner(a *account) bool { return a.role == Owner && len(*s.byRole[Owner]) == 1 }
