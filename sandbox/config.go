package sandbox

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

// Mapping is a mapping file for the Zitadel project's roles.
const Mapping = `roles:
  admin: {gitlab_access_level: 50}
  developer: {gitlab_access_level: 30}
  operator: {gitlab_access_level: 20}
  viewer: {gitlab_access_level: 10}
`

// Secrets returns the sandbox's credentials, by the names that Connections uses.
func Secrets() map[string]string {
	return map[string]string{
		"ENTRA_CLIENT_SECRET": entrasim.ClientSecret,
		"ZITADEL_TOKEN":       zitadelsim.PAT,
		"GITHUB_TOKEN":        githubToken,
		"GITLAB_TOKEN":        gitlabToken,
	}
}

// Settings overrides keys of Connections, as in "hub.protect": "[root]". The
// values are YAML, and an empty one leaves the key out.
type Settings map[string]string

// Connections returns a config's sources, corp and idp, and its targets, hub and lab.
func (s *Sandbox) Connections(overrides Settings) string {
	settings := Settings{
		"corp.type": "entra", "corp.tenant_id": entrasim.TenantID, "corp.client_id": entrasim.ClientID,
		"corp.client_secret": "env:ENTRA_CLIENT_SECRET", "corp.login_url": s.EntraURL, "corp.graph_url": s.EntraURL,

		"idp.type": "zitadel", "idp.url": s.ZitadelURL, "idp.project_id": `"` + Project + `"`, "idp.token": "env:ZITADEL_TOKEN",

		"hub.type": "github", "hub.org": Org, "hub.api_url": s.GitHubURL, "hub.token": "env:GITHUB_TOKEN", "hub.write_interval": "0s",
		"hub.accounts": "{corp: {from: postalCode, match: login}, idp: {from: username, match: login}}",

		"lab.type": "gitlab", "lab.url": s.GitLabURL, "lab.token": "env:GITLAB_TOKEN",
		"lab.accounts": `{corp: {from: postalCode, match: username}, idp: {from: id, match: "sso:` + Provider + `"}}`,
	}
	maps.Copy(settings, overrides)
	var text strings.Builder
	for _, section := range [][]string{{"sources", "corp", "idp"}, {"targets", "hub", "lab"}} {
		fmt.Fprintf(&text, "%s:\n", section[0])
		for _, name := range section[1:] {
			fmt.Fprintf(&text, "  %s:\n", name)
			for _, path := range slices.Sorted(maps.Keys(settings)) {
				if key, ok := strings.CutPrefix(path, name+"."); ok && settings[path] != "" {
					fmt.Fprintf(&text, "    %s: %s\n", key, settings[path])
				}
			}
		}
	}
	return text.String()
}
