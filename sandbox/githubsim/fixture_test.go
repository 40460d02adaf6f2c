package githubsim_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/githubsim/contract"
)

// fixture is the organization acme, whose one owner is root, behind the contract check.
type fixture struct {
	*githubsim.Server
	t       testing.TB
	handler http.Handler
	clock   *clockwork.FakeClock
	token   string
	etag    string
}

func start(t testing.TB) fixture {
	sim, clock := githubsim.New("acme"), clockwork.NewFakeClock()
	sim.SetClock(clock)
	return fixture{Server: sim, t: t, handler: contract.Wrap(t, sim), clock: clock, token: sim.OwnerToken("root")}
}

func (f fixture) as(token string) fixture  { f.token = token; return f }
func (f fixture) with(etag string) fixture { f.etag = etag; return f }
func (f fixture) unchecked() fixture       { f.handler = f.Server; return f }

// call takes "METHOD URL" and an optional " BODY". It wants the status, and each text in the answer.
func (f fixture) call(line string, status int, texts ...string) *httptest.ResponseRecorder {
	f.t.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	r, w := httptest.NewRequest(parts[0], parts[1], strings.NewReader(parts[2])), httptest.NewRecorder()
	r.Header.Set("User-Agent", "test")
	r.Header.Set("Authorization", "Bearer "+f.token)
	r.Header.Set("If-None-Match", f.etag)
	f.handler.ServeHTTP(w, r)
	if w.Code != status || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(w.Body.String(), text) }) {
		f.t.Errorf("%s\n got %d %.700s\nwant %d with %q", line, w.Code, w.Body, status, texts)
	}
	return w
}

func (f fixture) query(query string, variables map[string]any, texts ...string) *httptest.ResponseRecorder {
	f.t.Helper()
	body, _ := json.Marshal(map[string]any{"query": query, "variables": variables})
	return f.call("POST /graphql "+string(body), 200, texts...)
}

func (f fixture) lists(url string, want ...string) {
	f.t.Helper()
	var got []string
	for _, user := range decode[[]struct{ Login string }](f.t, f.call("GET "+url, 200)) {
		got = append(got, user.Login)
	}
	equal(f.t, got, want...)
}

func (f fixture) changed(want ...string) {
	f.t.Helper()
	var got []string
	for _, c := range f.Changes() {
		got = append(got, c.String())
	}
	equal(f.t, got, want...)
}

func (f fixture) addMembers(n int) {
	for i := range n {
		f.AddMember(fmt.Sprint("user", i))
	}
}

func decode[T any](t testing.TB, w *httptest.ResponseRecorder) (v T) {
	t.Helper()
	if err := json.Unmarshal(w.Body.Bytes(), &v); err != nil {
		t.Fatalf("decode %s: %v", w.Body, err)
	}
	return v
}

func equal[T comparable](t testing.TB, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
