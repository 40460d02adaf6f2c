package auth

import (
	"cmp"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
)

const maxNameLength = 128

// identify gives the subject of a verified ID token the roles that its claims earn.
func identify(token *oidc.IDTokenClaims, mapping []config.ClaimRole) (Identity, error) {
	name := []rune(cmp.Or(token.PreferredUsername, token.Email, token.Name, token.Subject))
	who := newIdentity(string(name[:min(len(name), maxNameLength)]))
	who.Subject = token.Subject
	for _, entry := range mapping {
		// Anyone can type an address that is not theirs.
		trusted := entry.Claim != "email" || bool(token.EmailVerified)
		if trusted && holds(claimAt(token.Claims, entry.Claim), entry.Value) {
			who.give(entry.Role, entry.Tenant)
		}
	}
	switch {
	case who.SignedIn():
		return who, nil
	case claimAt(token.Claims, "_claim_names.groups") != nil:
		return Identity{}, bus.Errorf(bus.CodeForbidden,
			"%s is in too many groups for Entra ID to list; map app roles in console.oidc.roles, or emit only the groups assigned to the application", who.Name)
	}
	return Identity{}, bus.Errorf(bus.CodeForbidden, "%s has no role here: no claim of the ID token matches console.oidc.roles", who.Name)
}

// claimAt follows dots into nested claims. A name may itself hold dots.
func claimAt(claims map[string]any, path string) any {
	if value, found := claims[path]; found {
		return value
	}
	for name, value := range claims {
		rest, leads := strings.CutPrefix(path, name+".")
		if inner, nested := value.(map[string]any); leads && nested {
			if found := claimAt(inner, rest); found != nil {
				return found
			}
		}
	}
	return nil
}

// holds takes a text, a list, or an object keyed by role, as Zitadel sends.
func holds(claim any, value string) bool {
	switch claim := claim.(type) {
	case string:
		return claim == value
	case []any:
		return slices.ContainsFunc(claim, func(item any) bool { return item == value })
	case map[string]any:
		_, found := claim[value]
		return found
	}
	return false
}
