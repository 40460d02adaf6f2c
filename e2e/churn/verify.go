package churn

import (
	"fmt"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/wire"
)

// Verify stops the changes and the faults, and checks that the targets come to
// equal the sources and that the trail tells exactly what happened.
func (c *Churn) Verify() {
	c.T.Helper()
	c.stop()
	for _, tap := range []*wire.Tap{&c.Entra.Tap, &c.Zitadel.Tap, &c.GitHub.Tap, &c.GitLab.Tap} {
		tap.ClearFaults()
	}
	defer func() {
		if c.T.Failed() {
			c.T.Log(c.difference())
		}
	}()
	c.Eventually("the targets equal the sources", func() bool { return c.difference() == "" })
	c.Eventually("a cycle finds nothing to do", func() bool {
		result := c.Run("apply")
		return result.Status == 0 && strings.Contains(result.Stdout, "No changes")
	})
	if difference := c.difference(); difference != "" {
		c.T.Error(difference)
	}
	c.Run("audit", "verify").Expect(0)

	// Seat by seat, the trail must have the target's writes in the target's order.
	// A grant that landed after its revocation would be a write too many.
	written, recorded := c.written(), c.recorded(events.ChangeApplied)
	intended := c.recorded(events.ChangeIntended)
	for seat, roles := range written {
		if strings.HasSuffix(seat, " "+standing) {
			c.T.Errorf("the standing owner was written to: %s %q", seat, roles)
		}
		if !slices.Equal(recorded[seat], roles) {
			c.T.Errorf("%s was set to %q, and the trail says %q", seat, roles, recorded[seat])
		}
		if !isSubsequence(roles, intended[seat]) {
			c.T.Errorf("%s was set to %q, with the intents %q", seat, roles, intended[seat])
		}
	}
	if len(recorded) != len(written) {
		c.T.Errorf("the trail has changes to %d seats, and the targets to %d", len(recorded), len(written))
	}
	if strangers := c.Recorded(events.ChangeObserved); len(strangers) > 0 {
		c.T.Errorf("the trail blames others for %q", strangers.Lines())
	}
	c.T.Logf("%d writes, all in the trail", c.Writes())
}

func (c *Churn) recorded(eventType events.Type) map[string][]string {
	roles := map[string][]string{}
	for _, change := range c.Recorded(eventType) {
		seat := change.Resource + " " + change.Account
		roles[seat] = append(roles[seat], change.To)
	}
	return roles
}

// written lists the roles that each seat was given, from the simulators' own logs.
func (c *Churn) written() map[string][]string {
	roles := map[string][]string{}
	for _, change := range c.GitHub.Changes() {
		resource, role := "team/"+change.Team, "member"
		switch change.Op {
		case githubsim.OpSetRole:
			if resource = "org"; change.Role == githubsim.Owner {
				role = "owner"
			}
		case githubsim.OpRemoveTeamMember:
			role = ""
		case githubsim.OpAddTeamMember:
		default:
			c.T.Errorf("no rule calls for %s", change)
		}
		seat := resource + " " + change.Login
		roles[seat] = append(roles[seat], role)
	}
	for _, change := range c.GitLab.Changes() {
		seat, role := fmt.Sprintf("group/%s %s", change.Path, change.Username), access.RoleAtLevel(int(change.Level))
		if change.Op == gitlabsim.OpRemove {
			role = access.None
		}
		roles[seat] = append(roles[seat], string(role))
	}
	return roles
}

func isSubsequence(part, whole []string) bool {
	for _, item := range whole {
		if len(part) > 0 && part[0] == item {
			part = part[1:]
		}
	}
	return len(part) == 0
}
