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

// dialect is what one kind of code host makes of the keys that all share.
type dialect struct {
	product string
	// nameMatch is the value of match that finds an account by its name.
	nameMatch  string
	finish     func(t *Target, at place)
	checkMatch func(a *Accounts, at place)
	checkRule  func(r *Rule, from, to place)
}

var dialects = map[TargetType]dialect{GitHub: gitHubDialect, GitLab: gitLabDialect}

// NameMatch returns the value of match that finds an account by its name.
func (t TargetType) NameMatch() string { return dialects[t].nameMatch }

// Target is a GitHub organization or a GitLab server.
type Target struct {
	Name string `yaml:"-"`

	Type          TargetType          `yaml:"type" required:"true" enum:"github,gitlab"` // The kind of code host.
	Tenant        string              `yaml:"tenant" default:"default"`                  // Who may see it in the console. Left out, it follows the sources that feed it.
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

func (t *Target) finish(at place) {
	t.Name = at.name
	at.key("tenant").checkName(t.Tenant)
	for i := range t.Protect {
		// A protection that matches nobody fails silently, so its spelling is checked.
		t.Protect[i] = strings.TrimPrefix(t.Protect[i], "@")
		at.key("protect").index(i).checkSegment(t.Protect[i], "a login; write one login an item, like [ada, grace]")
	}
	if dialect, known := dialects[t.Type]; known {
		dialect.finish(t, at)
	}
}
