package appliergithub

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
)

func TestServiceAnswersAsTargetAndAsSource(t *testing.T) {
	h := newHub(t, setup{})
	env := servicetest.Env(t, h.env.Config, h.secrets)
	servicetest.Start(t, env, Service)
	if n := h.RequestCount(); n != 0 {
		t.Errorf("starting took %d requests", n)
	}
	if err := env.Bus.FollowSnapshots(t.Context()); err != nil {
		t.Fatal(err)
	}
	endpoint := protocol.Endpoint{Service: protocol.ApplierGitHub, Name: "hub"}
	if snapshot, err := endpoint.ReadTarget().Ask(t.Context(), env.Bus, orgOnly); err != nil || len(snapshot.Rosters[0].Seats) != 1 {
		t.Errorf("as target: %+v, %v", snapshot, err)
	}
	if snapshot, err := endpoint.ReadSource().Ask(t.Context(), env.Bus, selecting(nil)); err != nil || len(snapshot.People) != 1 {
		t.Errorf("as source: %+v, %v", snapshot, err)
	}
}

func TestDiagnoseSaysWhatToGrant(t *testing.T) {
	const rules = `    accounts: {corp: {from: mail, match: saml}}
sources:
  corp: {type: entra, tenant_id: 00000000-0000-0000-0000-000000000001, client_id: 00000000-0000-0000-0000-000000000002, client_secret: "env:X"}
rules:
  - {name: all, from: {source: hub, filters: {email: {reject: [x]}}}, to: {target: hub, team: Everyone}, prune: all}
`
	root := func(token githubsim.Token) setup {
		token.Login = "root"
		return setup{token: &token}
	}
	for name, tc := range map[string]struct {
		setup setup
		then  func(*hub)
		want  []string
	}{
		"classic token": {},
		"App":           {setup: setup{app: &githubsim.App{}}},
		"far expiry":    {setup: root(githubsim.Token{ExpiresAt: time.Now().Add(31 * access.Day)})},
		"near expiry":   {setup: root(githubsim.Token{ExpiresAt: time.Now().Add(29 * access.Day)}), want: []string{"warning token expiry: replace"}},
		"read-only App": {setup: setup{app: &githubsim.App{Members: githubsim.Read}}, want: []string{"failed change members: give"}},
		"few scopes":    {setup: root(githubsim.Token{Scopes: []string{"read:org"}}), want: []string{"failed change members: give", "warning read profiles: give a classic token the scope read:user"}},
		"fine-grained":  {setup: root(githubsim.Token{Members: githubsim.Write}), want: []string{"warning change members: check", "failed SAML identities: match: saml needs"}},
		"no owner":      {then: func(h *hub) { h.AddMember("root") }, want: []string{"failed credential: use an owner's token"}},
		"no team":       {then: func(h *hub) { h.DeleteTeam("everyone") }, want: []string{"warning read team/Everyone: if an existing team"}},
	} {
		t.Run(name, func(t *testing.T) {
			tc.setup.more, tc.setup.settings.SAML = rules, true
			h := newHub(t, tc.setup)
			if h.addTeam("Everyone"); tc.then != nil {
				tc.then(h)
			}
			var problems []string
			for _, finding := range h.Diagnose(t.Context()) {
				if finding.Verdict != protocol.Passed {
					problems = append(problems, fmt.Sprintf("%s %s: %s", finding.Verdict, finding.Check, finding.Fix))
				}
			}
			if len(problems) != len(tc.want) {
				t.Errorf("got %q", problems)
			}
			targettest.Mentions(t, strings.Join(problems, "\n"), tc.want...)
			h.wantChanges()
		})
	}
}
