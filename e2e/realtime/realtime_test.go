// Package realtime_test shows changes arriving by webhook, with polling all but
// off, and the mail that follows them.
package realtime_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/wire"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

const (
	hookSecret   = "a-secret-for-all-four-hooks"
	platform     = sandbox.Org + "/platform"
	platformRule = "{name: platform, from: {source: idp}, to: {target: lab, group: " + platform + ", mapping: mapping.yaml}, prune: all}"
)

func teamRule(name string) string {
	return fmt.Sprintf("{name: %s, from: {source: corp, group: %[1]s}, to: {target: hub, team: %[1]s}, prune: all}", name)
}

func company(t *testing.T, hooked ...string) *rig.Rig {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada", "eve")
	r.GitHub.AddMember("ada", "eve")
	r.Poll("1h")
	r.Secrets["HOOK"] = hookSecret
	for _, name := range hooked {
		r.Settings[name+".webhook"] = "{secret: 'env:HOOK'}"
	}
	return r
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startPlatform returns once Ada's role in Zitadel has reached GitLab.
func startPlatform(r *rig.Rig) *rig.Process {
	r.GitLab.AddGroup(platform)
	r.SetRoles("ada", "developer")
	r.Configure(rig.Rules(platformRule))
	instance := r.Start("--apply")
	instance.Await("Ada is a developer", func() bool { return r.GitLab.Level(platform, "ada") == 30 })
	return instance
}

func TestZitadelAndGitLabHooksKeepASubgroupInStep(t *testing.T) {
	r := company(t, "idp", "lab")
	instance := startPlatform(r)
	must(t, r.Zitadel.AddTarget(r.Webhooks+"/webhooks/idp", hookSecret))
	r.GitLab.AddHook(gitlabsim.Hook{URL: r.Webhooks + "/webhooks/lab", Secret: hookSecret})

	r.SetRoles("ada", "viewer")
	instance.Await("Ada is a guest", func() bool { return r.GitLab.Level(platform, "ada") == 10 })
	r.GitLab.SetMember(platform, "eve", 40)
	instance.Await("Eve, added by hand, is out again", func() bool { return r.GitLab.Level(platform, "eve") == 0 })

	var applied rig.Changes
	instance.Await("all is in the trail", func() bool { applied = r.Recorded(events.ChangeApplied); return len(applied) >= 3 })
	if len(applied) != 3 || applied[1].Trigger != "hint" || !strings.Contains(applied[1].SourceEventID, "/usergrant/") {
		t.Errorf("applied: %+v", applied)
	}
	if drift := r.Recorded(events.ChangeObserved).Lines(); !slices.Equal(drift, []string{"group/" + platform + " eve >maintainer"}) {
		t.Errorf("observed: %q", drift)
	}
}

func TestAGitLabGroupThatARuleNamesByIdIsRepairedToo(t *testing.T) {
	r := company(t, "lab")
	group := r.GitLab.AddGroup(platform)
	r.SetRoles("ada", "developer")
	r.Configure(rig.Rules(strings.Replace(platformRule, platform, fmt.Sprintf("'%d'", group.ID), 1)))
	instance := r.Start("--apply")
	r.Run("apply").Expect(0)
	r.GitLab.AddHook(gitlabsim.Hook{URL: r.Webhooks + "/webhooks/lab", Secret: hookSecret})
	r.GitLab.SetMember(platform, "eve", 40)
	instance.Await("Eve, added by hand, is out again", func() bool { return r.GitLab.Level(platform, "eve") == 0 })
}

func TestAHandMadeChangeOnGitHubIsRevertedAndOurOwnWritesCauseNoRead(t *testing.T) {
	r := company(t, "hub")
	r.Group("devs", "ada")
	r.Group("oncall", "ada")
	r.Configure(rig.Rules(teamRule("devs"), teamRule("oncall")))
	instance := r.Start("--apply")
	r.Run("apply").Expect(0)
	r.GitHub.SetWebhook(r.Webhooks+"/webhooks/hub", hookSecret)
	r.Join("devs", "eve")
	r.Apply(0, "team/devs eve >member")
	if echoes := r.GitHub.Deliveries(); len(echoes) != 1 || echoes[0].Status != http.StatusAccepted {
		t.Fatalf("GitHub delivered %v", echoes)
	}

	// Hints are taken in order, so by this repair the echo has been dealt with.
	r.GitHub.AddTeamMember("oncall", "eve")
	instance.Await("Eve is out again", func() bool { return !slices.Contains(r.GitHub.TeamMembers("oncall"), "eve") })
	requests := r.GitHub.Requests()
	write := slices.IndexFunc(requests, func(q wire.Request) bool { return q.Method == http.MethodPut && strings.HasSuffix(q.Path, "/eve") })
	for _, request := range requests[write+1:] {
		if strings.Contains(request.Path+request.Body, "devs") {
			t.Errorf("after the write came %s %s", request.Method, request.Path)
		}
	}
}

func TestABurstOfDeliveriesIsMergedIntoFewReads(t *testing.T) {
	r := company(t, "idp")
	logins := make([]string, 100)
	for i := range logins {
		logins[i] = fmt.Sprint("user", i)
	}
	r.Hire(logins...)
	instance := startPlatform(r)
	must(t, r.Zitadel.AddTarget(r.Webhooks+"/webhooks/idp", hookSecret))

	answer := make(chan struct{})
	r.Zitadel.Inject(wire.Fault{Gate: answer})
	r.Zitadel.ResetRequests()
	for _, login := range logins {
		r.SetRoles(login, "viewer")
	}
	instance.Await("all is delivered", func() bool { return len(r.Zitadel.Deliveries()) == len(logins) })
	close(answer)
	instance.Await("everyone is a guest", func() bool {
		return !slices.ContainsFunc(logins, func(login string) bool { return r.GitLab.Level(platform, login) != 10 })
	})
	if requests := r.Zitadel.RequestCount(); requests > len(logins)/4 {
		t.Errorf("%d deliveries caused %d requests", len(logins), requests)
	}
}

func TestAMessageOnTheGrantsSubjectIsAHint(t *testing.T) {
	r := company(t)
	outsider := bustest.Start(t, server.Options{}).Connect().NATS()
	r.Env["PERMSYNC_NATS_URL"] = outsider.ConnectedUrl()
	instance := startPlatform(r)
	r.SetRoles("ada", "viewer")
	must(t, outsider.Publish("zitadel.grants.changed", nil))
	instance.Await("Ada is a guest", func() bool { return r.GitLab.Level(platform, "ada") == 10 })
}

func TestOnlyAVerifiedDeliveryCountsAsHeard(t *testing.T) {
	r := company(t, "idp")
	instance := startPlatform(r)
	deliver := func(want int, secret string, at time.Time, body string) {
		t.Helper()
		request, err := http.NewRequest(http.MethodPost, r.Webhooks+"/webhooks/idp", strings.NewReader(body))
		must(t, err)
		request.Header.Set("ZITADEL-Signature", zitadelsim.Signature(secret, at, []byte(body)))
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		must(t, response.Body.Close())
		if response.StatusCode != want {
			t.Errorf("status %d, want %d", response.StatusCode, want)
		}
	}
	deliver(http.StatusUnauthorized, "last-years-secret", time.Now(), "{}")
	deliver(http.StatusUnauthorized, hookSecret, time.Now().Add(-time.Hour), "{}")
	deliver(http.StatusUnauthorized, hookSecret, time.Now().Add(time.Hour), "{}")
	deliver(http.StatusRequestEntityTooLarge, hookSecret, time.Now(), strings.Repeat(" ", 1<<20)+"{}")
	r.Run("status").Expect(0, "LAST WEBHOOK", "not yet")
	if _, metrics := rig.Get(r.Metrics + "/metrics"); !strings.Contains(metrics, `permission_sync_webhook_deliveries_total{origin="idp",result="unauthorized"} 3`) {
		t.Errorf("metrics:\n%s", metrics)
	}

	sent := time.Now()
	deliver(http.StatusAccepted, hookSecret, sent, "{}")
	instance.Await("status shows the delivery", func() bool {
		var status struct {
			Sources []struct {
				Name  string
				Heard time.Time `json:"last_webhook"`
			}
		}
		r.Run("status", "--json").Expect(0).Decode(&status)
		last := status.Sources[len(status.Sources)-1]
		return last.Name == "idp" && !last.Heard.Before(sent)
	})
}
