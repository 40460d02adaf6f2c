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
	findings := []protocol.Finding{r.passed("read the project", "%s, in organization %s", visible.name, visible.org)}

	attributes := cfg.AttributesOf(r.source.Name)
	read, err := r.readHolders(ctx, "", attributes)
	if err != nil {
		return append(findings, r.failed("read grants and users", err))
	}
	findings = append(findings, r.passed("read grants and users", "%d hold an active grant", len(read.people)))
	for _, attribute := range attributes {
		findings = append(findings, source.Coverage(r.source.Name, attribute, read.people))
	}
	held := slices.Concat(slices.Collect(maps.Values(read.roles))...)
	for _, rule := range cfg.Rules {
		if rule.From.Source == r.source.Name && rule.From.Role != "" && !slices.Contains(held, rule.From.Role) {
			findings = append(findings, protocol.Finding{
				Subject: r.source.Name, Check: "role " + rule.From.Role, Verdict: protocol.Warned,
				Detail: "nobody holds it", Fix: "check that rule " + rule.Name + " has the role's key, in the right letter case",
			})
		}
	}
	return findings
}

func (r *reader) passed(check, format string, args ...any) protocol.Finding {
	return protocol.Finding{Subject: r.source.Name, Check: check, Verdict: protocol.Passed, Detail: fmt.Sprintf(format, args...)}
}

func (r *reader) failed(check string, err error) protocol.Finding {
	return source.Failure(r.source.Name, check, err.Error())
}
