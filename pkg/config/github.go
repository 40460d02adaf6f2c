package config

import (
	"cmp"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/secrets"
)

var gitHubDialect = dialect{
	product: "GitHub", nameMatch: MatchLogin,
	finish: (*Target).finishGitHub, checkMatch: (*Accounts).checkGitHubMatch, checkRule: (*Rule).checkToGitHub,
}

// App is a GitHub App to act as.
type App struct {
	ID             int64       `yaml:"id" required:"true" min:"1"`  // The App ID.
	InstallationID int64       `yaml:"installation_id" min:"1"`     // Its installation on the organization. Looked up if left out.
	PrivateKey     secrets.Ref `yaml:"private_key" required:"true"` // Its private key (PEM).
}

// GraphQLURL returns the address of a GitHub target's GraphQL API.
func (t *Target) GraphQLURL() string {
	return strings.TrimSuffix(t.APIURL, "/v3") + "/graphql"
}

func (t *Target) finishGitHub(at place) {
	if !at.has("write_interval") {
		t.WriteInterval = time.Second
	}
	at.key("api_url").checkBaseURL(&t.APIURL, t.InsecureHTTP)
	at.key("org").checkSegment(t.Org, "an organization's login; write the NAME of github.com/NAME")
	at.exactlyOne("token", "app")
}

func (a *Accounts) checkGitHubMatch(at place) {
	a.Match = at.oneOf(a.Match, "a way to find a GitHub account", MatchLogin, MatchID, MatchSAML)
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
