package config

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
)

var gitLabDialect = dialect{
	product: "GitLab", nameMatch: MatchUsername,
	finish: (*Target).finishGitLab, checkMatch: (*Accounts).checkGitLabMatch, checkRule: (*Rule).checkToGitLab,
}

func (t *Target) finishGitLab(at place) {
	at.key("url").checkBaseURL(&t.URL, t.InsecureHTTP)
	at.require("token")
}

func (a *Accounts) checkGitLabMatch(at place) {
	if provider, isSSO := a.SSOProvider(); isSSO {
		at.checkSegment(provider, "the name of a GitLab sign-in provider; write it like sso:openid_connect")
		return
	}
	a.Match = at.oneOf(a.Match, "a way to find a GitLab account", MatchUsername, MatchID, MatchEmail, "sso:PROVIDER")
}

var gitLabPath = regexp.MustCompile(`^\w[\w.+-]*(/[\w.][\w.+-]*)*$`)

func (r *Rule) checkToGitLab(from, to place) {
	to.forbid("is for GitHub targets, and "+quote(r.To.Target)+" is on GitLab, which has groups and projects", "team", "keep_maintainers")
	from.forbid("fills GitHub teams, and "+quote(r.To.Target)+" is on GitLab, which needs a rule for each group", "group_prefix")
	to.exactlyOne("group", "project")
	to.exactlyOne("role", "mapping")
	to.key("group").checkGitLabPath(&r.To.Group)
	to.key("project").checkGitLabPath(&r.To.Project)
	if r.To.Role != access.None {
		r.To.Role = to.key("role").gitLabRole(string(r.To.Role))
	}
	if r.To.Role == access.MinimalAccess && (r.To.Project != "" || strings.Contains(r.To.Group, "/")) {
		to.key("role").errorf("minimal_access exists only on top-level groups; use guest or higher here")
	}
}

func (p place) checkGitLabPath(path *string) {
	if *path == "" {
		return
	}
	*path = strings.Trim(*path, "/")
	if !gitLabPath.MatchString(*path) || strings.Contains(*path+"/", "./") {
		p.errorf("%s is not a GitLab path; write it as in its URL, like acme/infra, or give its id", quote(*path))
	}
}

// gitLabRole takes a role's name or its access level.
func (p place) gitLabRole(text string) access.Role {
	level, err := strconv.Atoi(text)
	if err != nil {
		return p.role(text, "GitLab", access.GitLabRoles)
	}
	role := access.RoleAtLevel(level)
	if !slices.Contains(access.GitLabRoles, role) {
		var levels []string
		for _, known := range access.GitLabRoles {
			levels = append(levels, fmt.Sprintf("%d (%s)", known.Rank(), known))
		}
		p.errorf("%d is not an access level that GitLab can give; use %s", level, list(levels, "or"))
		return access.None
	}
	return role
}
