package appliergitlab

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/target"
)

func (c *client) Diagnose(ctx context.Context) []protocol.Finding {
	self, err := c.self(ctx)
	findings := []protocol.Finding{target.Finding("credential", "signed in as "+self.Username, err)}
	if err != nil {
		return findings
	}
	findings = append(findings, c.diagnoseToken(ctx)...)
	for _, source := range slices.Sorted(maps.Keys(c.target.Accounts)) {
		by := c.target.Accounts[source].Match
		findings = append(findings, target.Finding("find the people of "+source, "the token can match by "+by, mayMatchBy(self, by)))
	}
	needs := c.rolesNeeded()
	for _, name := range slices.Sorted(maps.Keys(needs)) {
		findings = append(findings, c.diagnosePlace(ctx, self, name, needs[name])...)
	}
	return findings
}

func (c *client) diagnoseToken(ctx context.Context) []protocol.Finding {
	described, err := c.readToken(ctx)
	scope := target.Finding("token scope", "the token has the scope api", err)
	switch {
	case err != nil:
		return []protocol.Finding{scope}
	case described.Scopes == nil:
		scope.Verdict, scope.Detail = protocol.Warned, "GitLab does not tell the scopes or the expiry of this kind of token"
		scope.Fix = "use a personal, group or project access token with the scope api"
		return []protocol.Finding{scope}
	case !slices.Contains(described.Scopes, "api"):
		scope.Verdict, scope.Detail = protocol.Failed, "the token may only read, which is enough for plan but not for apply"
		scope.Fix = "give the token the scope api"
	}
	return []protocol.Finding{scope, target.ExpiryFinding(described.expiry(), c.env.Clock.Now())}
}

// rolesNeeded gives, for each group and project in the rules, the role that it takes to manage it.
func (c *client) rolesNeeded() map[access.Resource]access.Role {
	needs := map[access.Resource]access.Role{}
	for _, rule := range c.env.Config.Rules {
		switch project := access.KindProject.Named(rule.To.Project); {
		case rule.To.Target != c.target.Name:
		case rule.To.Group != "":
			needs[access.KindGroup.Named(rule.To.Group)] = access.Owner
		case rule.To.Role == access.Owner:
			needs[project] = access.Owner
		case needs[project] == access.None:
			needs[project] = access.Maintainer
		}
	}
	return needs
}

func (c *client) diagnosePlace(ctx context.Context, self user, name access.Resource, need access.Role) []protocol.Finding {
	var roster access.Roster
	p, err := c.resolve(ctx, name)
	if err == nil {
		roster, err = (&reading{client: c}).roster(ctx, p)
	}
	if err != nil {
		return []protocol.Finding{target.Finding("read "+string(name), "", err)}
	}
	detail := self.Username + " is an administrator"
	if !self.IsAdmin {
		detail, err = self.Username+" has the role "+string(need), c.requireRole(ctx, self, p, need)
	}
	return []protocol.Finding{target.RosterFinding(roster), target.Finding("change "+string(p.resource), detail, err)}
}

func (c *client) requireRole(ctx context.Context, self user, p place, need access.Role) error {
	var own member
	if err := c.get(ctx, fmt.Sprintf("%s/members/all/%d", p.path(), self.ID), nil, &own); err != nil && !isNotFound(err) {
		return err
	}
	if own.AccessLevel < need.Rank() {
		return fmt.Errorf("%s may not change its members; give %s the role %s in %s", self.Username, self.Username, need, p.resource.Name())
	}
	return nil
}
