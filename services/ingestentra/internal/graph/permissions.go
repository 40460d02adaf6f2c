package graph

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
)

// The application permissions that permsync may need.
const (
	GroupMemberRead       = "GroupMember.Read.All"
	GroupRead             = "Group.Read.All"
	UserRead              = "User.Read.All"
	PIMRead               = "PrivilegedAssignmentSchedule.Read.AzureADGroup"
	HiddenMemberRead      = "Member.Read.Hidden"
	SecurityAttributeRead = "CustomSecAttributeAssignment.Read.All"
)

// Grant says how to give the application permissions.
func Grant(permissions ...string) string {
	kind := " (application permission)"
	if len(permissions) > 1 {
		kind = " (application permissions)"
	}
	return "grant " + strings.Join(permissions, " and ") + kind + " with admin consent"
}

// broader lists the permissions that include another.
var broader = map[string][]string{
	GroupMemberRead: {GroupRead, "GroupMember.ReadWrite.All", "Group.ReadWrite.All", "Directory.Read.All", "Directory.ReadWrite.All"},
	GroupRead:       {"Group.ReadWrite.All", "Directory.Read.All", "Directory.ReadWrite.All"},
	UserRead:        {"User.ReadWrite.All", "Directory.Read.All", "Directory.ReadWrite.All"},

	PIMRead:               {"PrivilegedAssignmentSchedule.ReadWrite.AzureADGroup"},
	SecurityAttributeRead: {"CustomSecAttributeAssignment.ReadWrite.All"},
}

// Lacks reports whether the current token is known to be without a permission.
// Microsoft does not promise that a token can be read, so false proves nothing.
func (c *Client) Lacks(ctx context.Context, permission string) bool {
	token, err := c.bearer.Token(ctx)
	parts := strings.Split(token, ".")
	if err != nil || len(parts) != 3 {
		return false
	}
	var claims struct{ Roles []string }
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return false
	}
	return !slices.ContainsFunc(claims.Roles, func(role string) bool {
		return role == permission || slices.Contains(broader[permission], role)
	})
}
