package appliergitlab

import (
	"fmt"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

// amongOthers returns the claim and enough others to make a list of all users worth its cost.
func amongOthers(claim access.Claim) []access.Claim {
	claims := []access.Claim{claim}
	for i := range 2 * fewClaims {
		claims = append(claims, access.Claim{By: "username", Value: fmt.Sprintf("user%d", i)})
	}
	return claims
}

func TestAdministratorMatchesExactlyAloneAndInBulk(t *testing.T) {
	for _, settings := range []gitlabsim.Settings{{PartialEmails: true}, {OmitTotals: true}} {
		l := newLab(t, setup{admin: true, settings: settings})
		l.addDevelopers("acme", 120)
		sso := func(provider, uid string) []gitlabsim.Identity {
			return []gitlabsim.Identity{{Provider: provider, ExternUID: uid}}
		}
		for _, u := range []gitlabsim.User{
			{Username: "ada", Email: "Ada@example.com", Identities: sso("oidc", "501")},
			{Username: "stranger", Name: "ada@example.com bob@example.com", Email: "nada@example.com", Identities: sso("saml", "502")},
			{Username: "squatter", Email: "cy@example.com", Unconfirmed: true},
			{Username: "one", Identities: sso("oidc", "503")}, {Username: "other", Identities: sso("oidc", "503")},
		} {
			l.AddUser(u)
		}
		for claim, want := range map[access.Claim]string{
			{By: "email", Value: "ada@example.com"}: "ada", {By: "email", Value: "bob@example.com"}: "", {By: "email", Value: "cy@example.com"}: "",
			{By: "sso:oidc", Value: "501"}: "ada", {By: "sso:oidc", Value: "502"}: "", {By: "sso:oidc", Value: "503"}: "",
		} {
			for _, claims := range [][]access.Claim{{claim}, amongOthers(claim)} {
				l.ResetRequests()
				match := l.Find(t.Context(), claims)[0]
				if match.Account.Login != want || (match.Reason == "") != (want != "") || match.Error != "" || l.RequestCount() > 4 {
					t.Errorf("among %d: got %+v in %d requests, want %q", len(claims), match, l.RequestCount(), want)
				}
			}
		}
	}
}

func TestUsersAreNotListedWhenThatCostsMore(t *testing.T) {
	l := newLab(t, setup{})
	for i := range 2500 {
		l.account(fmt.Sprintf("user%d", i))
	}
	claims := amongOthers(access.Claim{By: "username", Value: "root"})
	if match := l.Find(t.Context(), claims)[0]; match.Account.Login != "root" || l.RequestCount() != 2+len(claims) {
		t.Errorf("got %+v in %d requests", match, l.RequestCount())
	}
}

func TestOrdinaryTokenIsToldWhichMatchesItCanUse(t *testing.T) {
	l := newLab(t, setup{})
	for _, by := range []string{"email", "sso:oidc"} {
		match := l.Find(t.Context(), amongOthers(access.Claim{By: by, Value: "ada@example.com"}))[0]
		if targettest.Mentions(t, match.Error, "administrator", "username or id"); match.Reason != "" {
			t.Errorf("got %+v", match)
		}
	}
}

func TestBlockedAccountIsFoundByIDThoughListsHideIt(t *testing.T) {
	l := newLab(t, setup{})
	ada := l.account("ada")
	l.BlockUser("ada")
	if match := l.Find(t.Context(), amongOthers(access.Claim{By: "id", Value: fmt.Sprint(ada.ID)}))[0]; match.Account != ada {
		t.Errorf("got %+v", match)
	}
}
