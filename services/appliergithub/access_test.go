package appliergithub

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

func (h *hub) stopClock() *clockwork.FakeClock {
	clock := clockwork.NewFakeClockAt(time.Now().Truncate(time.Second))
	h.SetClock(clock)
	h.env.Clock = clock
	h.reconnect(h.env)
	return clock
}

func TestAppTokenIsReusedAndRenewedBeforeItEnds(t *testing.T) {
	h := newHub(t, setup{app: &githubsim.App{}})
	clock := h.stopClock()
	for _, step := range []struct {
		wait  time.Duration
		mints int
	}{{0, 1}, {30 * time.Minute, 1}, {28 * time.Minute, 2}, {5 * time.Hour, 3}} {
		clock.Advance(step.wait)
		h.wantSeats(access.Owners, "root:owner")
		if n := h.requestsTo("/access_tokens"); n != step.mints {
			t.Errorf("after %v more: %d tokens, want %d", step.wait, n, step.mints)
		}
	}
	for _, r := range h.Requests() {
		if r.Status == http.StatusUnauthorized {
			t.Errorf("an old credential was sent: %+v", r)
		}
	}
}

func TestRefusedCredentialIsFetchedAgain(t *testing.T) {
	h := newHub(t, setup{})
	h.read(orgOnly)
	h.RevokeToken(h.secrets["SECRET"])
	h.secrets["SECRET"] = h.OwnerToken("root")
	h.wantSeats(access.Owners, "root:owner")

	h = newHub(t, setup{app: &githubsim.App{}})
	h.read(orgOnly)
	h.RevokeToken(h.credential.(*app).token.Load().value.Reveal())
	h.wantSeats(access.Owners, "root:owner")
}

func TestFailureToGetATokenIsNotTheAnswerToTheRequest(t *testing.T) {
	h := newHub(t, setup{app: &githubsim.App{}})
	h.AddOwner("ada")
	h.Inject(wire.Fault{Path: "/access_tokens", Status: http.StatusNotFound})
	if _, err := h.membershipOf(t.Context(), "ada"); err == nil {
		t.Error("an owner passed for an outsider")
	}
}

func TestEchoedCredentialStaysOutOfTheError(t *testing.T) {
	h := newHub(t, setup{})
	h.Inject(wire.Fault{Status: http.StatusBadRequest, Body: `{"message":"` + strings.Repeat("x", 385) + h.secrets["SECRET"] + `"}`})
	if _, err := h.Read(t.Context(), orgOnly); err == nil || strings.Contains(err.Error(), h.secrets["SECRET"][:8]) {
		t.Errorf("got %v", err)
	}
}

func TestRateLimitsSayWhenTheyEnd(t *testing.T) {
	for name, tc := range map[string]struct {
		limits githubsim.Limits
		want   time.Duration
	}{
		"primary":                   {githubsim.Limits{RequestsPerHour: 2}, time.Hour},
		"primary as 429":            {githubsim.Limits{RequestsPerHour: 2, Status: http.StatusTooManyRequests}, time.Hour},
		"secondary":                 {githubsim.Limits{PointsPerMinute: 2}, 50 * time.Second},
		"secondary without a pause": {githubsim.Limits{PointsPerMinute: 2, NoRetryAfter: true}, time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHub(t, setup{settings: githubsim.Settings{Limits: tc.limits}})
			clock := h.stopClock()
			ctx, check := apiclient.NoWait(apiclient.Urgent(t.Context())), targettest.Change(access.Org, h.account("root"), access.Owner, access.Member)
			targettest.Inspect(t, h.client, check)
			if tc.limits.RequestsPerHour > 0 {
				tc.want -= 10 * time.Second
			}
			clock.Advance(10 * time.Second)
			targettest.Inspect(t, h.client, check)
			for range 2 {
				_, err := h.Inspect(ctx, check)
				if throttled, ok := errors.AsType[*apiclient.Throttled](err); !ok || clock.Until(throttled.Until) != tc.want {
					t.Fatalf("got %v at %v, want a wait of %v", err, clock.Now(), tc.want)
				}
			}
			if n := h.RequestCount(); n != 3 {
				t.Errorf("%d requests, want 3", n)
			}
			clock.Advance(tc.want)
			targettest.Inspect(t, h.client, check)
		})
	}
}

func TestSpentGraphQLQuotaLeavesRESTOpen(t *testing.T) {
	h := newHub(t, setup{settings: githubsim.Settings{Limits: githubsim.Limits{RequestsPerHour: 5000, GraphQLPointsPerHour: 1}}})
	h.addTeam("core", "ada")
	for range 3 {
		h.wantSeats("team/core", "ada:member")
	}
	if quota := h.Health().Quota; quota.Limit != 5000 {
		t.Errorf("got %+v", quota)
	}
}
