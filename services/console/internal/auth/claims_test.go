package auth

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/permsync/permsync/pkg/config"
)

func TestClaimsGiveRoles(t *testing.T) {
	mapping := []config.ClaimRole{
		{Claim: "roles", Value: "Sync.Manager", Role: config.ConsoleManager, Tenant: "acme"},
		{Claim: "roles", Value: "Sync.Reader", Role: config.ConsoleReadOnly, Tenant: "acme"},
		{Claim: "urn:zitadel:iam:org:project:roles", Value: "oncall", Role: config.ConsoleOperator, Tenant: "globex"},
		{Claim: "resource_access.sync.example.com.roles", Value: "support", Role: config.ConsolePlatformAdmin},
		{Claim: "urn:zitadel:iam:org:project:roles.lead", Value: "100", Role: config.ConsoleOwner, Tenant: "globex"},
		{Claim: "email", Value: "ada@example.com", Role: config.ConsoleOwner, Tenant: "acme"},
	}
	for claims, want := range map[string]string{
		`"roles": ["Sync.Reader", "Sync.Manager"]`:                                                      "false map[acme:manager]",
		`"roles": "Sync.Reader", "urn:zitadel:iam:org:project:roles": {"oncall": {"1": "example.com"}}`: "false map[acme:readonly globex:operator]",
		`"resource_access": {"sync.example.com": {"roles": ["support"]}}`:                               "true map[]",
		`"email": "ada@example.com", "email_verified": true`:                                            "false map[acme:owner]",
		`"email": "ada@example.com"`:                                                                    "has no role here",
		`"roles": ["sync.manager", 7, {"Sync.Manager": 1}], "groups": ["Sync.Manager"]`:                 "has no role here",
		`"urn:zitadel:iam:org:project:roles": {"lead": {"100": "example.com"}}`:                         "false map[globex:owner]",
		`"urn:zitadel:iam:org:project:roles": {"lead": {"200": "example.org"}}`:                         "has no role here",
		`"_claim_names": {"groups": "src1"}`:                                                            "too many groups",
	} {
		var token oidc.IDTokenClaims
		if err := json.Unmarshal([]byte(`{"sub": "u-1", `+claims+`}`), &token); err != nil {
			t.Fatal(err)
		}
		who, err := identify(&token, mapping)
		if got := fmt.Sprint(who.Admin, who.Roles, err); !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", claims, got, want)
		}
	}
}
