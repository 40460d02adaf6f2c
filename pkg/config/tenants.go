package config

import "slices"

// inheritTenants puts a target that names no tenant in that of its sources, if they agree.
func (c *Config) inheritTenants(root place) {
	for _, name := range sortedKeys(c.Targets) {
		var tenants []string
		for _, rule := range c.Rules {
			if source := c.Sources[rule.From.Source]; source != nil && rule.To.Target == name && !slices.Contains(tenants, source.Tenant) {
				tenants = append(tenants, source.Tenant)
			}
		}
		if at := root.key("targets").key(name); !at.has("tenant") && len(tenants) == 1 && tenants[0] != DefaultTenant {
			c.Targets[name].Tenant = tenants[0]
			at.key("tenant").warnf("is left out, so the target is in %s like its sources; write tenant: %[1]s to say so", tenants[0])
		}
	}
}
