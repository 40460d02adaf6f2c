package config

import (
	"encoding/json"
	"strings"
	"testing"
)

func oneRule(from, to, rest string) string {
	return systems + "rules: [{name: r, from: {" + from + "}, to: {" + to + "}, " + rest + "}]"
}

func changed(old, replacement string) string { return strings.Replace(systems, old, replacement, 1) }

// Each mistake gets exactly one problem: none follows from another.
func TestEachMistakeIsReportedOnceWithItsLineKeyAndFix(t *testing.T) {
	const group, all = "source: corp, group: g", "prune: all"
	for name, tc := range map[string]struct{ text, want string }{
		"misspelt key":          {"\nmoed: apply", `2: unknown key "moed"; did you mean "mode"?`},
		"camel case":            {"dataDir: x", `1: unknown key "dataDir"; did you mean "data_dir"?`},
		"strange key":           {"log: {colour: true}", `1: log: unknown key "colour"; use level or format`},
		"misspelt value":        {"mode: dryrun", `1: mode: "dryrun"…did you mean "dry-run"?`},
		"repeated key":          {"mode: dry-run\nmode: apply", `2: key "mode" is already on line 1`},
		"list at the top":       {"- a", "1: must hold keys and values, not a list"},
		"map for a list":        {"rules: {name: a}", "1: rules: must be a list"},
		"second document":       {"mode: apply\n---\nmode: dry-run", "2: a second document"},
		"no unit":               {"audit: {retention: 30}", `1: audit.retention: "30" is not a duration`},
		"no owners":             {"guards: {min_owners: 0}", "1: guards.min_owners: …use 1 or more"},
		"not a boolean":         {"notify: {insecure_http: maybe}", "1: notify.insecure_http: …true nor false"},
		"curly quotes":          {"data_dir: “data”", "1: data_dir: is in curly quotes"},
		"invisible character":   {"data_dir: da\u200bta", "1: data_dir: …invisible"},
		"no-break space":        {"data_dir: my\u00a0data", `1: data_dir: "my\u00a0data" holds a no-break space`},
		"tag":                   {"data_dir: !my data", "1: data_dir: starts with !"},
		"escape in a path":      {`data_dir: "C:\temp"`, "1: data_dir: holds a line break or control character"},
		"shared port":           {"listen: {console: ':1', metrics: ':1'}", "1: listen.metrics: …listen.console"},
		"bad NATS address":      {"nats: {url: 'http://nats'}", "1: nats.url: is not a NATS address"},
		"user alone":            {"nats: {url: 'nats://n', user: u}", "1: nats.password: is missing; user needs it"},
		"embedded replicas":     {"nats: {replicas: 3}", "1: nats.replicas: the embedded server"},
		"certificate alone":     {"nats: {tls: {cert_file: c}}", "1: nats.tls.key_file: is missing"},
		"no brokers":            {"audit: {kafka: {brokers: []}}", "1: audit.kafka.brokers: is empty"},
		"plain Loki":            {"audit: {loki: {url: 'http://loki'}}", "1: audit.loki.url: plain http://"},
		"mail with no server":   {"notify: {operators: a@example.com}", "1: notify.email_url: is needed"},
		"two mail addresses":    {"notify: {email_url: 'env:U', operators: 'a@x.com, b@x.com'}", "1: notify.operators[0]: …not one mail address"},
		"admin with a tenant":   {"console: {tokens: [{name: a, token: 'env:A', role: platform-admin, tenant: t}]}", "1: console.tokens[0].tenant: a platform-admin"},
		"bad proxy":             {"console: {trusted_proxies: [proxy]}", "1: console.trusted_proxies[0]: …IP address"},
		"misspelt type":         {changed("type: entra", "type: entar"), `2: sources.corp.type: …did you mean "entra"?`},
		"no type":               {changed("type: github,", ""), "5: targets.hub.type: is missing; add it, as github or gitlab"},
		"key of another type":   {changed("org: acme", "org: acme, url: 'https://x'"), `5: targets.hub.url: is a key of type gitlab, not github; did you mean "api_url"?`},
		"misspelt required key": {changed("tenant_id", "tennant_id"), `2: sources.corp: unknown key "tennant_id"; did you mean "tenant_id"?`},
		"no credential":         {changed(`token: "env:HUB",`, ""), "5: targets.hub: needs token or app"},
		"two credentials":       {changed("client_id: c-1", "client_id: c-1, identity: managed"), "2: sources.corp.identity: cannot be used with client_secret"},
		"zero interval":         {changed("org: acme", "org: acme, interval: 0s"), "5: targets.hub.interval: …too short"},
		"bad time of day":       {changed("client_id: c-1", "client_id: c-1, directory: {at: '25:00'}"), "2: sources.corp.directory.at: …time of day"},
		"plain http":            {changed("https://lab.", "http://lab."), "6: targets.lab.url: …insecure_http: true"},
		"loopback look-alike":   {changed("https://lab.", "http://127.0.0.1."), "6: targets.lab.url: plain http://"},
		"no scheme":             {changed("https://lab.", "lab."), "6: targets.lab.url: is not a web address"},
		"org as a URL":          {changed("org: acme", "org: github.com/acme"), "5: targets.hub.org: …not an organization's login"},
		"protect in one string": {changed("org: acme", "org: acme, protect: 'ada, grace'"), "5: targets.hub.protect[0]: …one login an item"},
		"dot in a name":         {changed("  lab:", "  my.lab:"), `6: targets."my.lab": …cannot be a name`},
		"name used twice":       {changed("  lab:", "  IDP:"), "6: targets.IDP: has the same name as sources.idp"},
		"match of another type": {changed("match: login", "match: username"), "5: targets.hub.accounts.corp.match: …use login, id or saml"},
		"no SSO provider":       {changed("sso:oidc", "sso:"), "6: targets.lab.accounts.idp.match: …sso:openid_connect"},
		"bad Zitadel attribute": {changed("from: id", "from: mail"), "5: targets.hub.accounts.idp.from: …metadata.KEY"},
		"bad Entra attribute":   {changed("employeeId", "'a&$top=1'"), "5: targets.hub.accounts.corp.from: …not an Entra ID attribute"},
		"link to a path":        {changed("match: login", "match: login, links: {u: ../x}"), "5: targets.hub.accounts.corp.links.u: …not a login or id"},
		"misspelt accounts":     {strings.Replace(oneRule(group, "target: hub, role: owner", ""), "{corp:", "{crop:", 1), `5: targets.hub.accounts.crop: …did you mean "corp"?`},
		"no accounts":           {oneRule("source: hub", "target: lab, group: g, role: guest", all), "6: targets.lab.accounts.hub: is missing…{from: login, match: username}"},
		"other tenant":          {strings.Replace(oneRule(group, "target: hub, role: owner", ""), "org: acme", "org: acme, tenant: b", 1), "8: rules[0].to.target: …same tenant"},

		"unknown source":        {oneRule("source: crop, group: g", "target: hub, role: owner", ""), `8: rules[0].from.source: …did you mean "corp"?`},
		"unknown target":        {oneRule(group, "target: github, role: owner", ""), "8: rules[0].to.target: …use hub or lab"},
		"GitLab as a source":    {oneRule("source: lab", "target: hub, team: t", all), "8: rules[0].from.source: …cannot be a source"},
		"no prune":              {oneRule(group, "target: hub, team: t", ""), `8: rules[0].prune: is missing for team "t" of hub`},
		"misspelt prune":        {oneRule(group, "target: hub, team: t", "prun: all"), `8: rules[0]: unknown key "prun"`},
		"prune on owners":       {oneRule(group, "target: hub, role: owner", all), "8: rules[0].prune: an owner rule"},
		"misspelt team key":     {oneRule(group, "target: hub, teem: t", all), `8: rules[0].to: unknown key "teem"; did you mean "team"?`},
		"team with no value":    {oneRule(group, "target: hub, role: member, team: ", all), "8: rules[0].to.team: has no value"},
		"team called null":      {oneRule(group, "target: hub, team: null", all), "8: rules[0].to.team: null means no value"},
		"unquoted placeholder":  {oneRule("source: corp, group_prefix: t_", "target: hub, team: {name}", all), "8: rules[0].to.team: …put quotes"},
		"misspelt team role":    {oneRule(group, "target: hub, team: t, role: maintaner", all), `8: rules[0].to.role: …did you mean "maintainer"?`},
		"owner of a team":       {oneRule(group, "target: hub, team: t, role: owner", all), "8: rules[0].to.role: …use member or maintainer"},
		"no role":               {oneRule(group, "target: hub", all), "8: rules[0].to.role: is missing"},
		"level 0":               {oneRule(group, "target: lab, group: g, role: 0", all), "8: rules[0].to.role: 0 is not an access level"},
		"minimal on a project":  {oneRule(group, "target: lab, project: a/b, role: 5", all), "8: rules[0].to.role: …top-level groups"},
		"group and project":     {oneRule(group, "target: lab, group: a, project: a/b, role: guest", all), "8: rules[0].to.project: cannot be used with group"},
		"path that climbs":      {oneRule(group, "target: lab, group: a/../b, role: guest", all), "8: rules[0].to.group: …not a GitLab path"},
		"project on GitHub":     {oneRule(group, "target: hub, project: p, role: member", all), "8: rules[0].to.project: is for GitLab targets"},
		"no group":              {oneRule("source: corp", "target: hub, role: owner", ""), "8: rules[0].from: needs group or group_prefix"},
		"no Zitadel role":       {oneRule("source: idp", "target: hub, role: owner", ""), "8: rules[0].from.role: is missing"},
		"PIM on Zitadel":        {oneRule("source: idp, role: r, pim: true", "target: hub, role: owner", ""), "8: rules[0].from.pim: needs a source of type entra"},
		"filters on Entra":      {oneRule(group+", filters: {}", "target: hub, role: owner", ""), "8: rules[0].from.filters: needs a source of type github"},
		"activation without it": {oneRule(group+", require_activation: true", "target: hub, role: owner", ""), "8: rules[0].from.require_activation: …pim: true"},
		"prefix for owners":     {oneRule("source: corp, group_prefix: t_", "target: hub, role: owner", ""), "8: rules[0].to.team: group_prefix fills a team for each group"},
		"placeholder alone":     {oneRule(group, "target: hub, team: '{name}'", all), "8: rules[0].to.team: …only with from.group_prefix"},
		"exclude cut short":     {oneRule("source: corp, group_prefix: t_, exclude: old", "target: hub, team: '{name}'", all), `8: rules[0].from.exclude[0]: …like "t_old"`},
		"members as owners":     {oneRule("source: hub", "target: hub, role: owner", ""), "8: rules[0].to.team: …its own membership or owners"},
		"unknown field":         {oneRule("source: hub, filters: {logn: {allow: a}}", "target: hub, team: t", all), `8: rules[0].from.filters: "logn"…did you mean "login"?`},
		"look-ahead":            {oneRule("source: hub, filters: {login: {allow: ['^(?!w)']}}", "target: hub, team: t", all), "8: rules[0].from.filters.login.allow[0]: pattern `^(?!w)`…look-around"},

		"tab":            {"log:\n  level: info\n\tformat: text\n", "3: not valid YAML: a tab"},
		"first tab":      {"log:\n\tlevel: info\n", "2: not valid YAML: a tab"},
		"code fence":     {"```yaml\nmode: apply\n```\n", "1: not valid YAML: this is a Markdown code fence"},
		"at sign":        {"mode: apply\ndata_dir: @x\n", "2: not valid YAML: a value starts with @"},
		"short indent":   {"mode: apply\nlog:\n    level: info\n\n  format: text\n", "5: not valid YAML: this line does not fit"},
		"long indent":    {"log:\n  level: info\n    format: text\n", "3: not valid YAML: a key is indented too far"},
		"on line one":    {"mode: a: b\n", "1: not valid YAML"},
		"open quote":     {"mode: apply\ndata_dir: \"x\nlog: {}\n", "2: not valid YAML: a quote is opened"},
		"open bracket":   {"mode: apply\nrules: [a\nlog: {}\n", "2: not valid YAML: a bracket is not closed"},
		"regexp escape":  {"mode: apply\ndata_dir: \"\\d\"\n", "2: not valid YAML: a backslash"},
		"unknown anchor": {"mode: apply\n\ndata_dir: *x\n", "3: not valid YAML: a value starts with *"},
	} {
		t.Run(name, func(t *testing.T) {
			c, err := Parse([]byte(tc.text), "permsync.yaml")
			wantProblems(t, problemsIn(err), tc.want)
			if c != nil {
				t.Error("a config came with the error")
			}
		})
	}
}

func TestAllProblemsComeAtOnceInTheOrderOfTheFile(t *testing.T) {
	_, err := Parse([]byte(systems+`rules:
  - name: a
    from: {source: corp, group: g}
    to: {target: hub, team: Dev Ops}
    prune: all
  - name: a
    from: {source: corp, group: h}
    to: {target: hub, team: dev-ops}
    prune: granted
guards: {on_empty: hodl}
`), "permsync.yaml")
	wantProblems(t, problemsIn(err),
		"13: rules[1].name: the rule on line 9",
		`16: rules[1].prune: is granted, but rule "a" says all for team "dev-ops" of hub`,
		`17: guards.on_empty: …did you mean "hold"?`)
}

func TestProblemsEncodeAsJSON(t *testing.T) {
	_, err := Parse([]byte("\nmode:"), "p.yaml")
	got, _ := json.Marshal(err)
	equal(t, "JSON", string(got), `{"problems":[{"file":"p.yaml","line":2,"key":"mode","message":"has no value; give one, or remove the key"}]}`)
}

func TestPlainHTTPIsForLoopbackOrOnRequest(t *testing.T) {
	for _, url := range []string{`"http://127.0.0.1:1"`, `"http://localhost"`, `"http://[::1]:1"`, `"http://lab", insecure_http: true`} {
		if c := mustParse(t, changed(`"https://lab.example.com"`, url)); !strings.HasPrefix(c.Targets["lab"].URL, "http://") {
			t.Errorf("%s became %s", url, c.Targets["lab"].URL)
		}
	}
}

func TestAPastedSecretIsNeverRepeated(t *testing.T) {
	for _, text := range []string{
		changed(`"env:HUB"`, "ghp_s3cret"),
		changed(`"env:HUB"`, "*s3cret"),
		changed(`"env:HUB"`, "!s3cret x"),
		changed(`"env:HUB"`, `"s3cret\u200b\n"`),
		changed(`token: "env:HUB"`, "token:s3cret"),
		changed(`token: "env:HUB"`, "tokn:s3cret"),
		changed(`token: "env:HUB"`, "tokn: s3cret"),
		changed(`token: "env:HUB"`, "app: s3cret"),
		changed("https://lab.", "https://ada:s3cret@lab."),
		changed("https://lab.", "ht tp://ada:s3cret@lab."),
		"nats: {url: 'user:s3cret@nats'}",
		"notify: {email_url: 'smtp://ada:s3cret@mail'}",
	} {
		if _, err := Parse([]byte(text), "permsync.yaml"); err == nil || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("got %v for:\n%s", err, text)
		}
	}
}

func FuzzParseReturnsAConfigOrProblems(f *testing.F) {
	f.Add([]byte(oneRule("source: hub, filters: {login: {allow: a}}", "target: hub, team: t", "prune: all")))
	f.Add([]byte("sources: {a: }\ntargets: {b: &b {type: github}, c: {<<: [*b]}}\nrules: [{}, {from: {source: b}, to: {target: c}}]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if strings.Contains(strings.ReplaceAll(string(data), "\x00", ""), "mapping") {
			return // it would open whatever file the fuzzer names
		}
		c, err := Parse(data, "permsync.yaml")
		if (c == nil) == (len(problemsIn(err)) == 0) {
			t.Fatalf("config %v came with error %v", c, err)
		}
	})
}
