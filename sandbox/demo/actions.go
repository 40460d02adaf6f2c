package demo

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
)

const activationLength = 45 * time.Second

// Action is something that a visitor can make happen in the sandbox.
type Action struct {
	// Name is the action's path on the control server.
	Name, Label, Description string
	// Do returns what it did.
	Do func() string
}

// Actions lists what a visitor can do. Each can be repeated.
func (c *Company) Actions() []Action {
	return []Action{
		{"activate", "Activate PIM", "ada becomes an owner for 45 seconds", func() string {
			c.activate("ada", activationLength)
			return "ada activated " + ownersGroup + " for 45 seconds"
		}},
		{"role", "Switch a Zitadel role", "fay gains or loses a role in GitLab", c.switchRole},
		{"by-hand", "Change GitHub by hand", "dee is put in a team that she has no group for", func() string {
			c.GitHub.AddTeamMember("payments", "dee")
			return "dee was added to the team payments by hand"
		}},
		{"mass-removal", "Empty or refill a group", "12 people leave team_support at once, or come back", c.switchSupport},
	}
}

func (c *Company) activate(login string, length time.Duration) {
	group, person := sandbox.EntraID(ownersGroup), sandbox.EntraID(login)
	if end := time.Now().Add(length); !c.Entra.Extend(group, person, end) {
		c.Entra.Activate(entrasim.Assignment{GroupID: group, PrincipalID: person, End: end, Justification: "rotate the deploy keys", Ticket: "OPS-41"})
	}
}

func (c *Company) switchRole() string {
	if c.GitLab.Level(sandbox.Org, "fay") != 0 {
		c.SetRoles("fay")
		return "fay lost her role in Zitadel"
	}
	c.SetRoles("fay", "operator")
	return "fay got the role operator in Zitadel"
}

func (c *Company) switchSupport() string {
	leavers := agents()[2:]
	if slices.Contains(c.Entra.Members(sandbox.EntraID(supportGroup)), sandbox.EntraID(leavers[0])) {
		c.Leave(supportGroup, leavers...)
		return "12 of 14 people left " + supportGroup
	}
	c.Join(supportGroup, leavers...)
	return "12 people are back in " + supportGroup
}

// Control serves POST /NAME for each action, and GET / for the targets' state.
func (c *Company) Control() http.Handler {
	routes := http.NewServeMux()
	for _, action := range c.Actions() {
		routes.HandleFunc("POST /"+action.Name, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, action.Do()) })
	}
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "GitHub owners:", c.GitHub.Owners())
		for _, team := range c.GitHub.Teams() {
			fmt.Fprintf(w, "GitHub team %s: %v\n", team.Slug, c.GitHub.TeamMembers(team.Slug))
		}
		fmt.Fprintf(w, "GitLab group %s: %v\n", sandbox.Org, c.GitLab.Members(sandbox.Org))
	})
	return http.NewCrossOriginProtection().Handler(routes)
}
