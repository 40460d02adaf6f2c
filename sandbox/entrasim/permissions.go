package entrasim

import (
	"maps"
	"slices"
)

// Permission is a Graph application permission.
type Permission string

// The application starts with all of these but DirectoryRead.
const (
	GroupMemberRead        Permission = "GroupMember.Read.All"
	GroupRead              Permission = "Group.Read.All"
	UserRead               Permission = "User.Read.All"
	MemberReadHidden       Permission = "Member.Read.Hidden"
	PIMRead                Permission = "PrivilegedAssignmentSchedule.Read.AzureADGroup"
	CustomSecAttributeRead Permission = "CustomSecAttributeAssignment.Read.All"
	DirectoryRead          Permission = "Directory.Read.All"
)

// Any one permission of a list is enough for what it names.
var (
	readGroups  = []Permission{GroupMemberRead, GroupRead, DirectoryRead}
	readUsers   = []Permission{UserRead, DirectoryRead}
	readPIM     = []Permission{PIMRead}
	watchGroups = []Permission{GroupRead, DirectoryRead}
)

// Grant gives the application permissions. Tokens already issued gain them too, though their roles claim does not say so.
func (s *Server) Grant(permissions ...Permission) {
	defer s.lock()()
	for _, p := range permissions {
		s.granted[p] = true
	}
}

// Revoke takes permissions away at once. Groups stay readable until both GroupMemberRead and GroupRead are gone.
func (s *Server) Revoke(permissions ...Permission) {
	defer s.lock()()
	for _, p := range permissions {
		delete(s.granted, p)
	}
}

func (s *Server) may(anyOf []Permission) bool {
	return anyOf == nil || slices.ContainsFunc(anyOf, func(p Permission) bool { return s.granted[p] })
}

func (s *Server) roles() []Permission { return slices.Sorted(maps.Keys(s.granted)) }
