// Package secrets turns the references in the config into values that never
// print. It imports no cloud SDK: the stores live in its sub-packages.
package secrets

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// The schemes that a Ref may start with.
const (
	SchemeEnv   = "env"
	SchemeFile  = "file"
	SchemeAWS   = "aws-sm"
	SchemeAzure = "azure-kv"
	SchemeVault = "vault"
)

const maxRefLength = 2048

// Ref says where a secret is kept: env:NAME, file:PATH, aws-sm:NAME,
// azure-kv:NAME or vault:PATH#FIELD.
type Ref string

// Scheme returns the part before the first colon.
func (r Ref) Scheme() string {
	scheme, _, _ := strings.Cut(string(r), ":")
	return scheme
}

// Name returns the part after the first colon.
func (r Ref) Name() string {
	_, name, _ := strings.Cut(string(r), ":")
	return name
}

// IsLocal reports whether r names a variable or a file, and so needs no store.
func (r Ref) IsLocal() bool { return r.Scheme() == SchemeEnv || r.Scheme() == SchemeFile }

// Validate checks the form of r. Its error never quotes r, because people
// paste the secret itself where the reference belongs.
func (r Ref) Validate() error {
	switch {
	case len(r) > maxRefLength:
		return fmt.Errorf("a secret reference is at most %d characters long; give where the secret is kept, not the secret itself", maxRefLength)
	case strings.ContainsFunc(string(r), unicode.IsControl):
		return errors.New("a secret reference is one line; give where the secret is kept, not the secret itself")
	}
	name := r.Name()
	switch r.Scheme() {
	case SchemeEnv:
		return require(madeOf(name, "_"), "env: takes the name of an environment variable (letters, digits and _), as in env:GITHUB_TOKEN")
	case SchemeFile:
		return require(name != "", "file: takes a path, as in file:github-app.pem")
	case SchemeAWS:
		return require(madeOf(name, "/_+=.@-:!"), "aws-sm: takes a secret's name or ARN (letters, digits and /_+=.@-), as in aws-sm:prod/github")
	case SchemeAzure:
		return require(madeOf(name, "-") && len(name) <= 127, "azure-kv: takes a secret's name (up to 127 letters, digits and -), as in azure-kv:github-token")
	case SchemeVault:
		path, field, _ := strings.Cut(name, "#")
		return require(isCleanPath(path) && field != "", "vault: takes a path and a field, as in vault:permsync/github#token")
	}
	return errors.New("must say where the secret is kept, not hold the secret itself: use env:NAME, file:PATH, aws-sm:NAME, azure-kv:NAME or vault:PATH#FIELD")
}

func require(ok bool, advice string) error {
	if !ok {
		return errors.New(advice)
	}
	return nil
}

// madeOf reports whether s is one or more ASCII letters, digits and characters of extra.
func madeOf(s, extra string) bool {
	return s != "" && !strings.ContainsFunc(s, func(c rune) bool {
		alphanumeric := c < unicode.MaxASCII && (unicode.IsLetter(c) || unicode.IsDigit(c))
		return !alphanumeric && !strings.ContainsRune(extra, c)
	})
}

func isCleanPath(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		if segment == "" || strings.HasSuffix(segment, ".") {
			return false
		}
	}
	return true
}
