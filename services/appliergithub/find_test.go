package appliergithub

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

// findAloneAndInBulk has the claim looked up both ways.
func (h *hub) findAloneAndInBulk(by, value string) []access.Match {
	claims := []access.Claim{{By: by, Value: value}}
	for i := range fewClaims {
		claims = append(claims, access.Claim{By: by, Value: fmt.Sprint(i + 1)})
	}
	return []access.Match{h.Find(h.t.Context(), claims[:1])[0], h.Find(h.t.Context(), claims)[0]}
}

func TestOrganizationIsNoMatch(t *testing.T) {
	h := newHub(t, setup{})
	org := h.AddUser(githubsim.User{Login: "initech", Type: "Organization"})
	for _, match := range append(h.findAloneAndInBulk("login", "initech"), h.findAloneAndInBulk("id", fmt.Sprint(org.ID))...) {
		if match.Account.ID != 0 || match.Reason == "" || match.Error != "" {
			t.Errorf("got %+v", match)
		}
	}
}

func TestLoginsAreFoundWithoutGraphQL(t *testing.T) {
	h := newHub(t, setup{})
	ada := h.account("ada")
	h.Inject(wire.Fault{Path: "/graphql", Status: http.StatusOK, Body: `{"data":{"a0":null},"errors":[{"type":"RATE_LIMITED","message":"no"}]}`})
	if match := h.findAloneAndInBulk("login", "ada")[1]; match.Account != ada {
		t.Errorf("got %+v", match)
	}
}

func TestSAMLMatchesOneLinkedAccountOrSaysWhyNot(t *testing.T) {
	h := newHub(t, setup{})
	for _, login := range logins(120) {
		h.AddIdentity(githubsim.Identity{Login: login, NameID: login + "@example.com"})
	}
	for _, identity := range []githubsim.Identity{
		{Login: "ada", NameID: "Ada@example.com", SCIMUsername: "ada@example.com"},
		{Login: "sam", SCIMUsername: "sam@example.com", Emails: []string{"ada@example.com"}},
		{NameID: "new@example.com"},
		{Login: "one", NameID: "two@example.com"}, {Login: "other", NameID: "two@example.com"},
	} {
		h.AddIdentity(identity)
	}
	for name, want := range map[string]struct{ login, reason string }{
		"ada": {"ada", ""}, "sam": {"sam", ""}, "new": {"", "sign in once"}, "two": {"", "both one and other"}, "nobody": {"", "no SAML identity"},
	} {
		h.ResetRequests()
		for _, match := range h.findAloneAndInBulk("saml", name+"@example.com") {
			if match.Account.Login != want.login || match.Error != "" {
				t.Errorf("%s: got %+v", name, match)
			}
			targettest.Mentions(t, match.Reason, want.reason)
		}
		if n := h.requestsTo("/graphql"); n != 1+2 {
			t.Errorf("%d queries", n)
		}
	}
}

func TestUnreadableSAMLIsAnErrorAndNeverNobody(t *testing.T) {
	for want, s := range map[string]setup{
		"no SAML provider": {},
		"classic token":    {settings: githubsim.Settings{SAML: true}, token: &githubsim.Token{Login: "root", Members: githubsim.Write}},
	} {
		for _, match := range newHub(t, s).findAloneAndInBulk("saml", "ada@example.com") {
			if targettest.Mentions(t, match.Error, want); match.Reason != "" {
				t.Errorf("got %+v", match)
			}
		}
	}
}
