package ingestzitadel

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/source"
)

func (r *reader) diagnose(ctx context.Context, cfg *config.Config) []protocol.Finding {
	visible, err := r.findProject(ctx)
	if err != nil {
		return []protocol.Finding{r.failed("read the project", err)}
	}
	return slices.Concat(
		[]protocol.Finding{r.passed("read the project", "%s, in organization %s", visible.name, visible.org), r.checkExpiry(ctx)},
		r.checkHolders(ctx, cfg.AttributesOf(r.source.Name)),
		r.checkRoles(ctx, visible.org, cfg.Rules),
	)
}

func (r *reader) checkExpiry(ctx context.Context) protocol.Finding {
	const check = "credential"
	now := r.clock.Now()
	expires, err := r.api.expiry(ctx, now)
	if err != nil {
		return r.warned(check, "its end date is unknown: "+err.Error(), "look it up on the service user's page")
	}
	return source.Expiry(r.source.Name, check, expires, now, "make a new one on the service user's page, and delete the old one once it is out of use")
}

func (r *reader) checkHolders(ctx context.Context, attributes []string) []protocol.Finding {
	const check = "read grants and users"
	read, err := r.readHolders(ctx, "", attributes)
	if err != nil {
		return []protocol.Finding{r.failed(check, err)}
	}
	findings := []protocol.Finding{r.passed(check, "%d hold an active grant", len(read.people))}
	for _, attribute := range attributes {
		findings = append(findings, source.Coverage(r.source.Name, attribute, read.people))
	}
	return findings
}

// checkRoles finds misspelt role keys, which a read takes for roles that nobody holds.
func (r *reader) checkRoles(ctx context.Context, org string, rules []config.Rule) (findings []protocol.Finding) {
	defined, err := r.api.roles(ctx, org, r.source.ProjectID)
	if err != nil {
		return []protocol.Finding{r.failed("read the project's roles", err)}
	}
	for _, rule := range rules {
		for _, key := range r.roleKeys(rule) {
			if !slices.Contains(defined, key) {
				findings = append(findings, r.warned("role "+key, "the project has no such role, so rule "+rule.Name+" gives it to nobody",
					"use the role's key, in the right letter case"))
			}
		}
	}
	return findings
}

func (r *reader) roleKeys(rule config.Rule) []string {
	switch {
	case rule.From.Source != r.source.Name:
		return nil
	case rule.From.Role != "":
		return []string{rule.From.Role}
	case rule.Mapping != nil:
		return slices.Sorted(maps.Keys(rule.Mapping.Roles))
	}
	return nil
}

func (r *reader) passed(check, format string, args ...any) protocol.Finding {
	return protocol.Finding{Subject: r.source.Name, Check: check, Verdict: protocol.Passed, Detail: fmt.Sprintf(format, args...)}
}

func (r *reader) warned(check, detail, fix string) protocol.Finding {
	return protocol.Finding{Subject: r.source.Name, Check: check, Verdict: protocol.Warned, Detail: detail, Fix: fix}
}

func (r *reader) failed(check string, err error) protocol.Finding {
	return source.Failure(r.source.Name, check, err.Error())
}
