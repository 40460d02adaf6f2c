package config

import (
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
)

var roleSpelling = strings.NewReplacer(" ", "_", "-", "_")

// role finds text on a ladder, in any letter case.
func (p place) role(text, of string, ladder []access.Role) access.Role {
	role := access.Role(roleSpelling.Replace(strings.ToLower(text)))
	if !slices.Contains(ladder, role) {
		p.errorf("%s is not a role of %s; %s", quote(text), of, suggest(text, texts(ladder)))
		return access.None
	}
	return role
}
