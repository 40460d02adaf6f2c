package appliergitlab

import (
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

func TestBehavesAsATarget(t *testing.T) {
	for name, resource := range map[string]access.Resource{"group": acme, "subgroup": "group/acme/web", "project": "project/acme/web/site.io"} {
		t.Run(name, func(t *testing.T) {
			targettest.Run(t, func(t *testing.T) targettest.Fixture {
				l := newLab(t, setup{settings: gitlabsim.Settings{Root: "/tools/gitlab"}})
				l.AddProject("acme/web/site.io")
				return targettest.Fixture{
					Client: l.client, Tap: &l.Tap, Resource: resource, Low: access.Reporter, High: access.Maintainer, LoginClaim: "username",
					Account: l.account,
					Seat: func(login string, role access.Role) {
						if role == access.None {
							l.RemoveMember(resource.Name(), login)
						} else {
							l.SetMember(resource.Name(), login, gitlabsim.Level(role.Rank()))
						}
					},
					Role:   func(login string) access.Role { return access.RoleAtLevel(int(l.Level(resource.Name(), login))) },
					Rename: l.RenameUser,
					Delete: l.DeleteUser,
					Revoke: func() { l.RevokeToken(l.secrets["SECRET"]) },
				}
			})
		})
	}
}
