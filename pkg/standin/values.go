package standin

import (
	"cmp"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/permsync/permsync/pkg/config"
)

const insecureVariable = "PERMSYNC_INSECURE_HTTP"

// get takes an empty variable as one that is not set, as CI systems pass them.
func (d *draft) get(variable string) string {
	value, _ := d.env.Lookup(variable)
	if !utf8.ValidString(value) {
		d.fail(variable, "is not UTF-8; set it again from a UTF-8 terminal or file")
	}
	return strings.TrimSpace(value)
}

func (d *draft) need(variable, what string) string {
	value := d.get(variable)
	if value == "" {
		d.fail(variable, "is not set; set it to %s, in the environment or in .env", what)
	}
	return value
}

func (d *draft) flag(variable string, fallback bool) bool {
	text := d.get(variable)
	if text == "" {
		return fallback
	}
	on, err := config.ParseBool(text)
	if err != nil {
		d.fail(variable, "%q %v", text, err)
	}
	return on
}

// seconds reads a number of seconds, or a duration with its unit.
func (d *draft) seconds(variable string, fallback time.Duration) time.Duration {
	text := d.get(variable)
	if text == "" {
		return fallback
	}
	withUnit := text
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		withUnit += "s"
	}
	duration, err := config.ParseDuration(withUnit)
	if err != nil {
		d.fail(variable, "%q is not a number of seconds; write it like 30 or 0.5", text)
	}
	return duration
}

var pythonLevels = map[string]int{"debug": 10, "info": 20, "warn": 30, "warning": 30, "error": 40, "critical": 50, "fatal": 50}

// logLevel reads one of Python's logging levels, by name or number.
func (d *draft) logLevel(variable string) string {
	text := cmp.Or(d.get(variable), "info")
	level, err := strconv.Atoi(text)
	if err != nil {
		level = pythonLevels[strings.ToLower(text)]
	}
	switch {
	case level < 10 || level > 50:
		d.fail(variable, "%q is not a log level; use 10 to 50, or DEBUG, INFO, WARNING, ERROR or CRITICAL", text)
		return "info"
	case level == 10:
		return "debug"
	case level <= 20:
		return "info"
	case level <= 30:
		return "warn"
	}
	return "error"
}

// header writes the keys that every stand-in has.
func (d *draft) header(dryRun bool, dataDir, levelVariable string) {
	mode := config.ModeApply
	if dryRun {
		mode = config.ModeDryRun
	}
	d.write("mode: " + string(mode))
	d.write("data_dir: " + strconv.Quote(absolute(dataDir)))
	d.write("log: {level: " + d.logLevel(levelVariable) + "}")
}

func (d *draft) insecureHTTP(indent string, on bool) {
	if on {
		d.write(indent + "insecure_http: true")
	}
}

// absolute lets a printed configuration be saved in any folder.
func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}
