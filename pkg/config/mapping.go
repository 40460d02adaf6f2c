package config

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/permsync/permsync/pkg/access"
)

// Mapping gives GitLab roles to the roles and machine users of a Zitadel project.
type Mapping struct {
	Path            string
	SHA256          string                 // of the file's bytes, in hex
	Roles           map[string]access.Role // by project role
	ServiceAccounts map[string]access.Role // by machine user
	// Err says why the file cannot be used. The maps are then nil, and the rule
	// must count as a failed read: taken as empty, it would remove everyone.
	Err error `json:"-"`
}

type mappingFile struct {
	Roles           map[string]mappedLevel `yaml:"roles"`
	ServiceAccounts map[string]mappedLevel `yaml:"service_accounts"`
}

// mappedLevel takes either key in either section; they are easy to mix up and mean the same.
type mappedLevel struct {
	GitLabAccessLevel string `yaml:"gitlab_access_level"`
	AccessLevel       string `yaml:"access_level"`

	role access.Role
}

func (m *mappedLevel) finish(at place) {
	at.exactlyOne("gitlab_access_level", "access_level")
	switch {
	case m.GitLabAccessLevel != "":
		m.role = at.key("gitlab_access_level").gitLabRole(m.GitLabAccessLevel)
	case m.AccessLevel != "":
		m.role = at.key("access_level").gitLabRole(m.AccessLevel)
	}
}

func (f *mappingFile) finish(at place) {
	if len(f.Roles)+len(f.ServiceAccounts) == 0 && at.sound() {
		at.errorf(`maps nothing, which would leave nobody entitled; add a role, like "roles: {admin: {gitlab_access_level: 50}}"`)
	}
}

// loadMappings reads each mapping file once, and returns what is wrong with them.
func (c *Config) loadMappings(at place) []Problem {
	var problems []Problem
	loaded := map[string]*Mapping{}
	for i := range c.Rules {
		rule := &c.Rules[i]
		path := rule.To.Mapping
		key := at.key("rules").index(i).key("to").key("mapping")
		if path == "" || key.excused() {
			continue
		}
		if loaded[path] == nil {
			loaded[path] = &Mapping{Path: path}
			if failure := loaded[path].load(key); failure != nil {
				loaded[path].Err = failure
				problems = append(problems, failure.Problems...)
			}
		}
		rule.Mapping = loaded[path]
	}
	return problems
}

func (m *Mapping) load(namedAt place) *Error {
	data, err := readFile(m.Path)
	if err != nil {
		message := fmt.Sprintf("cannot read %s (%v); a relative path starts from this file's folder", m.Path, err)
		return &Error{Problems: []Problem{namedAt.problem(namedAt.line(), message)}}
	}
	digest := sha256.Sum256(data)
	m.SHA256 = hex.EncodeToString(digest[:])
	root, failure := parseYAML(data, m.Path)
	if failure != nil {
		return failure
	}
	var file mappingFile
	at := decodeFile(root, m.Path, &file)
	if len(at.doc.problems) > 0 {
		return &Error{Problems: byLine(at.doc.problems)}
	}
	m.Roles, m.ServiceAccounts = rolesOf(file.Roles), rolesOf(file.ServiceAccounts)
	return nil
}

func rolesOf(levels map[string]mappedLevel) map[string]access.Role {
	roles := make(map[string]access.Role, len(levels))
	for name, level := range levels {
		roles[name] = level.role
	}
	return roles
}
