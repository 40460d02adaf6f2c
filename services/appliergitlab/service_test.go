package appliergitlab

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

func TestServiceAnswersAndCallsNothingToStart(t *testing.T) {
	l := newLab(t, setup{})
	env := servicetest.Env(t, l.env.Config, l.secrets)
	servicetest.Start(t, env, Service)
	if n := l.RequestCount(); n != 0 {
		t.Errorf("starting took %d requests", n)
	}
	if err := env.Bus.FollowSnapshots(t.Context()); err != nil {
		t.Fatal(err)
	}
	read := protocol.Endpoint{Service: protocol.ApplierGitLab, Name: "lab"}.ReadTarget()
	if snapshot, err := read.Ask(t.Context(), env.Bus, access.TargetQuery{Resources: []access.Resource{acme}}); err != nil || len(snapshot.Rosters[0].Seats) != 1 {
		t.Errorf("got %+v, %v", snapshot, err)
	}
}

func TestReadsLearnTheTokensExpiryOnce(t *testing.T) {
	l := newLab(t, setup{token: &gitlabsim.Token{Username: "root", ExpiresAt: "2099-01-02"}})
	l.read(acme)
	l.read(acme)
	if expiry := l.Health().Expiry; expiry.Format(time.DateOnly) != "2099-01-02" || l.requestsTo("/personal_access_tokens") != 1 {
		t.Errorf("got %v after %v", expiry, l.Requests())
	}
}

func TestDiagnoseSaysWhatToGrant(t *testing.T) {
	const rules = `    accounts: {idp: {from: id, match: "%s"}}
sources:
  idp: {type: zitadel, url: "https://idp.example.com", project_id: "200", token: "env:X"}
rules:
  - {name: a, from: {source: idp, role: dev}, to: {target: lab, group: acme, role: developer}, prune: all}
  - {name: b, from: {source: idp, role: dev}, to: {target: lab, project: acme/api, role: maintainer}, prune: all}
`
	root := func(token gitlabsim.Token) setup {
		token.Username = "root"
		return setup{token: &token}
	}
	for name, tc := range map[string]struct {
		setup setup
		match string
		then  func(*lab)
		want  []string
	}{
		"owner":            {match: "id"},
		"administrator":    {match: "email", setup: setup{admin: true}, then: func(l *lab) { l.RemoveMember("acme", "root") }},
		"no administrator": {match: "sso:oidc", want: []string{"failed find the people of idp: use match: username or id"}},
		"read-only":        {match: "id", setup: root(gitlabsim.Token{Scopes: []string{"read_api"}}), want: []string{"failed token scope: give the token the scope api"}},
		"OAuth":            {match: "id", setup: root(gitlabsim.Token{OAuth: true}), want: []string{"warning token scope"}},
		"near expiry":      {match: "id", setup: root(gitlabsim.Token{ExpiresAt: time.Now().Add(9 * access.Day).Format(time.DateOnly)}), want: []string{"warning token expiry"}},
		"maintainer":       {match: "id", then: func(l *lab) { l.SetMember("acme", "root", gitlabsim.Maintainer) }, want: []string{"failed change group/acme: give root the role owner in acme"}},
		"outsider":         {match: "id", then: func(l *lab) { l.RemoveMember("acme", "root") }, want: []string{"failed read group/acme: check", "failed read project/acme/api"}},
		"revoked":          {match: "id", then: func(l *lab) { l.RevokeToken(l.secrets["SECRET"]) }, want: []string{"failed credential: replace the token"}},
	} {
		t.Run(name, func(t *testing.T) {
			tc.setup.more = fmt.Sprintf(rules, tc.match)
			l := newLab(t, tc.setup)
			if l.AddProject("acme/api"); tc.then != nil {
				tc.then(l)
			}
			var problems []string
			for _, finding := range l.Diagnose(t.Context()) {
				if finding.Verdict != protocol.Passed {
					problems = append(problems, fmt.Sprintf("%s %s: %s", finding.Verdict, finding.Check, finding.Fix))
				}
			}
			if len(problems) != len(tc.want) {
				t.Errorf("got %q", problems)
			}
			targettest.Mentions(t, strings.Join(problems, "\n"), tc.want...)
			l.wantChanges()
		})
	}
}
