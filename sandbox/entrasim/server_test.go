package entrasim

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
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
	"github.com/jonboulle/clockwork"
)

type response struct {
	Next  string `json:"@odata.nextLink"`
	Value []json.RawMessage
	text  string // status, headers and body
}

func (s *Server) ask(method, target, body string) response {
	r := httptest.NewRequest(method, strings.ReplaceAll(target, " ", "%20"), strings.NewReader(body))
	r.Header.Set("Authorization", "Bearer "+s.Token())
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if strings.Contains(target, "$count=true") {
		r.Header.Set("ConsistencyLevel", "eventual")
	}
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	got := response{text: fmt.Sprint("status ", w.Code, w.Header(), w.Body)}
	_ = json.Unmarshal(w.Body.Bytes(), &got)
	return got
}

func (s *Server) get(path string) response { return s.ask(http.MethodGet, "/v1.0"+path, "") }

func (r response) has(t *testing.T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(r.text, part) {
			t.Errorf("no %s in %s", part, r.text)
		}
	}
}

const none = `"value":[]`

func TestListsHaveEmptyPagesAndTokensThatDie(t *testing.T) {
	s := New()
	g := s.AddGroup(Group{})
	for range 101 {
		s.AddMember(g, s.AddUser(User{}))
	}
	s.SetPaging(Paging{EmptyPages: true})
	var sizes []int
	for link := "/v1.0/groups/" + g + "/members"; link != ""; {
		page := s.ask(http.MethodGet, link, "")
		sizes, link = append(sizes, len(page.Value)), page.Next
	}
	if fmt.Sprint(sizes) != "[100 0 1]" {
		t.Errorf("page sizes = %v", sizes)
	}
	s.ExpireSkipTokens(1)
	next := s.get("/users").Next
	for range 2 {
		s.ask(http.MethodGet, next, "").has(t, "Directory_ExpiredPageToken")
	}
	s.ask(http.MethodGet, s.get("/users").Next, "").has(t, "status 200")
	s.get("/groups?$top=1000").has(t, "status 400")
}

func TestGroupNamesMayRepeatHoldQuotesOrBeNull(t *testing.T) {
	s := New()
	a, b, nameless := s.AddGroup(Group{Name: "O'Neil"}), s.AddGroup(Group{Name: "o'neil"}), s.AddGroup(Group{})
	s.get("/groups?$filter=displayName eq 'O''Neil'").has(t, a, b)
	s.get("/groups?$filter=displayName eq 'O'Neil'").has(t, "Invalid filter clause")
	s.get("/groups/"+nameless).has(t, `"displayName":null`)
	s.get("/groups?$filter=startswith(displayName,'dev')").has(t, none)
	s.RenameGroup(b, "Devs")
	s.get("/groups?$filter=startswith(displayName,'dev')").has(t, b)
	s.DeleteGroup(a)
	s.get("/groups/"+a).has(t, "Request_ResourceNotFound")
}

func TestMissingPermissionsHideMembersSilently(t *testing.T) {
	s := New()
	ana := s.AddUser(User{PostalCode: "ana-gh", Security: map[string]map[string]string{"Dev": {"GitHub": "ana"}}})
	inner := s.AddGroup(Group{Visibility: "HiddenMembership"}, ana)
	outer := s.AddGroup(Group{}, inner)
	s.AddMember(inner, outer)
	list := "/groups/" + outer + "/transitiveMembers?$select=id,postalCode,customSecurityAttributes"
	s.get(list).has(t, `"postalCode":"ana-gh"`, `"GitHub":"ana"`, `group","id":"`+inner+`"}`)
	s.Revoke(CustomSecAttributeRead, MemberReadHidden)
	s.get(list).has(t, `"ana-gh","customSecurityAttributes":null`)
	s.get("/users/"+ana+"/memberOf").has(t, none)
	s.get("/groups/"+inner+"/members").has(t, "status 403")
	s.SetQuirks(Quirks{HiddenMembersLookEmpty: true})
	s.get("/groups/"+inner+"/members").has(t, none)
	s.Revoke(UserRead)
	s.get(list).has(t, ana+`","postalCode":null`)
}

func TestReplicasAndTheIndexShowARemovedMember(t *testing.T) {
	s := New()
	ana := s.AddUser(User{})
	g := s.AddGroup(Group{}, ana)
	old := s.Replica(g)
	s.RemoveMember(g, ana)
	old.Script(Fresh, Stale)
	for _, want := range []string{none, ana, none} {
		s.get("/groups/"+g+"/members").has(t, want)
	}
	s.get("/groups/"+g+"/members/microsoft.graph.user?$count=true").has(t, ana, `"@odata.count":1`)
	old.Hold()
	s.ask(http.MethodPost, "/v1.0/users/"+ana+"/checkMemberGroups", `{"groupIds":["`+g+`"]}`).has(t, g)
}

func TestAnActivationEndsBeforeALaggingMembership(t *testing.T) {
	clock := clockwork.NewFakeClock()
	s := New(WithClock(clock))
	ana, g := s.AddUser(User{}), s.AddGroup(Group{})
	const pim = "/identityGovernance/privilegedAccess/group/assignmentSchedule"
	filter := "?$filter=groupId eq '" + g + "'"
	s.Activate(Assignment{GroupID: g, PrincipalID: ana, End: clock.Now().Add(time.Hour), Ticket: "OPS-41"})
	s.Extend(g, ana, clock.Now().Add(2*time.Hour))
	s.LagPIM(true)
	clock.Advance(time.Hour)
	s.get(pim+"Instances").has(t, "status 400")
	s.get(pim+"Instances"+filter).has(t, ana, "activated")
	s.get(pim+"Requests"+filter).has(t, "OPS-41", "adminExtend")
	clock.Advance(time.Hour)
	s.get(pim+"Instances"+filter).has(t, none)
	s.get("/groups/"+g+"/members").has(t, ana)
	s.LagPIM(false)
	s.get("/groups/"+g+"/members").has(t, none)
}

func TestSubscriptionsNeedTheHandshakeAndNotifyOutsideTheLock(t *testing.T) {
	s, bodies := New(), make(chan string, 9)
	ana := s.AddUser(User{})
	g := s.AddGroup(Group{}, ana)
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.Members(g)
		if body, _ := io.ReadAll(r.Body); len(body) > 0 {
			bodies <- string(body)
		} else if r.URL.Path == "/hook" {
			fmt.Fprint(w, r.URL.Query().Get("validationToken"))
		}
	}))
	defer receiver.Close()
	create := func(lifecycle string) response {
		return s.ask(http.MethodPost, "/v1.0/subscriptions", fmt.Sprintf(`{"changeType":"updated","resource":"groups","clientState":"k3y",
			"notificationUrl":%q,"lifecycleNotificationUrl":%q,"expirationDateTime":%q}`,
			receiver.URL+"/hook", receiver.URL+lifecycle, s.Now().Add(time.Hour).Format(time.RFC3339)))
	}
	create("/deaf").has(t, "InvalidRequest")
	create("/hook").has(t, "status 201")
	create("/hook").has(t, "status 409")
	s.RemoveMember(g, ana)
	response{text: <-bodies}.has(t, "k3y", "Groups/"+g, `"@removed":"deleted"`)
	s.RequireReauthorization(s.Subscriptions()[0].ID)
	response{text: <-bodies}.has(t, "reauthorizationRequired")
	s.SetClock(clockwork.NewFakeClockAt(s.Now().Add(2 * time.Hour)))
	s.get("/subscriptions").has(t, none)
}

func TestRetryAfterCanBeFractional(t *testing.T) {
	s := New()
	s.Throttle(1, 2128*time.Millisecond)
	s.get("/groups").has(t, "status 429", "Retry-After:[2.128]")
	s.get("/groups").has(t, "status 200")
}

func TestLoginChecksEachKindOfCredential(t *testing.T) {
	s := New()
	const path = "/" + TenantID + "/oauth2/v2.0/token"
	login := func(credential string) response {
		return s.ask(http.MethodPost, path, "grant_type=client_credentials&scope="+globalGraph+"/.default&client_id="+ClientID+"&"+credential)
	}
	login("client_secret="+ClientSecret).has(t, "AADSTS7000215")
	login("client_secret="+url.QueryEscape(ClientSecret)).has(t, "access_token")
	key, _ := rsa.GenerateKey(rand.Reader, 2048)
	cert := &x509.Certificate{Raw: []byte("der"), PublicKey: &key.PublicKey}
	assertion := func(issuer, audience string) string {
		token := jwt.NewWithClaims(jwt.SigningMethodPS256, jwt.MapClaims{"iss": issuer, "sub": issuer, "aud": audience, "jti": "1", "exp": s.Now().Unix() + 600})
		sum := sha256.Sum256(cert.Raw)
		token.Header["x5t#S256"] = base64.RawURLEncoding.EncodeToString(sum[:])
		signed, _ := token.SignedString(key)
		return "client_assertion_type=" + assertionType + "&client_assertion=" + signed
	}
	own, federated := assertion(ClientID, "http://example.com"+path), assertion("cluster", "api://AzureADTokenExchange")
	login(own).has(t, "AADSTS700027")
	login(federated).has(t, "AADSTS70021")
	s.TrustCertificate(cert)
	s.TrustFederation(Federation{Issuer: "cluster", Subject: "cluster"})
	login(own).has(t, "access_token")
	login(federated).has(t, "access_token")
}

func BenchmarkReadHalfAMillionMemberships(b *testing.B) {
	s, users := New(), make([]string, 100_000)
	for i := range users {
		users[i] = s.AddUser(User{PostalCode: "login"})
	}
	for i := range 5000 {
		s.AddGroup(Group{}, users[i%1000*100:][:100]...)
	}
	token := "Bearer " + s.Token()
	for b.Loop() {
		for _, g := range s.Groups() {
			r := httptest.NewRequest(http.MethodGet, "/v1.0/groups/"+g.ID+"/transitiveMembers?$select=id,mail,userPrincipalName,postalCode", nil)
			r.Header.Set("Authorization", token)
			s.ServeHTTP(httptest.NewRecorder(), r)
		}
	}
}
