package appliergithub

import (
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
)

func (h *hub) fixture() targettest.Fixture {
	return targettest.Fixture{
		Client: h.client, Tap: &h.Tap, LoginClaim: "login", Rename: h.RenameUser, Delete: h.DeleteUser,
		Revoke: func() {
			if h.target.App != nil {
				h.SuspendApp(true)
			} else {
				h.RevokeToken(h.secrets["SECRET"])
			}
		},
	}
}

func TestTeamBehavesAsATarget(t *testing.T) {
	for name, s := range map[string]func() setup{
		"token": func() setup { return setup{} },
		"app":   func() setup { return setup{app: &githubsim.App{}} },
	} {
		t.Run(name, func(t *testing.T) {
			targettest.Run(t, func(t *testing.T) targettest.Fixture {
				h := newHub(t, s())
				h.addTeam("core")
				f := h.fixture()
				f.Resource, f.Low, f.High = "team/core", access.Member, access.Maintainer
				f.Account = func(login string) access.Account {
					h.AddMember(login)
					return h.account(login)
				}
				f.Seat = func(login string, role access.Role) {
					map[access.Role]func(string, ...string){
						access.None: h.RemoveTeamMember, access.Member: h.AddTeamMember, access.Maintainer: h.AddTeamMaintainer,
					}[role]("core", login)
				}
				f.Role = func(login string) access.Role { return access.Role(h.TeamRole("core", login)) }
				return f
			})
		})
	}
}

// Enterprise Server, where a grant needs no invitation, lets the organization pass as any other resource.
func TestOrganizationBehavesAsATarget(t *testing.T) {
	targettest.Run(t, func(t *testing.T) targettest.Fixture {
		h := newHub(t, setup{settings: githubsim.Settings{EnterpriseServer: true}})
		f := h.fixture()
		f.Resource, f.Low, f.High, f.Account = access.Org, access.Member, access.Owner, h.account
		f.Seat = func(login string, role access.Role) {
			map[access.Role]func(...string){access.None: h.RemoveMember, access.Member: h.AddMember, access.Owner: h.AddOwner}[role](login)
		}
		f.Role = func(login string) access.Role { return orgRoles[string(h.Role(login))] }
		return f
	})
}
