package console

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestConsoleIsClosedWithoutAWayToSignIn(t *testing.T) {
	t.Parallel()
	v := newFixture(t, installation).anonymous()
	for _, path := range []string{"/", "/login", "/login?token=", "/tenants/acme"} {
		v.get(path).expect(http.StatusUnauthorized, "The console is closed")
	}
	v.send("GET /api/tenants/acme/status", "", "Authorization: Bearer ").expect(http.StatusUnauthorized, `"code":"unauthorized"`)
}

func TestSignInLeadsOnlyToTheConsolesOwnPages(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	f.anonymous().get("/tenants/acme/groups?q=pay").expect(http.StatusUnauthorized, `name="next" value="/tenants/acme/groups?q=pay"`).lacks(`role="alert"`)
	for next, want := range map[string]string{
		"/tenants/acme/groups?q=pay": "/tenants/acme/groups?q=pay",
		"https://example.com/":       "/", "//example.com": "/", `/\example.com`: "/", "/tenants/../..//example.com": "/",
	} {
		got := f.anonymous().get("/login?token=" + tokenOf("owner") + "&next=" + url.QueryEscape(next)).expect(http.StatusSeeOther)
		if got.header.Get("Location") != want {
			got.errorf("it leads to %s, want %s", got.header.Get("Location"), want)
		}
	}
}

func TestSessionCookieIsSecureExceptOnLoopback(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	for origin, secure := range map[string]bool{"http://sync.example.com": true, "http://127.0.0.1:8080": false, "http://localhost": false} {
		line := f.anonymous().get(origin + "/login?token=" + tokenOf("owner")).header.Get("Set-Cookie")
		cookie, err := http.ParseSetCookie(line)
		if err != nil || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || strings.Contains(line, tokenOf("owner")) ||
			cookie.Secure != secure || strings.HasPrefix(cookie.Name, "__Host-") != secure {
			t.Errorf("%s sets %s", origin, line)
		}
	}
}

func TestSessionEndsOnTimeAndOnSignOut(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	stays, leaves := f.signIn("owner"), f.signIn("owner")
	leaves.send("POST /logout", "")
	leaves.get("/tenants/acme").expect(http.StatusUnauthorized)
	f.clock.Advance(8*time.Hour - time.Second)
	stays.get("/tenants/acme").expect(http.StatusOK)
	f.clock.Advance(time.Second)
	stays.get("/tenants/acme").expect(http.StatusUnauthorized, "Your session has ended")
}

func TestFormsNeedTheSessionsTokenAndOrigin(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	admin := f.signIn("platform-admin")
	for _, csrf := range []string{"", f.signIn("platform-admin").csrf} {
		careless := *admin
		careless.csrf = csrf
		for _, r := range rows {
			if strings.HasPrefix(r.pattern, "POST ") && !r.isAPI() && r.least != "anyone" {
				if got := r.try(&careless, "acme").expect(http.StatusForbidden, "did not come from this console"); len(got.asked) > 0 {
					got.errorf("it asked %v", got.asked)
				}
			}
		}
	}
	for _, header := range []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site", "Origin: https://elsewhere.example"} {
		admin.send("POST /tenants/acme/sync", "", header).expect(http.StatusForbidden)
		f.anonymous().send("POST /login", "token="+tokenOf("owner"), header).expect(http.StatusForbidden)
	}
	admin.token = ""
	admin.send("POST /api/tenants/acme/sync", "").expect(http.StatusUnauthorized)
}
