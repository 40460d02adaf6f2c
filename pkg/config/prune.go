package config

import (
	"regexp"
	"strings"
)

var notInSlug = regexp.MustCompile(`[^\pL\pN_{}]+`)

// resource names what a rule fills, alike for every spelling that can be told
// to mean the same without asking the target.
func (r Rule) resource() string {
	name := "the organization"
	switch {
	case r.To.Team != "":
		name = "team " + quote(strings.Trim(notInSlug.ReplaceAllString(strings.ToLower(r.To.Team), "-"), "-"))
	case r.To.Group != "":
		name = "group " + quote(strings.ToLower(r.To.Group))
	case r.To.Project != "":
		name = "project " + quote(strings.ToLower(r.To.Project))
	}
	return name + " of " + r.To.Target
}

// settlePrune gives each rule the prune of its resource.
func (c *Config) settlePrune(root place) {
	ruleAt := root.key("rules").index
	var resources []string
	sharing := map[string][]int{}
	for i, rule := range c.Rules {
		switch {
		case !ruleAt(i).key("to").sound() || ruleAt(i).key("to").key("team").excused():
			// Its resource is not known.
		case rule.IsOwnerRule():
			ruleAt(i).forbid("an owner rule only ever undoes its own promotions", "prune")
			c.Rules[i].Prune = PruneGranted
		default:
			resource := rule.resource()
			if sharing[resource] == nil {
				resources = append(resources, resource)
			}
			sharing[resource] = append(sharing[resource], i)
		}
	}
	for _, resource := range resources {
		prune := c.agreedPrune(resource, sharing[resource], ruleAt)
		for _, i := range sharing[resource] {
			c.Rules[i].Prune = prune
		}
	}
}

func (c *Config) agreedPrune(resource string, rules []int, ruleAt func(int) place) Prune {
	var first Rule
	attempted := false
	for _, i := range rules {
		rule, at := c.Rules[i], ruleAt(i).key("prune")
		attempted = attempted || at.written() || at.excused()
		switch {
		case first.Prune == "":
			first = rule
		case rule.Prune != "" && rule.Prune != first.Prune:
			at.errorf("is %s, but rule %s says %s for %s; make them agree", rule.Prune, quote(first.Name), first.Prune, resource)
		}
	}
	if !attempted {
		ruleAt(rules[0]).key("prune").errorf(
			"is missing for %s; add prune: granted to undo only what permsync gave, or prune: all to remove anyone whom no rule covers", resource)
	}
	return first.Prune
}
