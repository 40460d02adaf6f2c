// Package demo fills a sandbox with a small made-up company, and tells a story in it.
package demo

import (
	"fmt"

	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

const (
	ownersGroup  = "github_pim_owners"
	staffGroup   = "github_all"
	supportGroup = "team_support"
	founder      = "break-glass-admin"
)

// Rules are the company's rules. The mapping is [sandbox.Mapping].
const Rules = `rules:
  - name: pim-owners
    from: {source: corp, group: ` + ownersGroup + `, pim: true}
    to: {target: hub, role: owner}
  - name: staff
    from: {source: corp, group: ` + staffGroup + `}
    to: {target: hub, role: member}
    prune: all
  - name: teams
    from: {source: corp, group_prefix: team_}
    to: {target: hub, team: "{name}"}
    prune: all
  - name: platform
    from: {source: idp}
    to: {target: lab, group: ` + sandbox.Org + `, mapping: mapping.yaml}
    prune: all
`

var engineers = []string{"ada", "bo", "cy", "dee", "eli", "fay"}

func agents() []string {
	logins := make([]string, 14)
	for i := range logins {
		logins[i] = fmt.Sprintf("agent-%02d", i+1)
	}
	return logins
}

// Company is a sandbox whose targets start out equal to its sources.
type Company struct{ *sandbox.Sandbox }

// NewCompany returns the company, not yet listening.
func NewCompany() *Company {
	c := &Company{sandbox.New()}
	everyone := append(agents(), engineers...)
	c.Hire(everyone...)
	c.Group(staffGroup, everyone...)
	c.Group(ownersGroup)
	c.GitHub.AddMember(everyone...)
	c.GitHub.AddOwner(founder)
	for name, members := range map[string][]string{"payments": {"ada", "bo", "cy"}, "platform": {"dee", "eli"}, "support": agents()} {
		c.Group("team_"+name, members...)
		c.GitHub.AddTeam(githubsim.Team{Name: name})
		c.GitHub.AddTeamMember(name, members...)
	}
	c.SetRoles("dee", "admin")
	c.GitLab.SetMember(sandbox.Org, "dee", gitlabsim.Owner)
	c.SetRoles("eli", "developer")
	c.GitLab.SetMember(sandbox.Org, "eli", gitlabsim.Developer)
	return c
}

// Settings are what the company's config changes of the sandbox's connections.
func Settings() sandbox.Settings {
	return sandbox.Settings{
		"corp.interval": "1s", "idp.interval": "1s", "hub.interval": "1s", "lab.interval": "1s",
		"corp.directory": `{at: "02:00"}`, "hub.protect": "[" + founder + "]",
	}
}
