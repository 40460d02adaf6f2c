package config

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/permsync/permsync/pkg/access"
)

// origin is what a rule can read from: a source, or a GitHub target.
type origin struct{ kind, tenant string }

func (c *Config) origin(name string) (origin, bool) {
	if s, ok := c.Sources[name]; ok {
		return origin{string(s.Type), s.Tenant}, true
	}
	// A target whose type is misspelt has been reported already.
	if t, ok := c.Targets[name]; ok && t.Type != GitLab {
		return origin{string(t.Type), t.Tenant}, true
	}
	return origin{}, false
}

func (c *Config) originNames() []string {
	names := sortedKeys(c.Sources)
	for _, name := range sortedKeys(c.Targets) {
		if c.Targets[name].Type == GitHub {
			names = append(names, name)
		}
	}
	return names
}

// reportUnknown reports a name that its section does not declare.
func (p place) reportUnknown(name, what string, section place, declared []string) {
	switch {
	case section.excused():
		p.doc.faulty[p.path] = true
	case len(declared) == 0:
		p.errorf("there is no %s %s; add it under %s", what, quote(name), section.path)
	default:
		p.errorf("there is no %s %s; %s", what, quote(name), suggest(name, declared))
	}
}

func (c *Config) checkRules(root place) {
	firstUse := map[string]place{}
	for i := range c.Rules {
		rule, at := &c.Rules[i], root.key("rules").index(i)
		at.key("name").checkName(rule.Name)
		if first, taken := firstUse[rule.Name]; taken {
			at.key("name").errorf("the rule on line %d is also named %s; rename one of them", first.line(), quote(rule.Name))
		} else {
			firstUse[rule.Name] = at
		}
		c.checkRule(rule, at, root)
	}
	c.settlePrune(root)
}

func (c *Config) checkRule(r *Rule, at, root place) {
	from, to := at.key("from"), at.key("to")
	source, hasSource := c.origin(r.From.Source)
	switch {
	case hasSource:
		r.checkFrom(source.kind, from, to)
	case c.Targets[r.From.Source] != nil:
		from.key("source").errorf("%s is a GitLab target, which cannot be a source; name a source or a GitHub target", quote(r.From.Source))
	default:
		from.key("source").reportUnknown(r.From.Source, "source", root.key("sources"), c.originNames())
	}
	target, hasTarget := c.Targets[r.To.Target]
	if !hasTarget {
		to.key("target").reportUnknown(r.To.Target, "target", root.key("targets"), sortedKeys(c.Targets))
		return
	}
	r.Tenant = target.Tenant
	switch target.Type {
	case GitHub:
		r.checkToGitHub(from, to)
	case GitLab:
		r.checkToGitLab(from, to)
	}
	if hasSource && source.tenant != target.Tenant {
		to.key("target").errorf("%s is in tenant %s, but the source is in %s; give both the same tenant",
			quote(r.To.Target), quote(target.Tenant), quote(source.tenant))
	}
	if r.From.Source == r.To.Target && !to.has("team") && to.sound() {
		to.key("team").errorf("is missing; an organization's members can fill its teams, but not decide its own membership or owners")
	}
}

func (r *Rule) checkFrom(kind string, from, to place) {
	if kind == "" {
		return
	}
	only := func(wanted string) string {
		return "needs a source of type " + wanted + ", and " + quote(r.From.Source) + " is of type " + kind
	}
	if kind == string(Entra) {
		r.checkFromEntra(from)
	} else {
		from.forbid(only("entra"), "group", "group_prefix", "exclude", "within", "pim", "require_activation", "expire_offline")
	}
	switch {
	case kind != string(Zitadel):
		from.forbid(only("zitadel"), "role")
		to.forbid(only("zitadel"), "mapping")
	case to.has("mapping"):
		from.forbid("the mapping already says which roles count", "role")
	case !from.has("role") && !to.key("mapping").excused():
		from.key("role").errorf("is missing; name a project role, or give to.mapping")
	}
	if kind != string(GitHub) {
		from.forbid(only("github"), "filters")
	}
}

var objectID = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// IsObjectID reports whether an Entra group is given by its id rather than its name.
func IsObjectID(group string) bool { return objectID.MatchString(group) }

func (r *Rule) checkFromEntra(from place) {
	from.exactlyOne("group", "group_prefix")
	if !from.has("group_prefix") && !from.key("group_prefix").excused() {
		from.forbid("works only with group_prefix", "exclude")
	}
	for i, name := range r.From.Exclude {
		if !IsObjectID(name) && !strings.HasPrefix(strings.ToLower(name), strings.ToLower(r.From.GroupPrefix)) {
			from.key("exclude").index(i).errorf("%s does not start with the prefix, so it leaves nothing out; write the full name, like %s",
				quote(name), quote(r.From.GroupPrefix+name))
		}
	}
	if !r.From.PIM && !from.key("pim").excused() {
		const fix = "works only with pim: true; add that, or remove this key"
		if r.From.RequireActivation {
			from.key("require_activation").errorf(fix)
		}
		if r.From.ExpireOffline {
			from.key("expire_offline").errorf(fix)
		}
	}
	from.key("group").checkGroup(&r.From.Group)
	from.key("within").checkGroup(&r.From.Within)
}

func (p place) checkGroup(group *string) {
	if IsObjectID(*group) {
		*group = strings.ToLower(*group) // as Graph writes it
	} else if *group != "" {
		p.warnf("%s is a name, and anyone who may create groups can use it too; give the group's object id", quote(*group))
	}
}

func (r *Rule) checkToGitHub(from, to place) {
	to.forbid("is for GitLab targets, and "+quote(r.To.Target)+" is on GitHub, which has teams", "group", "project")
	to.forbid("gives GitLab access levels, and "+quote(r.To.Target)+" is on GitHub", "mapping")
	if !to.has("team") && !to.key("team").excused() {
		to.forbid("works only with team", "keep_maintainers")
	}
	role, text := to.key("role"), string(r.To.Role)
	switch {
	case to.has("team") || to.key("team").excused():
		r.To.Role = role.role(cmp.Or(text, string(access.Member)), "a GitHub team", access.TeamRoles)
	case !to.has("role") && to.sound():
		role.errorf("is missing; add role: member or role: owner for the organization, or name a team")
	case strings.EqualFold(text, "admin"): // the API's word
		r.To.Role = access.Owner
	case to.sound():
		r.To.Role = role.role(text, "a GitHub organization", access.OrgRoles)
	}
	switch templated := strings.Contains(r.To.Team, NamePlaceholder); {
	case strings.ContainsAny(strings.ReplaceAll(r.To.Team, NamePlaceholder, ""), "{}"):
		to.key("team").errorf("%s has an unknown placeholder; the only one is %s", quote(r.To.Team), NamePlaceholder)
	case from.has("group_prefix") && !templated && !from.key("group_prefix").excused():
		to.key("team").errorf(`group_prefix fills a team for each group; write team: "%s"`, NamePlaceholder)
	case templated && !from.has("group_prefix") && !from.key("group_prefix").excused():
		to.key("team").errorf("%s has a meaning only with from.group_prefix; add that, or write the team's name", NamePlaceholder)
	}
}

var gitLabPath = regexp.MustCompile(`^\w[\w.+-]*(/[\w.][\w.+-]*)*$`)

func (r *Rule) checkToGitLab(from, to place) {
	to.forbid("is for GitHub targets, and "+quote(r.To.Target)+" is on GitLab, which has groups and projects", "team", "keep_maintainers")
	from.forbid("fills GitHub teams, and "+quote(r.To.Target)+" is on GitLab, which needs a rule for each group", "group_prefix")
	to.exactlyOne("group", "project")
	to.exactlyOne("role", "mapping")
	to.key("group").checkGitLabPath(&r.To.Group)
	to.key("project").checkGitLabPath(&r.To.Project)
	if r.To.Role != access.None {
		r.To.Role = to.key("role").gitLabRole(string(r.To.Role))
	}
	if r.To.Role == access.MinimalAccess && (r.To.Project != "" || strings.Contains(r.To.Group, "/")) {
		to.key("role").errorf("minimal_access exists only on top-level groups; use guest or higher here")
	}
}

func (p place) checkGitLabPath(path *string) {
	if *path == "" {
		return
	}
	*path = strings.Trim(*path, "/")
	if !gitLabPath.MatchString(*path) || strings.Contains(*path+"/", "./") {
		p.errorf("%s is not a GitLab path; write it as in its URL, like acme/infra, or give its id", quote(*path))
	}
}
