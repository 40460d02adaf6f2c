package pages

import (
	"testing"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

func TestVerdictNamesTheGravestReason(t *testing.T) {
	rules := servicetest.Config(t, `
targets: {hub: {type: github, org: acme, token: "env:TOKEN"}}
rules: [{name: everyone, from: {source: hub}, to: {target: hub, team: Everyone}, prune: all}]`).Rules
	hub := func(health protocol.Health) []protocol.Origin {
		return []protocol.Origin{{Name: "unused", Health: protocol.Unread}, {Name: "hub", Health: health}}
	}
	holds := make([]protocol.HoldSummary, 2)
	for want, status := range map[string]protocol.Status{
		"The ledger cannot be read":      {Targets: hub(protocol.Failing), LedgerError: "damaged"},
		"hub is failing":                 {Targets: hub(protocol.Failing), Holds: holds},
		"2 holds waiting for a decision": {Targets: hub(protocol.Healthy), Holds: holds, Pending: 1},
		"This tenant has no rules yet":   {Targets: hub(protocol.Healthy)[:1]},
		"hub has not been read yet":      {Targets: hub(protocol.Unread)},
		"1,200 changes would be made":    {Targets: hub(protocol.Healthy), Pending: 1200, Mode: "dry-run"},
		"1 change pending":               {Targets: hub(protocol.Healthy), Pending: 1, Mode: "apply"},
		"Access matches the rules":       {Targets: hub(protocol.Healthy)},
	} {
		if got := (overview{Status: panel[protocol.Status]{Value: status}, rules: rules}).Verdict().Text; got != want {
			t.Errorf("the verdict is %q, want %q", got, want)
		}
	}
}
