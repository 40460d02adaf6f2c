package config

import (
	"crypto/sha256"
	"fmt"
	"testing"

	"github.com/permsync/permsync/pkg/access"
)

const withMapping = systems + `rules:
  - {name: mapped, from: {source: idp}, to: {target: lab, group: acme, mapping: mapping.yaml}, prune: all}
  - {name: plain, from: {source: idp, role: r}, to: {target: lab, project: 7, role: guest}, prune: granted}
`

func loadWithMapping(t *testing.T, config, mapping string) (*Config, error) {
	t.Helper()
	dir := t.TempDir()
	writeFile(t, dir, "mapping.yaml", mapping)
	return Load(writeFile(t, dir, "permsync.yaml", config))
}

func TestMappingLevelsAreNamesOrNumbers(t *testing.T) {
	const text = `roles:
  admin: {gitlab_access_level: 50}
  Dev: {gitlab_access_level: DEVELOPER}
  007: {gitlab_access_level: "10"}
service_accounts:
  ci: {access_level: Minimal Access}
`
	c, err := loadWithMapping(t, withMapping, text)
	if err != nil {
		t.Fatal(err)
	}
	m := c.Rules[0].Mapping
	equal(t, "roles", m.Roles, map[string]access.Role{"admin": access.Owner, "Dev": access.Developer, "007": access.Guest})
	equal(t, "service accounts", m.ServiceAccounts, map[string]access.Role{"ci": access.MinimalAccess})
	equal(t, "SHA-256", m.SHA256, fmt.Sprintf("%x", sha256.Sum256([]byte(text))))
}

func TestAnInvalidMappingStopsOnlyItsRules(t *testing.T) {
	for text, want := range map[string]string{
		"roles:\n  a: {gitlab_access_level: 0}":  "…mapping.yaml:2: roles.a.gitlab_access_level: 0 is not an access level",
		"roles:\n  a: {gitlab_access_level: 60}": "…mapping.yaml:2: …50 (owner)",
		"roles:\n  a: {access_level: devloper}":  `…mapping.yaml:2: …did you mean "developer"?`,
		"roles:\n  a:":                           "…mapping.yaml:2: roles.a: needs gitlab_access_level",
		"roles:\n  a: 30":                        "…mapping.yaml:2: roles.a: …gitlab_access_level",
		"role:\n  a: {access_level: 10}":         `…mapping.yaml:1: …did you mean "roles"?`,
		"roles: [":                               "…mapping.yaml:1: not valid YAML",
		"":                                       "…mapping.yaml: maps nothing",

		"roles:\n  a: {access_level: 10}\n  a: {access_level: 50}": "…mapping.yaml:3: …already on line 2",
	} {
		c, err := loadWithMapping(t, withMapping, text)
		wantProblems(t, problemsIn(err), want)
		if !IsMappingError(err) || c.Rules[0].Mapping.Err == nil || c.Rules[0].Mapping.Roles != nil || c.Rules[1].Mapping != nil {
			t.Errorf("%q did not stop the first rule alone", text)
		}
	}
}

func TestAMissingMappingIsBlamedOnTheRuleThatNamesIt(t *testing.T) {
	_, err := Parse([]byte(withMapping), "permsync.yaml")
	wantProblems(t, problemsIn(err), "9: rules[0].to.mapping: cannot read …mapping.yaml")
	equal(t, "IsMappingError", IsMappingError(err), true)
}

func TestAnInvalidConfigIsUnusableWhateverItsMapping(t *testing.T) {
	c, err := loadWithMapping(t, withMapping+"mode: go", "")
	wantProblems(t, problemsIn(err), "…permsync.yaml:11: mode", "…mapping.yaml: maps nothing")
	if c != nil || IsMappingError(err) {
		t.Error("the config was offered as usable")
	}
}
