// Package standin turns the environment of the scripts that permsync replaces
// into an ordinary configuration. It writes YAML and has package config read
// it, so what --print-config shows is exactly what runs.
package standin

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/config"
)

// Options carries the command line.
type Options struct {
	DryRun   bool          // --dry-run
	Interval time.Duration // --interval; if not zero, it overrides PIM_SYNC_INTERVAL
	DataDir  string        // if not empty, it overrides the mode's own folder; TeamSync needs one
}

// Setup is what a stand-in command runs.
type Setup struct {
	YAML      []byte // holds references to secrets, never their values
	Config    *config.Config
	StateFile string           // the script's SQLite file, to import if it exists; only PIMOwners has one
	Warnings  []config.Problem // by variable

	env *config.Env
}

// LookupEnv resolves the env: references of Config, for secrets.Resolver.
func (s *Setup) LookupEnv(name string) (string, bool) { return Secrets(s.env.Lookup)(name) }

// Secrets returns a lookup that also takes the App's key on one line, which is
// all that Docker's env files and many CI systems can hold.
func Secrets(lookup func(string) (string, bool)) func(string) (string, bool) {
	return func(name string) (string, bool) {
		value, ok := lookup(name)
		if name == privateKeyVariable {
			value = strings.NewReplacer(`\r`, "", `\n`, "\n").Replace(value)
		}
		return value, ok
	}
}

// draft is a configuration being written.
type draft struct {
	env      *config.Env
	text     strings.Builder
	variable map[int]string // the variable behind each line of text
	lines    int
	problems []config.Problem
	warnings []config.Problem
}

func newDraft(env *config.Env) *draft { return &draft{env: env, variable: map[int]string{}} }

// write adds lines that are the same in every environment.
func (d *draft) write(lines ...string) {
	for _, line := range lines {
		d.text.WriteString(line + "\n")
		d.lines++
	}
}

// writeFrom adds one line, and remembers which variable to blame for it.
func (d *draft) writeFrom(variable, line string) {
	d.write(line)
	d.variable[d.lines] = variable
}

// set writes a key whose value is text, unless that is empty.
func (d *draft) set(key, variable, text string) {
	if text != "" {
		d.writeFrom(variable, key+": "+strconv.Quote(text))
	}
}

// optional writes a variable's value under key, if it is set.
func (d *draft) optional(key, variable string) { d.set(key, variable, d.get(variable)) }

// required writes a variable's value under key; what says what it should hold.
func (d *draft) required(key, variable, what string) {
	d.writeFrom(variable, key+": "+strconv.Quote(d.need(variable, what)))
}

// secret writes a reference to a variable that must be set.
func (d *draft) secret(key, variable, what string) {
	d.need(variable, what)
	d.writeFrom(variable, key+": env:"+variable)
}

func (d *draft) fail(variable, format string, args ...any) {
	d.problems = append(d.problems, d.env.Problem(variable, fmt.Sprintf(format, args...)))
}

// finish reads the draft back, and words every problem in terms of the variables.
func (d *draft) finish() (*Setup, error) {
	text := []byte(d.text.String())
	cfg, err := config.Parse(text, "environment")
	if invalid, ok := errors.AsType[*config.Error](err); ok {
		d.problems = append(d.problems, d.byVariable(invalid.Problems)...)
	}
	if len(d.problems) > 0 {
		return nil, &config.Error{Problems: d.problems}
	}
	// No variable can give an id to the groups that a mode knows by name.
	warnings := slices.DeleteFunc(d.byVariable(cfg.Warnings()), func(p config.Problem) bool { return strings.HasPrefix(p.Key, "rules[") })
	return &Setup{YAML: text, Config: cfg, Warnings: append(d.warnings, warnings...), env: d.env}, nil
}

var inVariables = strings.NewReplacer("set insecure_http: true beside it", "set "+insecureVariable+"=true")

// byVariable leaves out problems with a variable that has been reported already.
func (d *draft) byVariable(problems []config.Problem) []config.Problem {
	reported := map[string]bool{}
	for _, p := range d.problems {
		reported[p.Key] = true
	}
	var reworded []config.Problem
	for _, p := range problems {
		variable := d.variable[p.Line]
		message := inVariables.Replace(p.Message)
		if _, field, ok := strings.Cut(p.Key, ".filters."); ok {
			message = field + ": " + message
		}
		switch {
		case variable == "":
			reworded = append(reworded, config.Problem{Key: p.Key, Message: message})
		case !reported[variable]:
			reworded = append(reworded, d.env.Problem(variable, message))
		}
	}
	return reworded
}
