package zitadelsim

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	v1 = "/management/v1/users/grants/_search"
	v2 = "/zitadel.authorization.v2.AuthorizationService/ListAuthorizations"
)

func (s *Server) ask(token, path, body string) string {
	r := httptest.NewRequest(http.MethodPost, path, strings.NewReader(body))
	r.Header.Set("Authorization", "Bearer "+token)
	r.Header.Set("Content-Type", "application/json")
	if token == "" {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	return w.Body.String()
}

// shows checks that text has each part, or lacks one that starts with "!".
func shows(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if wanted, negated := strings.CutPrefix(part, "!"); strings.Contains(text, wanted) == negated {
			t.Errorf("want %s in %s", part, text)
		}
	}
}

func populated() *Server {
	s := New()
	s.AddProject(Project{ID: "200", Roles: []string{"dev"}})
	s.LendProject("200", s.AddOrg(Org{ID: "101"}), "dev")
	for name, org := range map[string]string{"ada": OrgID, "bob": OrgID, "eve": "101"} {
		s.AddUser(User{ID: name, OrgID: org, Username: name, Metadata: map[string]string{"gitlab": name}})
	}
	s.AddGrant(Grant{ID: "1", UserID: "ada", ProjectID: "200", Roles: []string{"dev"}, Inactive: true})
	s.AddGrant(Grant{ID: "2", UserID: "bob", ProjectID: "200"})
	s.AddGrant(Grant{ID: "3", UserID: "eve", ProjectID: "200", OrgID: "101"})
	return s
}

func TestVersionOneListsMisleadSilently(t *testing.T) {
	s := populated()
	shows(t, s.ask(PAT, v1, `{"Queries":[{"projectIdQuery":{"projectId":"9"}}]}`), `"totalResult":"2"`, "STATE_INACTIVE", `["dev"]`, "!eve")
	shows(t, s.ask(PAT, v1, `{"queries":[{"projectIdQuery":{"projectId":"9"}}]}`), "!totalResult", "!result")
	shows(t, s.ask(PAT, v1, `{"queries":[{"withGrantedQuery":{"withGranted":false}}]}`), "eve")
	shows(t, s.ask(PAT, "/management/v1/projects/200/grants/_search", `{}`), "grantedOrgId", "!ada")
	s.SetQuirks(Quirks{UnstablePaging: 1})
	shows(t, s.ask(PAT, v1, `{"query":{"offset":"1","limit":1}}`), "ada", "!bob")
	s.SetQuirks(Quirks{MissingRows: 1})
	shows(t, s.ask(PAT, v1, `{}`), `"totalResult":"2"`, "!bob")
}

func TestVersionTwoHidesRowsAndStillCountsThem(t *testing.T) {
	s := populated()
	shows(t, s.ask(PAT, v2, `{}`), `"totalResult":"3"`, "ada", "!eve")
	shows(t, s.ask(PAT, v2, `{"pagination":{"limit":1001}}`), "LimitExceeded")
	shows(t, s.ask(PAT, "/v2/users", `{"queries":[{"inUserIdsQuery":{"userIds":["ada","eve"]}}]}`), `"totalResult":"2"`, "!eve", "!isVerified")
	shows(t, s.ask(PAT, "/v2/users/ada/metadata/search", `{}`), `"value":"YWRh"`)
	s.SetAccess(Access{})
	shows(t, s.ask(PAT, v2, `{}`), `"totalResult":"3"`, "!authorizations")
	shows(t, s.ask(PAT, v1, `{}`), `"code":7`)
}

func TestSignedEventsArriveBeforeALaggingList(t *testing.T) {
	shows(t, Signature("example-key", time.Unix(1700000000, 0), []byte(`{"event_type":"user.locked"}`)),
		"t=1700000000,v1=1a0f52af72d86558e206b1ece0270379e646570fbd2230fb419cd4c356e1f7ed")
	s, got := populated(), make(chan string, 9)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got <- fmt.Sprint(r.Header.Get("ZITADEL-Signature"), string(body))
	}))
	defer receiver.Close()
	if err := s.AddTarget(receiver.URL, "key", "user.grant"); err != nil {
		t.Fatal(err)
	}
	s.LagProjections()
	s.RemoveUser("bob")
	shows(t, <-got, ",v1=", "user.grant.cascade.removed", `"sequence":2`, "!bob")
	shows(t, s.ask(PAT, v1, `{}`), "bob")
	s.CatchUp()
	shows(t, s.ask(PAT, v1, `{}`), "!bob")
}

func TestTokensWorkOnlyWithTheAPIScopeAndUntilExpired(t *testing.T) {
	s := populated()
	var file, reply message
	text, _ := s.KeyFile()
	_ = json.Unmarshal(text, &file)
	key, err := jwt.ParseRSAPrivateKeyFromPEM([]byte(file.text("key")))
	if err != nil {
		t.Fatal(err)
	}
	now := s.Now().Unix()
	token := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{"iss": ServiceUserID, "sub": ServiceUserID, "aud": "http://example.com", "iat": now, "exp": now + 600})
	token.Header["kid"] = file["keyId"]
	assertion, _ := token.SignedString(key)
	for _, grant := range []string{jwtBearer + "&assertion=" + assertion, "client_credentials&client_id=permsync&client_secret=" + url.QueryEscape(ClientSecret)} {
		for scope, want := range map[string]string{"openid": `"code":16`, "openid+" + apiScope: "ada"} {
			_ = json.Unmarshal([]byte(s.ask("", "/oauth/v2/token", "scope="+scope+"&grant_type="+grant)), &reply)
			shows(t, s.ask(reply.text("access_token"), v1, `{}`), want)
			s.ExpireTokens()
			shows(t, s.ask(reply.text("access_token"), v1, `{}`), `"code":16`)
		}
	}
}
