package console

import (
	"net/http"
	"testing"
)

func TestGroupIDsAreShownAsLabels(t *testing.T) {
	t.Parallel()
	v := newFixture(t, installation+tokens).signIn("readonly")
	for _, path := range []string{"", "/plan", "/holds/" + sampleID, "/explain?who=ada", "/audit"} {
		v.get("/tenants/acme"+path).expect(http.StatusOK, "not in Group: Payments", " (…456789ab)").told("group-names", groupID)
	}
}

func TestBannerFollowsTheReconcilersModeAndNotTheConfigs(t *testing.T) {
	t.Parallel()
	v := newFixture(t, "mode: dry-run"+installation+tokens).signIn("readonly")
	v.get("/tenants/acme/people").expect(http.StatusOK, "Dry run.")
	v.get("/tenants/acme/plan").lacks("Dry run.")
	v.get("/tenants/acme/people").lacks("Dry run.")
}

func TestEmptyCacheExplainsItselfAndOffersASync(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	f.answerWith(nil)
	f.signIn("operator").get("/tenants/acme/groups").expect(http.StatusOK, "The group cache is empty", ">Sync Groups</button>")
	f.signIn("readonly").get("/tenants/acme/groups").expect(http.StatusOK, "The group cache is empty").lacks(">Sync Groups</button>")
}

func TestOnlyTheStarterIsToldOfARunsEndAndOnlyUntilSeen(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	const notice, run = "Your group sync is partial", "/tenants/acme/group-syncs/" + sampleID
	starter := f.signIn("operator")
	for _, seeing := range []string{"GET " + run, "POST /dismiss"} {
		starter.send("POST /tenants/acme/group-syncs", "").told("start-group-sync", `"initiator":"operator"`)
		starter.get("/tenants/acme/people").expect(http.StatusOK, notice, `href="`+run+`"`)
		f.signIn("owner").get("/tenants/acme/people").lacks(notice)
		starter.send(seeing, "")
		starter.get("/tenants/acme/people").lacks(notice)
	}

	// The next person at that browser belongs to another tenant.
	starter.send("POST /tenants/acme/group-syncs", "")
	starter.send("POST /login", "token="+tokenOf("stranger"))
	starter.get("/tenants/globex/people").expect(http.StatusOK).lacks(notice)
}

func TestOnlyAPlatformAdminSeesWhatTenantsShare(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	owner, admin := f.signIn("owner"), f.signIn("platform-admin")
	for path, texts := range map[string][]string{
		"/api/tenants/acme/audit/state": {`"lag"`},
		"/tenants/acme/audit":           {"Verifiable export", "refused 7", "All tenants"},
		"/tenants/acme/security":        {"End access now"},
	} {
		for _, text := range texts {
			admin.get(path).expect(http.StatusOK, text)
			owner.get(path).expect(http.StatusOK).lacks(text)
		}
	}
}
