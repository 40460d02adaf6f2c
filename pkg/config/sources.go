package config

import "slices"

// SourcesOf returns the sources of one type, sorted by name.
func (c *Config) SourcesOf(kind SourceType) []*Source {
	var sources []*Source
	for _, name := range sortedKeys(c.Sources) {
		if c.Sources[name].Type == kind {
			sources = append(sources, c.Sources[name])
		}
	}
	return sources
}

// AttributesOf returns, sorted, the attributes by which targets find a source's people.
func (c *Config) AttributesOf(source string) []string {
	var attributes []string
	for _, target := range c.Targets {
		if accounts, ok := target.Accounts[source]; ok {
			attributes = append(attributes, accounts.From)
		}
	}
	slices.Sort(attributes)
	return slices.Compact(attributes)
}
