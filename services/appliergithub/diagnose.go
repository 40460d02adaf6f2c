package appliergithub

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/target"
)

func (c *client) Diagnose(ctx context.Context) []protocol.Finding {
	written := slices.ContainsFunc(c.env.Config.Rules, func(r config.Rule) bool { return r.To.Target == c.target.Name })
	proved, err := c.credential.prove(ctx, c.api)
	if err == nil && written && !proved.owner {
		_, err = c.proveOwner(ctx)
	}
	findings := []protocol.Finding{target.Finding("credential", fmt.Sprintf("%s sees every member of %s", proved.actor, c.target.Org), err)}
	if err != nil {
		return findings
	}
	if c.target.App == nil {
		findings = append(findings, target.ExpiryFinding(c.Health().Expiry, c.env.Clock.Now()))
	}
	if proved.owner {
		findings = append(findings, writeFinding(proved))
		findings = append(findings, c.diagnoseResources(ctx)...)
	}
	if slices.ContainsFunc(slices.Collect(maps.Values(c.target.Accounts)), func(a config.Accounts) bool { return a.Match == config.MatchSAML }) {
		_, err := c.identityPage(ctx, "", "")
		findings = append(findings, target.Finding("SAML identities", "they can be read", err))
	}
	return append(findings, c.diagnoseProfiles(ctx, proved)...)
}

func writeFinding(proved proof) protocol.Finding {
	finding := protocol.Finding{Check: "change members", Verdict: protocol.Passed, Detail: "the credential may change members and teams"}
	switch proved.write {
	case denied:
		finding.Verdict, finding.Detail, finding.Fix = protocol.Failed, "the credential may only read, which is enough for plan but not for apply", grantWrite
	case untold:
		finding.Verdict, finding.Detail = protocol.Warned, "GitHub does not tell whether a fine-grained token may write"
		finding.Fix = "check in the token's settings that the organization permission Members is read and write"
	}
	return finding
}

func (c *client) diagnoseResources(ctx context.Context) []protocol.Finding {
	var teams []access.Resource
	for _, rule := range c.env.Config.Rules {
		name := access.KindTeam.Named(rule.To.Team)
		if rule.To.Target == c.target.Name && rule.To.Team != "" && !strings.Contains(rule.To.Team, config.NamePlaceholder) && !slices.Contains(teams, name) {
			teams = append(teams, name)
		}
	}
	snapshot, err := c.Read(ctx, access.TargetQuery{Resources: append([]access.Resource{access.Org, access.Owners}, teams...), Catalog: true})
	if err != nil {
		return []protocol.Finding{target.Finding("read org", "", err)}
	}
	var findings []protocol.Finding
	for _, roster := range snapshot.Rosters {
		findings = append(findings, target.RosterFinding(roster))
	}
	if snapshot.CatalogError != "" {
		return append(findings, protocol.Finding{Check: "list teams", Verdict: protocol.Failed, Detail: snapshot.CatalogError})
	}
	for _, name := range teams {
		if _, exists := snapshot.Catalog.Find(name); !exists {
			findings = append(findings, protocol.Finding{
				Check: "read " + string(name), Verdict: protocol.Warned, Detail: "no such team; apply will create it",
				Fix: "if an existing team is meant, correct the rule's team",
			})
		}
	}
	return findings
}

// diagnoseProfiles tries the one field of a profile that needs a scope of its own.
func (c *client) diagnoseProfiles(ctx context.Context, proved proof) []protocol.Finding {
	filtersEmail := func(r config.Rule) bool {
		return r.From.Source == c.target.Name && slices.Contains(r.From.Filters.Fields(), "email")
	}
	if proved.self == 0 || !slices.ContainsFunc(c.env.Config.Rules, filtersEmail) {
		return nil
	}
	finding := protocol.Finding{Check: "read profiles", Verdict: protocol.Passed, Detail: "addresses can be read in bulk"}
	var q query
	if err := c.ask(ctx, &q, "user(login:"+q.bind("String!", proved.actor)+"){email}", &struct{}{}); err != nil {
		finding.Verdict, finding.Detail = protocol.Warned, "the email filter takes a request for each member: "+err.Error()
		finding.Fix = "give a classic token the scope read:user"
	}
	return []protocol.Finding{finding}
}
