package access

import (
	"strconv"
	"strings"
)

// Role is what an account may do on a resource, by its lower-case name.
type Role string

// None is the role of someone who is not a member.
const None Role = ""

// A GitHub organization has Member and Owner, and a team has Member and
// Maintainer. GitLab has all but Member.
const (
	Member          Role = "member"
	MinimalAccess   Role = "minimal_access"
	Guest           Role = "guest"
	Planner         Role = "planner"
	Reporter        Role = "reporter"
	SecurityManager Role = "security_manager"
	Developer       Role = "developer"
	Maintainer      Role = "maintainer"
	Owner           Role = "owner"
)

// The roles that each kind of resource offers, lowest first.
var (
	OrgRoles    = []Role{Member, Owner}
	TeamRoles   = []Role{Member, Maintainer}
	GitLabRoles = []Role{MinimalAccess, Guest, Planner, Reporter, SecurityManager, Developer, Maintainer, Owner}
)

var ranks = map[Role]int{
	Member: 1, MinimalAccess: 5, Guest: 10, Planner: 15, Reporter: 20,
	SecurityManager: 25, Developer: 30, Maintainer: 40, Owner: 50,
}

const unnamedLevel = "level-"

// Rank orders the roles of one resource. For GitLab it is the access level.
// None, and any text that is not a role, ranks 0.
func (r Role) Rank() int {
	if digits, ok := strings.CutPrefix(string(r), unnamedLevel); ok {
		level, _ := strconv.Atoi(digits)
		return max(level, 0)
	}
	return ranks[r]
}

// RoleAtLevel names a GitLab access level. A level that GitLab has added since
// this list was written becomes "level-N", and still ranks where it belongs.
func RoleAtLevel(level int) Role {
	if level <= 0 {
		return None
	}
	for _, role := range GitLabRoles {
		if ranks[role] == level {
			return role
		}
	}
	return Role(unnamedLevel + strconv.Itoa(level))
}
