package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestATargetWithNoTenantFollowsItsSourcesOnlyIfTheyAgree(t *testing.T) {
	text := strings.Replace(systems, "type: entra", "type: entra, tenant: acme", 1) + `rules:
  - {name: a, from: {source: corp, group: devs}, to: {target: hub, role: owner}}
`
	c := mustParse(t, text)
	equal(t, "tenants", []string{c.Targets["hub"].Tenant, c.Targets["lab"].Tenant, c.Rules[0].Tenant}, []string{"acme", "default", "acme"})
	if warnings := fmt.Sprint(c.Warnings()); !strings.Contains(warnings, "write tenant: acme") {
		t.Errorf("the warnings are %s", warnings)
	}

	text += "  - {name: b, from: {source: idp, role: admin}, to: {target: hub, role: owner}}\n"
	if _, err := Parse([]byte(text), "permsync.yaml"); err == nil || !strings.Contains(err.Error(), "same tenant") {
		t.Errorf("got %v", err)
	}
}
