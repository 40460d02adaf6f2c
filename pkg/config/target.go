package config

import (
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

// TargetType is a kind of code host.
type TargetType string

// The target types.
const (
	GitHub TargetType = "github"
	GitLab TargetType = "gitlab"
)

// Target is a GitHub organization or a GitLab server.
type Target struct {
	Name string `yaml:"-"`

	Type          TargetType          `yaml:"type" required:"true" enum:"github,gitlab"` // The kind of code host.
	Tenant        string              `yaml:"tenant" default:"default"`                  // Who may see it in the console.
	Token         secrets.Ref         `yaml:"token"`                                     // An access token.
	Interval      time.Duration       `yaml:"interval" default:"5m" min:"10ms"`          // How often it is read for changes made by hand.
	WriteInterval time.Duration       `yaml:"write_interval"`                            // The pause between writes; 0s turns it off. Default: 1s for GitHub, 0s for GitLab.
	Protect       []string            `yaml:"protect"`                                   // Logins of accounts that are never changed.
	Accounts      map[string]Accounts `yaml:"accounts"`                                  // How the people of each source are found here, by the source's name.
	Webhook       *Webhook            `yaml:"webhook"`                                   // Accept member events at `/webhooks/NAME`.
	InsecureHTTP  bool                `yaml:"insecure_http"`                             // Allow plain `http://` to a host other than loopback.

	Org    string `yaml:"org" only:"github" required:"true"`                      // The organization's login.
	APIURL string `yaml:"api_url" only:"github" default:"https://api.github.com"` // The REST API; on Enterprise Server, `https://HOST/api/v3`.
	App    *App   `yaml:"app" only:"github"`                                      // A GitHub App, instead of `token`.

	URL string `yaml:"url" only:"gitlab" required:"true"` // The GitLab server, such as `https://gitlab.com`.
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

func (t *Target) finish(at place) {
	t.Name = at.name
	at.key("tenant").checkName(t.Tenant)
	for i := range t.Protect {
		// A protection that matches nobody fails silently, so its spelling is checked.
		t.Protect[i] = strings.TrimPrefix(t.Protect[i], "@")
		at.key("protect").index(i).checkSegment(t.Protect[i], "a login; write one login an item, like [ada, grace]")
	}
	switch t.Type {
	case GitHub:
		if !at.has("write_interval") {
			t.WriteInterval = time.Second
		}
		at.key("api_url").checkBaseURL(&t.APIURL, t.InsecureHTTP)
		at.key("org").checkSegment(t.Org, "an organization's login; write the NAME of github.com/NAME")
		at.exactlyOne("token", "app")
	case GitLab:
		at.key("url").checkBaseURL(&t.URL, t.InsecureHTTP)
		at.require("token")
	}
}
