package directory

import (
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/entrasim"
)

func TestGraphIsSubscribedToAndReauthorizedThroughTheWebhook(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada")
	r.GitHub.AddMember("ada")
	r.Group("owners")
	r.Poll("1h")
	r.Secrets["CLIENT_STATE"] = "a-secret-client-state"
	r.Settings["corp.webhook"] = `{public_url: "` + r.Webhooks + `/webhooks/corp", secret: "env:CLIENT_STATE"}`
	r.Configure("mode: apply", rig.Rules(`{name: owners, from: {source: corp, group: owners}, to: {target: hub, role: owner}}`))
	instance := r.Start()
	instance.AwaitLog("subscribed to changes of groups")
	r.Apply(0)

	r.Entra.RequireReauthorization(r.Entra.Subscriptions()[0].ID)
	instance.Await("the subscription delivers again", func() bool { return !r.Entra.Subscriptions()[0].Paused })
	r.GitHub.ResetChanges()
	r.Join("owners", "ada")
	instance.Await("GitHub is written to", func() bool { return len(r.GitHub.Changes()) > 0 })
}

func TestDoctorSaysWhatToGrantAndWhatIsRisky(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	id := r.Group("owners")
	r.Zitadel.SetExpiry(time.Now().Add(48 * time.Hour))
	r.Configure(rig.Rules(`{name: owners, from: {source: corp, group: owners, pim: true}, to: {target: hub, role: owner}}`))
	risks := r.Run("doctor").Expect(0, "write its object id in the rule: "+id, "whoever can edit a person's postalCode", "make a new one on the service user's page")
	if strings.Contains(risks.Stdout, "admin consent") {
		t.Errorf("a permission is asked for in vain:\n%s", risks.Stdout)
	}
	r.Entra.Revoke(entrasim.PIMRead)
	r.Run("doctor").Expect(1, "grant PrivilegedAssignmentSchedule.Read.AzureADGroup (application permission) with admin consent")
}
