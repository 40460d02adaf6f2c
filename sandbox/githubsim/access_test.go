package githubsim_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/permsync/permsync/sandbox/githubsim"
)

func (f fixture) sign(app githubsim.App, life time.Duration) string {
	key, err := jwt.ParseRSAPrivateKeyFromPEM(app.PrivateKey)
	if err != nil {
		f.t.Fatal(err)
	}
	claims := jwt.MapClaims{"iss": app.ID, "iat": f.clock.Now().Unix() - 60, "exp": f.clock.Now().Add(life).Unix()}
	signed, err := jwt.NewWithClaims(jwt.SigningMethodRS256, claims).SignedString(key)
	if err != nil {
		f.t.Fatal(err)
	}
	return signed
}

func TestAppTokensLastAnHourAndStopWhenSuspended(t *testing.T) {
	f := start(t)
	const mint = "POST /app/installations/100/access_tokens"
	replaced := f.InstallApp(githubsim.App{})
	app := f.InstallApp(githubsim.App{})
	f.as(f.sign(replaced, time.Minute)).call(mint, 401)
	f.as(f.sign(app, 11*time.Minute)).call(mint, 401, "too far")
	signed := f.as(f.sign(app, 9*time.Minute))
	full := f.as(decode[struct{ Token string }](t, signed.call(mint, 201)).Token)
	narrow := f.as(decode[struct{ Token string }](t, signed.call(mint+` {"permissions":{"members":"read"}}`, 201)).Token)

	narrow.call("PUT /orgs/acme/memberships/root", 403, "not accessible by integration")
	full.call("GET /user", 403)
	full.call("PUT /orgs/acme/memberships/root", 403, "at least one owner")
	full.call(`POST /orgs/acme/teams {"name":"New"}`, 201, `"members_count":0`)
	f.SuspendApp(true)
	signed.call(mint, 403, "suspended")
	f.SuspendApp(false)
	f.clock.Advance(time.Hour)
	full.call("GET /orgs/acme/members", 401)
}

func TestPersonalTokensAnnounceTheirExpiry(t *testing.T) {
	f := start(t)
	end := f.clock.Now().Add(time.Hour).UTC()
	f = f.as(f.AddToken(githubsim.Token{Login: "root", ExpiresAt: end}))
	equal(t, f.call("GET /user", 200).Header().Values("GitHub-Authentication-Token-Expiration"), end.Format(time.DateTime)+" UTC")
	f.clock.Advance(time.Hour)
	f.call("GET /user", 401, "Bad credentials")
}

func TestRateLimitsAreSharedByAUsersTokensAndLiftWithTime(t *testing.T) {
	f := start(t)
	f.Configure(func(s *githubsim.Settings) { s.Limits = githubsim.Limits{RequestsPerHour: 2, CreationsPerMinute: 1} })
	f.call(`PUT /orgs/acme/memberships/root {"role":"admin"}`, 200)
	secondary := f.call(`PUT /orgs/acme/memberships/root {"role":"admin"}`, 403, "secondary rate limit").Header()
	f.call("GET /user", 200)
	primary := f.as(f.OwnerToken("root")).call("GET /user", 403, "API rate limit exceeded").Header()
	equal[any](t, []any{secondary.Get("Retry-After"), primary.Get("X-RateLimit-Remaining"), f.Charged()}, "60", "0", 2)
	f.call("GET /rate_limit", 200, `"used":2`)
	f.clock.Advance(time.Hour)
	f.call("GET /user", 200)
}

func TestWebhooksAreSignedAndSilentOnPromotion(t *testing.T) {
	f := start(t)
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { f.Members() }))
	defer receiver.Close()
	f.SetWebhook(receiver.URL, "secret")
	f.AddMember("ada")
	f.AddOwner("ada")
	f.call(`POST /orgs/acme/teams {"name":"Web"}`, 201)
	var events []string
	for _, d := range f.Deliveries() {
		mac := hmac.New(sha256.New, []byte("secret"))
		mac.Write(d.Body)
		equal[any](t, []any{d.Header.Get("X-Hub-Signature-256"), d.Status}, fmt.Sprintf("sha256=%x", mac.Sum(nil)), 200)
		events = append(events, d.Header.Get("X-GitHub-Event"))
	}
	equal(t, events, "organization", "team", "membership")
}
