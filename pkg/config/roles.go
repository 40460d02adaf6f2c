package config

import (
	"fmt"
	"slices"
	"strconv"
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

// gitLabRole takes a role's name or its access level.
func (p place) gitLabRole(text string) access.Role {
	level, err := strconv.Atoi(text)
	if err != nil {
		return p.role(text, "GitLab", access.GitLabRoles)
	}
	role := access.RoleAtLevel(level)
	if !slices.Contains(access.GitLabRoles, role) {
		var levels []string
		for _, known := range access.GitLabRoles {
			levels = append(levels, fmt.Sprintf("%d (%s)", known.Rank(), known))
		}
		p.errorf("%d is not an access level that GitLab can give; use %s", level, list(levels, "or"))
		return access.None
	}
	return role
}
