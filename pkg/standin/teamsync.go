package standin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/config"
)

const filtersVariable = "USER_FILTERS"

// TeamSync sets up team-sync: one team holds the organization's members, less
// those whom USER_FILTERS rejects. It keeps no state, so opts.DataDir should be
// a temporary folder. Any error is a *config.Error.
func TeamSync(env *config.Env, opts Options) (*Setup, error) {
	d := newDraft(env)
	dryRun := d.get("DRY_RUN")
	writes := strings.EqualFold(dryRun, "false") || strings.EqualFold(dryRun, "no")
	if on, _ := config.ParseBool(dryRun); !on && !writes && dryRun != "" {
		d.warnings = append(d.warnings, env.Problem("DRY_RUN", strconv.Quote(dryRun)+" means a dry run; set it to false or no to make changes"))
	}
	d.header(opts.DryRun || !writes, cmp.Or(opts.DataDir, "data"), "LOG_LEVEL")

	d.write("targets:", "  github:", "    type: github")
	d.required("    org", "ORG", "the organization's login")
	d.secret("    token", "PAT", "a personal access token")
	d.optional("    api_url", "API_URL")
	d.set("    write_interval", "DELAY", d.seconds("DELAY", time.Second).String())
	d.insecureHTTP("    ", d.flag(insecureVariable, false))

	d.write("rules:", "  - name: team-sync", "    from:", "      source: github")
	d.filters()
	d.write("    to:", "      target: github")
	d.required("      team", "TEAM_NAME", "the team's name or slug")
	d.write("      keep_maintainers: true", "    prune: all")
	return d.finish()
}

var jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// filters copies USER_FILTERS as text, which keeps its order and leaves its
// meaning to package config. JSON on one line is YAML, but for some escapes.
func (d *draft) filters() {
	text := d.get(filtersVariable)
	if text == "" {
		return
	}
	var compact bytes.Buffer
	if json.Compact(&compact, []byte(text)) != nil || text[0] != '{' {
		d.fail(filtersVariable, `%s; write it like {"login":{"reject":["^w"]}}, with \\ for a backslash`, whyNotAnObject(text))
		return
	}
	flow := jsonString.ReplaceAllStringFunc(compact.String(), func(literal string) string {
		var value string
		_ = json.Unmarshal([]byte(literal), &value) // Compact has checked it
		return strconv.Quote(value)
	})
	d.writeFrom(filtersVariable, "      filters: "+flow)
}

func whyNotAnObject(text string) string {
	if bad, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), new(json.RawMessage))); ok {
		return "is not JSON (" + bad.Error() + ", at byte " + strconv.FormatInt(bad.Offset, 10) + ")"
	}
	return "is not a JSON object"
}
