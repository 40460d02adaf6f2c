package standin

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/config"
)

const (
	groupPrefix        = "github_"
	everyoneGroup      = "github_all"
	defaultOwnersGroup = "github_pim_owners"

	ownersVariable     = "PIM_OWNERS_GROUP"
	privateKeyVariable = "GITHUB_APP_PRIVATE_KEY"
)

// PIMOwners sets up --mode pim-owners: the members of one Entra group are
// owners of the organization. Any error is a *config.Error.
func PIMOwners(env *config.Env, opts Options) (*Setup, error) {
	d := newDraft(env)
	stateFile := d.stateFile()
	d.header(opts.DryRun, cmp.Or(opts.DataDir, beside(stateFile, "pim-owners")), "LOGLEVEL")
	d.set("health_file", "HEALTH_FILE", HealthFile(env))
	d.entraToGitHub(opts, true)
	// No "pim: true": the script's application may read groups, but not activations.
	d.write("rules:", "  - name: pim-owners", "    from:", "      source: entra")
	d.set("      group", ownersVariable, cmp.Or(d.get(ownersVariable), defaultOwnersGroup))
	d.write("    to: {target: github, role: owner}")
	setup, err := d.finish()
	if err == nil {
		setup.StateFile = stateFile
	}
	return setup, err
}

// Full sets up --mode full: github_all is the organization's membership, and
// each other github_NAME group is a team. It has no owner rule and a ledger of
// its own, so to it the owners of PIMOwners are standing ones, which no plan
// lowers or removes. Any error is a *config.Error.
func Full(env *config.Env, opts Options) (*Setup, error) {
	d := newDraft(env)
	d.header(opts.DryRun, cmp.Or(opts.DataDir, beside(d.stateFile(), "full")), "LOGLEVEL")
	d.entraToGitHub(opts, false)
	d.write(
		"rules:",
		"  - name: members",
		"    from: {source: entra, group: "+everyoneGroup+"}",
		"    to: {target: github, role: member}",
		"    prune: all",
		"  - name: teams",
		"    from:",
		"      source: entra",
		"      group_prefix: "+groupPrefix,
		"      within: "+everyoneGroup)
	d.writeFrom(ownersVariable, "      exclude: "+flowList(groupsWithoutTeam(d.get(ownersVariable))))
	d.write(`    to: {target: github, team: "{name}", keep_maintainers: true}`, "    prune: all")
	return d.finish()
}

// SetsUpAMode reports whether the environment looks meant for PIMOwners or Full.
func SetsUpAMode(env *config.Env) bool {
	d := newDraft(env)
	return d.get("AZURE_TENANT_ID") != "" && d.get("GITHUB_ORG") != ""
}

func groupsWithoutTeam(owners string) []string {
	switch {
	case owners == "":
		return []string{everyoneGroup, defaultOwnersGroup}
	case config.IsObjectID(owners):
		return []string{everyoneGroup, defaultOwnersGroup, strings.ToLower(owners)}
	case strings.HasPrefix(strings.ToLower(owners), groupPrefix):
		return []string{everyoneGroup, owners}
	}
	return []string{everyoneGroup}
}

// HealthFile returns the file that --mode pim-owners writes after a good cycle.
// Full writes none, or it would hide the death of the mode that matters.
func HealthFile(env *config.Env) string {
	if path, _ := env.Lookup("HEALTH_FILE"); strings.TrimSpace(path) != "" {
		return absolute(strings.TrimSpace(path))
	}
	if runtime.GOOS == "windows" {
		return filepath.Join(os.TempDir(), "healthcheck")
	}
	return "/tmp/healthcheck"
}

// stateFile defaults to the script's volume where there is one, and else to the
// working directory. A ledger already there stays in use if the volume appears.
func (d *draft) stateFile() string {
	const name, volume = "pim_state.db", "/data"
	if path := d.get("PIM_STATE_FILE"); path != "" {
		return absolute(path)
	}
	if exists(volume) && !slices.ContainsFunc([]string{name, beside(name, "pim-owners"), beside(name, "full")}, exists) {
		return absolute(filepath.Join(volume, name))
	}
	return absolute(name)
}

// beside names a mode's data folder: /data/pim_state.db gives /data/pim_state-full.
func beside(stateFile, mode string) string {
	return strings.TrimSuffix(stateFile, filepath.Ext(stateFile)) + "-" + mode
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (d *draft) entraToGitHub(opts Options, owners bool) {
	insecure := d.flag(insecureVariable, false)
	d.write("sources:", "  entra:", "    type: entra")
	d.required("    tenant_id", "AZURE_TENANT_ID", "the Entra directory's id")
	d.required("    client_id", "AZURE_CLIENT_ID", "the Entra application's id")
	d.secret("    client_secret", "AZURE_CLIENT_SECRET", "the Entra application's secret")
	d.set("    login_url", "AZURE_AUTHORITY_HOST", withScheme(d.get("AZURE_AUTHORITY_HOST")))
	d.set("    graph_url", "GRAPH_URL", strings.TrimSuffix(strings.TrimRight(d.get("GRAPH_URL"), "/"), "/v1.0"))
	switch {
	case opts.Interval != 0:
		d.set("    interval", "--interval", opts.Interval.String())
	case owners:
		d.set("    interval", "PIM_SYNC_INTERVAL", d.seconds("PIM_SYNC_INTERVAL", 30*time.Second).String())
	default:
		d.write("    interval: 5m")
	}
	d.insecureHTTP("    ", insecure)

	d.write("targets:", "  github:", "    type: github")
	d.required("    org", "GITHUB_ORG", "the organization's login")
	d.optional("    api_url", "GITHUB_API_URL")
	d.gitHubCredential()
	d.insecureHTTP("    ", insecure)
	d.write("    accounts:", "      entra: {from: postalCode, match: login}")

	d.notify(owners, insecure)
}

// withScheme takes a bare host too, as Azure's own libraries do.
func withScheme(host string) string {
	if host == "" || strings.Contains(host, "://") {
		return host
	}
	return "https://" + host
}

func (d *draft) gitHubCredential() {
	id, key := d.get("GITHUB_APP_ID"), d.get(privateKeyVariable)
	if key == "" && (id == "" || d.get("GITHUB_TOKEN") != "") {
		d.secret("    token", "GITHUB_TOKEN", "an access token (or set GITHUB_APP_ID and "+privateKeyVariable+")")
		return
	}
	d.write("    app:")
	d.required("      id", "GITHUB_APP_ID", "the GitHub App's id")
	d.optional("      installation_id", "GITHUB_APP_INSTALLATION_ID")
	if key != "" && !strings.Contains(key, "-----BEGIN") && exists(key) {
		d.set("      private_key", privateKeyVariable, "file:"+absolute(key))
	} else {
		d.secret("      private_key", privateKeyVariable, "the GitHub App's private key, or the path of its file")
	}
}

// notify never refuses to start for want of a mail server: mail must not block a sync.
func (d *draft) notify(owners, insecure bool) {
	canMail := d.get("ALERT_EMAIL_URL") != ""
	users := owners && d.flag("PIM_NOTIFY_USERS", canMail)
	operators := strings.FieldsFunc(d.get("ALERT_EMAIL_RECIPIENT"), func(c rune) bool { return c == ',' || c == ';' })
	if !canMail {
		if users || len(operators) > 0 {
			d.warnings = append(d.warnings, d.env.Problem("ALERT_EMAIL_URL", "is not set, so no mail is sent; set it to an SMTP server or a mail relay"))
		}
		return
	}
	d.write("notify:", "  email_url: env:ALERT_EMAIL_URL", "  users: "+strconv.FormatBool(users))
	d.writeFrom("ALERT_EMAIL_RECIPIENT", "  operators: "+flowList(operators))
	d.optional("  from", "ALERT_EMAIL_FROM")
	d.insecureHTTP("  ", insecure)
}

func flowList(items []string) string {
	var quoted []string
	for _, item := range items {
		if item = strings.TrimSpace(item); item != "" {
			quoted = append(quoted, strconv.Quote(item))
		}
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
