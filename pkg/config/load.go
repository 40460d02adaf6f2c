package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"slices"
)

// DefaultFile is the configuration's name in the working directory.
const DefaultFile = "permsync.yaml"

// Find returns the file to load: the flag's, else PERMSYNC_CONFIG, else DefaultFile.
func Find(flag string) string {
	return cmp.Or(flag, os.Getenv("PERMSYNC_CONFIG"), DefaultFile)
}

// Load reads a configuration and its mappings. Any error is an [*Error], and
// the Config is then nil, unless [IsMappingError] holds.
func Load(path string) (*Config, error) {
	data, err := readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fileError(path, 0, `there is no such file; write one with "permsync init", or name another with -c`)
	}
	if err != nil {
		return nil, fileError(path, 0, "cannot be read (%v); name a readable file with -c", err)
	}
	return Parse(data, path)
}

// Parse is Load for text in hand. path names it in messages, and relative
// paths start from its folder.
func Parse(data []byte, path string) (*Config, error) {
	root, failure := parseYAML(data, path)
	if failure != nil {
		return nil, failure
	}
	c := &Config{Path: path}
	at := decodeFile(root, path, c)
	c.warnings = byLine(at.doc.warnings)
	inMappings := c.loadMappings(at)
	if len(at.doc.problems) > 0 {
		return nil, &Error{Problems: append(byLine(at.doc.problems), inMappings...)}
	}
	if len(inMappings) > 0 {
		return c, &Error{Problems: inMappings, MappingOnly: true}
	}
	return c, nil
}

// IsMappingError reports whether err blames mapping files alone, so that the
// Config that came with it can run the rules that do not use them.
func IsMappingError(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.MappingOnly
}

// Warnings lists what is valid but risky.
func (c *Config) Warnings() []Problem { return slices.Clone(c.warnings) }

// Hash digests the effective configuration and its mappings. It ignores
// comments and layout, and what may differ from one process to the next:
// data_dir, mode, listen, log and nats.
func (c *Config) Hash() string {
	effective := *c
	effective.Path, effective.DataDir, effective.Mode, effective.Listen, effective.Log, effective.NATS = "", "", "", Listen{}, Log{}, NATS{}
	effective.Rules = slices.Clone(c.Rules)
	for i, rule := range effective.Rules {
		if m := rule.Mapping; m != nil {
			effective.Rules[i].Mapping = &Mapping{Roles: m.Roles, ServiceAccounts: m.ServiceAccounts}
		}
	}
	digest := sha256.New()
	if err := json.NewEncoder(digest).Encode(effective); err != nil {
		panic("config: a field cannot be hashed: " + err.Error())
	}
	return hex.EncodeToString(digest.Sum(nil))
}
