package config

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/filter"
	"github.com/permsync/permsync/pkg/secrets"
)

// systems takes lines 1 to 7, so whatever a test adds starts on line 8.
const systems = `sources:
  corp: {type: entra, tenant_id: t-1, client_id: c-1, client_secret: "env:ENTRA"}
  idp: {type: zitadel, url: "https://idp.example.com/", project_id: 200, token: "file:keys/zitadel"}
targets:
  hub: {type: github, org: acme, token: "env:HUB", accounts: {corp: {from: employeeId, match: login}, idp: {from: id, match: saml}}}
  lab: {type: gitlab, url: "https://lab.example.com", token: "env:LAB", accounts: {corp: {from: mail, match: email}, idp: {from: id, match: "sso:oidc"}}}

`

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse([]byte(text), "permsync.yaml")
	if err != nil {
		t.Fatalf("refused:\n%v", err)
	}
	return c
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// wantProblems checks that there is one problem for each pattern, in order.
// A pattern is the start of the problem's text, and "…" in it skips ahead.
func wantProblems(t *testing.T, problems []Problem, patterns ...string) {
	t.Helper()
	if !slices.EqualFunc(problems, patterns, func(p Problem, pattern string) bool {
		parts := strings.Split(pattern, "…")
		rest, ok := strings.CutPrefix(strings.TrimPrefix(p.String(), "permsync.yaml:"), parts[0])
		for _, part := range parts[1:] {
			var found bool
			_, rest, found = strings.Cut(rest, part)
			ok = ok && found
		}
		return ok
	}) {
		t.Errorf("got:\n%v\nwant:\n%s", &Error{Problems: problems}, strings.Join(patterns, "\n"))
	}
}

func problemsIn(err error) []Problem {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Problems
	}
	return nil
}

func TestLoadFillsInEveryDefault(t *testing.T) {
	dir := t.TempDir()
	c, err := Load(writeFile(t, dir, "permsync.yaml", systems))
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "mode", c.Mode, ModeDryRun)
	equal(t, "data_dir", c.DataDir, filepath.Join(dir, "data"))
	equal(t, "listen", c.Listen, Listen{Console: "127.0.0.1:8080", Webhooks: "127.0.0.1:8081", Metrics: "127.0.0.1:9464"})
	equal(t, "guards", c.Guards, Guards{MinOwners: 1, OnEmpty: OnEmptyConfirm})
	equal(t, "log", c.Log, Log{Level: "info", Format: "text"})
	equal(t, "retention", c.Audit.Retention, 2557*day)
	equal(t, "corp", c.Sources["corp"], &Source{
		Name: "corp", Type: Entra, Tenant: "default", Interval: 30 * time.Second,
		TenantID: "t-1", ClientID: "c-1", ClientSecret: "env:ENTRA",
		LoginURL: "https://login.microsoftonline.com", GraphURL: "https://graph.microsoft.com",
	})
	equal(t, "idp", c.Sources["idp"], &Source{
		Name: "idp", Type: Zitadel, Tenant: "default", Interval: 15 * time.Minute,
		URL: "https://idp.example.com", ProjectID: "200", Token: secrets.Ref("file:" + filepath.Join(dir, "keys", "zitadel")),
	})
	hub, lab := c.Targets["hub"], c.Targets["lab"]
	equal(t, "intervals", []time.Duration{hub.Interval, hub.WriteInterval, lab.WriteInterval}, []time.Duration{5 * time.Minute, time.Second, 0})
	equal(t, "GraphQL", hub.GraphQLURL(), "https://api.github.com/graphql")
}

func TestAConfigWithNothingInItIsValid(t *testing.T) {
	for _, text := range []string{"", "# nothing yet\n", "---\n", "{}", "sources:\ntargets:\nrules:\n"} {
		equal(t, "mode", mustParse(t, text).Mode, ModeDryRun)
	}
}

func TestWrittenValuesAreKept(t *testing.T) {
	c := mustParse(t, `
sources:
  corp: {type: Entra, tenant_id: t, identity: managed, directory: {at: 3:30, stale_after: 1d12h}}
targets:
  hub: &hub
    type: github
    org: 007
    api_url: https://ghe.example.com/api/v3/
    app: {id: "12", private_key: env:KEY}
    write_interval: 0s
    protect: [007, 1e3, 0x1F, no, "@ada", 123456789012345678901234]
  twin: {<<: *hub, org: other, protect: grace}
console: {trusted_proxies: [10.1.2.3/8, "::1"]}
`)
	hub, twin, directory := c.Targets["hub"], c.Targets["twin"], c.Sources["corp"].Directory
	equal(t, "org", hub.Org, "007")
	equal(t, "protect", hub.Protect, []string{"007", "1e3", "0x1F", "no", "ada", "123456789012345678901234"})
	equal(t, "write_interval", hub.WriteInterval, 0)
	equal(t, "GraphQL", hub.GraphQLURL(), "https://ghe.example.com/api/graphql")
	equal(t, "merged", []any{twin.Name, twin.Org, twin.App.ID, twin.Protect}, []any{"twin", "other", int64(12), []string{"grace"}})
	equal(t, "directory", directory, &Directory{At: "03:30", StaleAfter: 36 * time.Hour, PurgeAfter: 90 * day})
	equal(t, "time of day", directory.TimeOfDay(), 210*time.Minute)
	equal(t, "proxies", c.Console.TrustedProxies[0].String()+" "+c.Console.TrustedProxies[1].String(), "10.0.0.0/8 ::1/128")
}

func TestRulesGetCanonicalRolesAndTheirResourcesPrune(t *testing.T) {
	c := mustParse(t, systems+`rules:
  - {name: a, from: {source: corp, group: g}, to: {target: hub, role: Admin}}
  - {name: b, from: {source: corp, group: g}, to: {target: hub, role: MEMBER}, prune: all}
  - {name: c, from: {source: hub}, to: {target: hub, team: engineering-members}}
  - {name: d, from: {source: idp, role: x}, to: {target: hub, team: Engineering Members, role: Maintainer}, prune: granted}
  - {name: e, from: {source: idp, role: x}, to: {target: lab, group: acme, role: 50}, prune: all, mode: dry-run}
  - {name: f, from: {source: corp, group: g}, to: {target: lab, group: Acme/, role: Security Manager}}
`)
	type summary struct {
		Role          access.Role
		Prune         Prune
		Owner, DryRun bool
	}
	var got []summary
	for _, r := range c.Rules {
		got = append(got, summary{r.To.Role, r.Prune, r.IsOwnerRule(), r.DryRun()})
	}
	equal(t, "rules", got, []summary{
		{access.Owner, PruneGranted, true, false}, {access.Member, PruneAll, false, false},
		{access.Member, PruneGranted, false, false}, {access.Maintainer, PruneGranted, false, false},
		{access.Owner, PruneAll, false, true}, {access.SecurityManager, PruneAll, false, false},
	})
	equal(t, "a target as its own source", c.Targets["hub"].Accounts["hub"], Accounts{From: "id", Match: "id"})
}

func TestFiltersKeepTheirOrderAndTheirText(t *testing.T) {
	c := mustParse(t, systems+`rules:
  - name: everyone
    from:
      source: hub
      filters:
        site_admin: {allow: true, order: -1}
        login: {reject: ['', ' x '], allow: 007}
        id: {}
    to: {target: hub, team: all}
    prune: all
`)
	equal(t, "filters", c.Rules[0].From.Filters, filter.Set{
		{Field: "site_admin", Order: -1, Allow: []string{"true"}},
		{Field: "login", Reject: []string{"", " x "}, Allow: []string{"007"}},
		{Field: "id"},
	})
}

func TestALinkOfDigitsNamesOneAccountOnly(t *testing.T) {
	for _, tc := range []struct {
		match, link, want string
		warnings          int
	}{
		{"login", "ada", "ada", 0}, {"id", `"@ada"`, "ada", 0},
		{"login", "id:583", "583", 0}, {"id", "583", "583", 0}, {"id", `"@007"`, "@007", 0},
		{"login", "007", "@007", 1}, {"saml", "583", "583", 1},
	} {
		c := mustParse(t, changed("match: login", "match: "+tc.match+", links: {u-1: "+tc.link+"}"))
		got := c.Targets["hub"].Accounts["corp"].Links["u-1"]
		equal(t, tc.link+" under "+tc.match, []any{got, len(c.Warnings())}, []any{tc.want, tc.warnings})
	}
}

func TestRiskyChoicesAreWarnings(t *testing.T) {
	c := mustParse(t, strings.Replace(systems, "employeeId", "postalCode", 1)+`rules:
  - {name: a, from: {source: corp, group: owners}, to: {target: hub, role: owner}}
  - {name: b, from: {source: corp, group: 0000000A-0000-0000-0000-000000000001}, to: {target: hub, role: owner}}
  - {name: c, from: {source: hub, filters: {login: {allow: a}, email: {reject: b}}}, to: {target: hub, team: t}, prune: all}
nats: {url: "nats://user:s3cret@nats:4222"}
`)
	wantProblems(t, c.Warnings(),
		"5: targets.hub.accounts.corp.from: whoever can edit a person's postalCode",
		"9: rules[0].from.group: …object id",
		"11: rules[2].from.filters.email: members can edit",
		"12: nats.url: holds a credential")
	equal(t, "object id", c.Rules[1].From.Group, "0000000a-0000-0000-0000-000000000001")
}

func TestTheEnvironmentOverridesTheFile(t *testing.T) {
	t.Setenv("PERMSYNC_NATS_URL", "nats://other:4222")
	t.Setenv("PERMSYNC_NATS_USER", "audit")
	t.Setenv("PERMSYNC_LISTEN_CONSOLE", ":1")
	t.Setenv("PERMSYNC_LISTEN_WEBHOOKS", ":2")
	t.Setenv("PERMSYNC_LISTEN_METRICS", ":3")
	c := mustParse(t, "nats: {url: 'nats://nats:4222', user: operator, password: 'env:P'}\nlisten: {console: ':9'}")
	equal(t, "user", c.NATS.User, "audit")
	equal(t, "nats", c.NATS.URL, "nats://other:4222")
	equal(t, "listen", c.Listen, Listen{Console: ":1", Webhooks: ":2", Metrics: ":3"})

	t.Setenv("PERMSYNC_LISTEN_METRICS", "9464")
	_, err := Parse(nil, "permsync.yaml")
	wantProblems(t, problemsIn(err), "PERMSYNC_LISTEN_METRICS: is not a host and port")
}

func TestFindPrefersTheFlagAndThenTheVariable(t *testing.T) {
	t.Setenv("PERMSYNC_CONFIG", "")
	equal(t, "neither", Find(""), "permsync.yaml")
	t.Setenv("PERMSYNC_CONFIG", "env.yaml")
	equal(t, "variable", Find(""), "env.yaml")
	equal(t, "both", Find("flag.yaml"), "flag.yaml")
}

func TestAMissingFilePointsToInit(t *testing.T) {
	_, err := Load(filepath.Join(t.TempDir(), "absent.yaml"))
	wantProblems(t, problemsIn(err), "…absent.yaml: there is no such file…permsync init")
}

func TestHashFollowsMeaningOnly(t *testing.T) {
	dir := t.TempDir()
	hash := func(config, mapping string) string {
		writeFile(t, dir, "mapping.yaml", mapping)
		c, err := Load(writeFile(t, dir, "permsync.yaml", config))
		if err != nil {
			t.Fatal(err)
		}
		return c.Hash()
	}
	const mapping = "roles: {dev: {gitlab_access_level: 30}}"
	base := hash(withMapping, mapping)
	equal(t, "after comments, defaults, mode, listen and log", base, hash(
		"# note\nmode: apply\nlisten: {console: ':1'}\nlog: {level: debug}\nguards: {min_owners: 1}\n"+withMapping,
		"# note\nroles: {dev: {gitlab_access_level: Developer}}"))
	for what, other := range map[string]string{
		"a level":       hash(withMapping, strings.Replace(mapping, "30", "40", 1)),
		"a guard":       hash(withMapping+"guards: {min_owners: 2}", mapping),
		"a secret's":    hash(strings.Replace(withMapping, "env:LAB", "env:OTHER", 1), mapping),
		"a rule's mode": hash(strings.Replace(withMapping, "prune: all", "prune: all, mode: dry-run", 1), mapping),
	} {
		if other == base {
			t.Errorf("changing %s value left the hash as it was", what)
		}
	}
}

func TestDurationsTakeDays(t *testing.T) {
	for text, want := range map[string]time.Duration{"7d": 7 * day, "1.5d": 36 * time.Hour, "1d30m": day + 30*time.Minute, "0": 0, "250ms": 250 * time.Millisecond} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%s = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "30", "-1s", "-1d", "1d-1h", "d", "1d2", "1w", "999999d", "1,5h"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%q was taken as %v", text, got)
		}
	}
}
