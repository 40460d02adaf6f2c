package reconciler

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

// staleAfter is how many intervals a read counts for without being confirmed.
const staleAfter = 3

const invalidMapping = "the mapping is invalid: "

func newTarget(cfg *config.Config, name string) *target {
	settings := cfg.Targets[name]
	t := &target{
		Target: plan.Target{
			Name: name, Protect: settings.Protect, MaxAge: staleAfter * settings.Interval,
			Accounts: map[string]plan.Matching{}, Rosters: map[access.Resource]*plan.Roster{},
			Matches: map[access.Claim]access.Match{}, Logins: map[access.AccountID]string{},
		},
		origin:   targetOrigin(settings),
		settings: settings,
		feeders:  map[string]*plan.Source{},
		sighted:  map[access.Resource]uint64{}, lookingUp: map[access.Claim]bool{},
		jobs: map[jobKey]*job{}, setbacks: map[jobKey]*setback{}, written: map[seatKey]written{}, checked: map[string]bool{},
	}
	for source, accounts := range settings.Accounts {
		t.Accounts[source] = matching(accounts, settings.Type)
	}
	for _, rule := range cfg.Rules {
		if rule.To.Target == name {
			t.rules = append(t.rules, planRule(rule))
		}
	}
	return t
}

func targetOrigin(settings *config.Target) origin {
	return origin{
		endpoint: protocol.Endpoint{Service: "applier-" + string(settings.Type), Name: settings.Name},
		kind:     string(settings.Type), tenant: settings.Tenant, interval: settings.Interval, hasWebhook: settings.Webhook != nil,
	}
}

func matching(accounts config.Accounts, targetType config.TargetType) plan.Matching {
	m := plan.Matching{From: accounts.From, By: accounts.Match, Links: map[string]access.Claim{}}
	for person, account := range accounts.Links {
		claim := access.Claim{By: targetType.NameMatch(), Value: access.Fold(strings.TrimPrefix(account, "@"))}
		if _, err := strconv.ParseUint(account, 10, 63); err == nil {
			claim.By = config.MatchID // a login that is all digits is written @123
		}
		m.Links[access.Fold(person)] = claim
	}
	return m
}

func planRule(rule config.Rule) plan.Rule {
	from := rule.From
	planned := plan.Rule{
		Name: rule.Name, Source: from.Source, Resource: resourceOf(rule), Role: rule.To.Role,
		Selector: access.Selector{Group: from.Group, Prefix: from.GroupPrefix, Exclude: from.Exclude, PIM: from.PIM, Filters: from.Filters},
		Prune:    plan.Prune(rule.Prune), DryRun: rule.DryRun(), KeepMaintainers: rule.To.KeepMaintainers,
		RequireActivation: from.RequireActivation, ExpireOffline: from.ExpireOffline,
	}
	if from.Within != "" {
		planned.Within = &access.Selector{Group: from.Within}
	}
	switch mapping := rule.Mapping; {
	case mapping != nil && mapping.Err != nil:
		planned.Fault = invalidMapping + mapping.Err.Error()
	case mapping != nil:
		planned.Roles, planned.ServiceAccounts = map[string]access.Role{}, mapping.ServiceAccounts
		maps.Copy(planned.Roles, mapping.Roles)
	case from.Role != "":
		planned.Roles = map[string]access.Role{from.Role: rule.To.Role}
	}
	return planned
}

func resourceOf(rule config.Rule) access.Resource {
	switch to := rule.To; {
	case to.Team != "":
		return access.KindTeam.Named(to.Team)
	case to.Group != "":
		return access.KindGroup.Named(to.Group)
	case to.Project != "":
		return access.KindProject.Named(to.Project)
	case rule.IsOwnerRule():
		return access.Owners
	}
	return access.Org
}

// newSources returns the configured sources and the targets that serve as one,
// each tied to the targets that it feeds.
func newSources(cfg *config.Config, targets []*target) []*source {
	sources := map[string]*source{}
	for name, settings := range cfg.Sources {
		sources[name] = newSource(origin{
			endpoint: protocol.Endpoint{Service: "ingest-" + string(settings.Type), Name: name},
			kind:     string(settings.Type), tenant: settings.Tenant, interval: settings.Interval, hasWebhook: settings.Webhook != nil,
		})
	}
	for _, t := range targets {
		for _, rule := range t.rules {
			if sources[rule.Source] == nil {
				sources[rule.Source] = newSource(targetOrigin(cfg.Targets[rule.Source]))
			}
			sources[rule.Source].feed(t, rule)
		}
	}
	return slices.SortedFunc(maps.Values(sources), func(a, b *source) int { return cmp.Compare(a.endpoint.Name, b.endpoint.Name) })
}

func (s *source) feed(t *target, rule plan.Rule) {
	t.feeders[rule.Source] = &s.Source
	if !slices.Contains(s.fed, t) {
		s.fed = append(s.fed, t)
	}
	if attribute := t.Accounts[rule.Source].From; !slices.Contains(s.attributes, attribute) {
		s.attributes = append(s.attributes, attribute)
	}
	for _, selector := range selectorsOf(rule) {
		s.selectors[selector.Key()] = selector
		if rule.Resource == access.Owners || selector.PIM {
			s.urgent[selector.Key()] = true
		}
	}
}

func selectorsOf(rule plan.Rule) []access.Selector {
	if rule.Within == nil {
		return []access.Selector{rule.Selector}
	}
	return []access.Selector{rule.Selector, *rule.Within}
}
