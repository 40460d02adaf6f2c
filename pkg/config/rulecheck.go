package config

import (
	"regexp"
	"strings"
)

// origin is what a rule can read from: a source, or a GitHub target.
type origin struct{ kind, tenant string }

func (c *Config) origin(name string) (origin, bool) {
	if s, ok := c.Sources[name]; ok {
		return origin{string(s.Type), s.Tenant}, true
	}
	// A target whose type is misspelt has been reported already.
	if t, ok := c.Targets[name]; ok && (t.Type == GitHub || t.Type == "") {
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
		from.key("source").errorf("%s is a %s target, which cannot be a source; name a source or a GitHub target",
			quote(r.From.Source), dialects[c.Targets[r.From.Source].Type].product)
	default:
		from.key("source").reportUnknown(r.From.Source, "source", root.key("sources"), c.originNames())
	}
	target, hasTarget := c.Targets[r.To.Target]
	if !hasTarget {
		to.key("target").reportUnknown(r.To.Target, "target", root.key("targets"), sortedKeys(c.Targets))
		return
	}
	r.Tenant = target.Tenant
	if dialect, known := dialects[target.Type]; known {
		dialect.checkRule(r, from, to)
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
