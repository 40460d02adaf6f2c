package realtime_test

import (
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/mailbox"
	"github.com/permsync/permsync/sandbox/wire"
)

const (
	ownerRule = "{name: owners, from: {source: corp, group: owners, pim: true}, to: {target: hub, role: owner}}"
	byMail    = "notify: {users: true, operators: [ops@example.com], email_url: 'env:MAIL_URL'}"
)

func withMailbox(r *rig.Rig) *mailbox.Server {
	box, err := mailbox.Start(mailbox.Options{User: "sync", Password: "the-mail-password"})
	if err != nil {
		r.T.Fatal(err)
	}
	r.T.Cleanup(box.Close)
	r.Secrets["MAIL_URL"], r.Secrets["MAIL_PASSWORD"] = box.URL(), "the-mail-password"
	return box
}

func subjects(messages []mailbox.Message) string {
	var lines []string
	for _, m := range messages {
		lines = append(lines, m.Subject)
	}
	return strings.Join(lines, " | ")
}

func TestAnActivationIsGrantedOnGraphsWordAndMailed(t *testing.T) {
	r := company(t)
	box, group := withMailbox(r), r.Group("owners")
	r.Settings["corp.webhook"] = "{secret: 'env:HOOK', public_url: '" + r.Webhooks + "/webhooks/corp'}"
	r.Configure(rig.Rules(ownerRule), byMail)
	instance := r.Start("--apply")
	instance.Await("permsync has subscribed", func() bool { return len(r.Entra.Subscriptions()) > 0 })

	r.Entra.Activate(entrasim.Assignment{GroupID: group, PrincipalID: sandbox.EntraID("ada"), End: time.Now().Add(time.Hour), Ticket: "INC-7"})
	instance.Await("Ada is told that she is an owner", func() bool { return len(box.Messages()) == 1 })
	r.Entra.Deactivate(group, sandbox.EntraID("ada"))
	instance.Await("Ada is told that it is over", func() bool { return len(box.Messages()) == 2 })
	instance.Stop()

	got := box.To(sandbox.Mail("ada"))
	if subjects(box.Messages()) != "GitHub Owner Access Granted | GitHub Owner Access Revoked" || len(got) != 2 || !strings.Contains(got[0].Text, "INC-7") {
		t.Errorf("mail: %+v", box.Messages())
	}
}

func TestAFailingMailServerFailsNoApplyAndALaterOneDelivers(t *testing.T) {
	r := company(t)
	box := withMailbox(r)
	box.Refuse(sandbox.Mail("ada"), 451)
	r.Group("owners", "ada")
	r.Configure(rig.Rules(ownerRule), byMail)
	r.Apply(0, "org ada member>owner")
	box.Refuse(sandbox.Mail("ada"), 0)
	r.Apply(0)
	if got := subjects(box.Messages()); got != "GitHub Owner Access Granted" || box.Refused() == 0 {
		t.Errorf("after %d refusals: %s", box.Refused(), got)
	}
}

func TestAnIncidentSpanningSeveralAppliesMakesTwoMails(t *testing.T) {
	r := company(t)
	box := withMailbox(r)
	r.Group("owners")
	r.Configure(rig.Rules(ownerRule), byMail)
	r.Secrets["ENTRA_CLIENT_SECRET"] = "an-expired-secret"
	r.Apply(1)
	r.Apply(1)
	r.Secrets["ENTRA_CLIENT_SECRET"] = entrasim.ClientSecret
	r.Apply(0)
	r.Apply(0)
	if got := subjects(box.Messages()); got != "[permsync] Alert: CredentialRejected (corp) | [permsync] Resolved: CredentialRejected (corp)" {
		t.Errorf("mail: %s", got)
	}
}

func TestOperatorsHearOfEachKindOfTroubleAndOfItsEnd(t *testing.T) {
	for alert, cause := range map[string]func(r *rig.Rig) (mend func()){
		"ReadFailed": func(r *rig.Rig) func() {
			return r.Entra.Inject(wire.Fault{Path: "/groups", Status: 400})
		},
		"WritesFailing": func(r *rig.Rig) func() {
			r.Join("devs", "eve")
			return r.GitHub.Inject(wire.Fault{Method: "PUT", Status: 400})
		},
		"ChangesHeld": func(r *rig.Rig) func() {
			r.Leave("devs", "ada")
			return func() { r.Join("devs", "ada") }
		},
		"InvalidMapping": func(r *rig.Rig) func() {
			r.Write("mapping.yaml", "roles: {developer: {gitlab_access_level: 31}}")
			return func() { r.Write("mapping.yaml", sandbox.Mapping) }
		},
	} {
		t.Run(alert, func(t *testing.T) {
			r := company(t)
			box := withMailbox(r)
			r.Group("devs", "ada")
			r.Configure(rig.Rules(teamRule("devs"), platformRule), byMail, "guards: {on_empty: hold}")
			r.GitLab.AddGroup(platform)
			r.SetRoles("ada", "developer")
			r.Run("apply").Expect(0)
			mend := cause(r)
			r.Run("apply")
			r.Run("apply")
			mend()
			r.Run("apply").Expect(0)
			if got := box.Messages(); len(got) != 2 || !strings.Contains(got[0].Subject, "Alert: "+alert) || !strings.Contains(got[1].Subject, "Resolved: "+alert) {
				t.Errorf("mail: %s", subjects(got))
			}
		})
	}
}
