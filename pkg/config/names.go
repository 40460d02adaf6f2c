package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

var (
	// A safe name is one token of a NATS subject, one segment of a URL and a file name.
	safeName    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)
	pathSegment = regexp.MustCompile(`^\w[\w.-]{0,254}(\[bot\])?$`)
)

func (p place) checkName(name string) {
	if !safeName.MatchString(name) {
		p.errorf("%s cannot be a name; use up to 64 letters, digits, - and _, starting with a letter or digit", quote(name))
	}
}

// checkSegment checks an outside service's name or id, which goes into its URLs.
func (p place) checkSegment(text, whatAndFix string) {
	if !pathSegment.MatchString(text) {
		p.errorf("%s is not %s", quote(text), whatAndFix)
	}
}

// checkNames keeps the names of sources and targets apart. They share
// /webhooks/NAME, and file systems may ignore letter case.
func (c *Config) checkNames(at place) {
	taken := map[string]string{}
	claim := func(p place) {
		p.checkName(p.name)
		if other, ok := taken[strings.ToLower(p.name)]; ok {
			p.report(p.line(), "has the same name as %s; rename one of them", other)
		}
		taken[strings.ToLower(p.name)] = p.path
	}
	for _, name := range sortedKeys(c.Sources) {
		claim(at.key("sources").key(name))
	}
	for _, name := range sortedKeys(c.Targets) {
		claim(at.key("targets").key(name))
	}
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
