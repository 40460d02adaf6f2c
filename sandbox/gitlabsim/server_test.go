package gitlabsim_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/sandbox/gitlabsim"
)

// fixture has the groups acme (12) and acme/web (13), the project acme/web/site (12), acme's owner sync (1), and ada (31).
type fixture struct {
	*gitlabsim.Server
	t           *testing.T
	clock       *clockwork.FakeClock
	base, token string
}

func start(t *testing.T) fixture {
	sim, clock := gitlabsim.New(), clockwork.NewFakeClockAt(time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC))
	sim.SetClock(clock)
	sim.AddProject("acme/web/site")
	sim.AddUser(gitlabsim.User{ID: 1, Username: "sync"})
	sim.AddUser(gitlabsim.User{ID: 31, Username: "ada", Email: "ada@example.com", Identities: []gitlabsim.Identity{{Provider: "oidc", ExternUID: "501"}}})
	return fixture{sim, t, clock, "/api/v4", sim.OwnerToken("acme", "sync")}
}

func (f fixture) as(token string) fixture { f.token = token; return f }

// call takes "METHOD PATH" and an optional " JSON". It wants the status, and each text in the answer.
func (f fixture) call(line string, status int, texts ...string) *httptest.ResponseRecorder {
	f.t.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	r, w := httptest.NewRequest(parts[0], f.base+parts[1], strings.NewReader(parts[2])), httptest.NewRecorder()
	r.Header.Set("Private-Token", f.token)
	r.Header.Set("Content-Type", "application/json")
	f.ServeHTTP(w, r)
	if w.Code != status || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(w.Body.String(), text) }) {
		f.t.Errorf("%s\n got %d %.500s\nwant %d with %q", line, w.Code, w.Body, status, texts)
	}
	return w
}

func (f fixture) lists(path, want string) {
	f.t.Helper()
	var rows []struct{ Username string }
	if err := json.Unmarshal(f.call("GET "+path, 200).Body.Bytes(), &rows); err != nil {
		f.t.Fatal(err)
	}
	var names []string
	for _, row := range rows {
		names = append(names, row.Username)
	}
	f.is(strings.Join(names, " "), want)
}

func (f fixture) is(got any, want string) {
	f.t.Helper()
	if fmt.Sprint(got) != want {
		f.t.Errorf("got %v, want %s", got, want)
	}
}

func TestPathsAreOneEncodedSegmentUnderTheRoot(t *testing.T) {
	f := start(t)
	f.Configure(func(s *gitlabsim.Settings) { s.Root = "/tools/gitlab" })
	f.call("GET /groups/12", 404)
	f.base = "/tools/gitlab/api/v4"
	f.call("GET /groups/ACME%2FWeb", 200, `"full_path":"acme/web"`, `"id":13`)
	f.call("GET /groups/acme/web", 404)
	f.as(f.AddToken(gitlabsim.Token{Username: "stranger"})).call("GET /groups/12/members", 404, "Group Not Found")
	f.MoveProject("acme/web/site", "acme/site")
	f.is(f.call("GET /projects/acme%2Fweb%2Fsite/members", 301).Header().Get("Location"), "http://example.com/tools/gitlab/api/v4/projects/12/members")
	f.call("POST /projects/acme%2Fweb%2Fsite/members", 405)
}

func TestPagesWorkWithoutTotalsAndShiftOnRemoval(t *testing.T) {
	f := start(t)
	for i := range 101 {
		f.SetMember("acme/web", fmt.Sprint("user", i), gitlabsim.Guest)
	}
	f.is(f.call("GET /groups/13/members", 200).Header().Get("X-Total-Pages"), "6")
	f.Configure(func(s *gitlabsim.Settings) { s.OmitTotals = true })
	header := f.call("GET /groups/13/members?per_page=500", 200).Header()
	f.is([]any{header.Get("X-Next-Page"), header.Values("X-Total")}, "[2 []]")
	f.lists("/groups/13/members?per_page=100&page=2", "user100")
	f.RemoveMember("acme/web", "user0")
	f.lists("/groups/13/members?per_page=100&page=2", "")
}

func TestLevelsAreInheritedAndCannotBeUndercut(t *testing.T) {
	f := start(t)
	f.call(`POST /groups/12/members {"user_id":31,"access_level":40}`, 201)
	f.call(`POST /groups/12/members {"username":"ADA","access_level":10}`, 409)
	f.call(`POST /projects/12/members {"user_id":31,"access_level":30}`, 400, "greater than or equal to Maintainer inherited membership from group acme")
	f.call("PUT /groups/12/members/31?access_level=0", 400, "is not included in the list")
	f.call("PUT /groups/13/members/31?access_level=50", 404)
	f.AddGroup("partners")
	f.SetMember("partners", "bob", gitlabsim.Owner)
	f.Share("acme/web", "partners", gitlabsim.Reporter)
	f.lists("/projects/12/members", "")
	f.lists("/projects/12/members/all", "sync ada bob")
	f.is(f.EffectiveLevel("acme/web/site", "bob"), "Reporter")
}

func TestRemovalReachesBelowUnlessToldNotTo(t *testing.T) {
	f := start(t)
	for _, path := range []string{"acme", "acme/web", "acme/web/site"} {
		f.SetMember(path, "ada", gitlabsim.Developer)
	}
	f.call("DELETE /groups/12/members/31?skip_subresources=true", 204)
	f.is(f.Changes(), "[remove acme ada 30]")
	f.call("DELETE /groups/13/members/31", 204)
	f.is(f.Changes(), "[remove acme ada 30 remove acme/web ada 30 remove acme/web/site ada 30]")
}

func TestLastOwnerAndBotsAreProtectedButNotTheCaller(t *testing.T) {
	f := start(t)
	bot, _ := f.AddAccessToken("acme", gitlabsim.Owner)
	f.call("PUT /groups/12/members/1?access_level=40", 403)
	f.call(fmt.Sprint("DELETE /groups/12/members/", bot.ID), 403)
	f.call(fmt.Sprint("GET /users/", bot.ID), 200, `"bot":true`, "group_12_bot_")
	f.call(fmt.Sprint("POST /groups/13/members?access_level=50&user_id=", bot.ID), 400, "project bots cannot")
	f.SetMember("acme", "ada", gitlabsim.Owner)
	f.call("DELETE /groups/12/members/1", 204)
	f.call("GET /groups/12/members", 404)
}

func TestSomeSuccessesChangeNothing(t *testing.T) {
	f := start(t)
	f.call("POST /groups/13/members?username=sync,ada&access_level=10", 201, `"status":"error"`, "sync: Access level should be")
	f.Configure(func(s *gitlabsim.Settings) { s.QueuePromotions = true })
	f.call("PUT /groups/13/members/31?access_level=30", 202, `{"message":{"ada":"Request queued`)
	f.is(f.Members("acme/web"), "map[ada:Guest]")
	f.ApproveQueued()
	f.is(f.Members("acme/web"), "map[ada:Developer]")
}

func TestExpiredRowsLingerWithoutAccess(t *testing.T) {
	f := start(t)
	f.call("POST /groups/12/members?user_id=31&access_level=30&expires_at=2026-02-28", 400, "in the past")
	f.call("POST /groups/12/members?user_id=31&access_level=30&expires_at=2026-03-01", 201)
	f.call("PUT /groups/12/members/31?access_level=20", 200, `"expires_at":"2026-03-01"`)
	f.call("GET /groups/12/members/all/31", 404)
	f.clock.Advance(24 * time.Hour)
	f.call("PUT /groups/12/members/31?access_level=30", 400, "in the past")
	f.SweepExpired()
	f.lists("/groups/12/members", "sync")
}

func TestUserSearchFindsImpostorsAndHidesTheBlocked(t *testing.T) {
	f := start(t)
	admin := f.as(f.AdminToken("admin"))
	f.AddUser(gitlabsim.User{Username: "mallory", Name: "ada@example.com"})
	f.lists("/users?search=ada@example.com", "mallory")
	admin.lists("/users?search=ada@example.com", "mallory ada")
	f.call("GET /users?provider=oidc&extern_uid=501", 403)
	admin.call("GET /users?extern_uid=501", 400)
	admin.call("GET /users?provider=oidc&extern_uid=501", 200, `"email":"ada@example.com"`, `"identities":[{"provider":"oidc"`)
	admin.lists("/users?pagination=keyset&order_by=id&sort=asc&id_after=1&per_page=1", "ada")
	f.BlockUser("ada")
	f.lists("/users?username=ada", "")
	admin.lists("/users?username=ADA", "ada")
}

func TestTokensHaveScopesAndExpire(t *testing.T) {
	f := start(t)
	f = f.as(f.AddToken(gitlabsim.Token{Username: "sync", Scopes: []string{"read_api"}, ExpiresAt: "2026-03-02"}))
	f.call("GET /personal_access_tokens/self", 200, `"scopes":["read_api"]`, `"expires_at":"2026-03-02"`)
	f.call("DELETE /groups/12/members/1", 403, "insufficient_scope")
	f.clock.Advance(24 * time.Hour)
	f.call("GET /user", 401)
}

func TestRouteLimitsDoNotShowInTheHeaders(t *testing.T) {
	f := start(t)
	f.Configure(func(s *gitlabsim.Settings) {
		s.Limits = gitlabsim.Limits{RequestsPerMinute: 3, UserReadsPerTenMinutes: 1, NoRetryAfter: true}
	})
	f.call("GET /users/31", 200)
	header := f.call("GET /users/31", 429, "too many times").Header()
	f.is([]any{header.Get("RateLimit-Remaining"), header.Values("Retry-After")}, "[1 []]")
	f.call("GET /user", 200)
	f.is(f.call("GET /user", 429).Header().Get("Retry-After"), "60")
	f.clock.Advance(time.Minute)
	f.call("GET /user", 200)
}

func TestOnlySystemHooksHearOfProjects(t *testing.T) {
	f := start(t)
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { f.Members("acme") }))
	defer receiver.Close()
	f.AddHook(gitlabsim.Hook{URL: receiver.URL, Group: "acme", Secret: "group"})
	f.AddHook(gitlabsim.Hook{URL: receiver.URL, Secret: "system"})
	f.SetMember("acme/web/site", "ada", gitlabsim.Guest)
	f.call("POST /groups/13/members?user_id=31&access_level=30", 201)
	var got []string
	for _, d := range f.Deliveries() {
		var event map[string]any
		if err := json.Unmarshal(d.Body, &event); err != nil {
			t.Fatal(err)
		}
		got = append(got, fmt.Sprintf("%s:%s:%d", d.Header.Get("X-Gitlab-Token"), event["event_name"], d.Status))
	}
	f.is(got, "[system:user_add_to_team:200 group:user_add_to_group:200 system:user_add_to_group:200]")
}
