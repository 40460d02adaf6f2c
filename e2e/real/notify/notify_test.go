//go:build real

package notify_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/real/install"
	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
)

const (
	ownerRule = "{name: owners, from: {source: corp, group: owners, pim: true}, to: {target: hub, role: owner}}"
	bySMTP    = "notify: {users: true, operators: [ops@example.com], email_url: 'env:MAIL_URL', email_tls: {ca_file: smtp.pem}}"
	granted   = "GitHub Owner Access Granted"
	revoked   = "GitHub Owner Access Revoked"
)

// company has Ada, a member, and a PIM group for owners.
func company(t *testing.T) (r *rig.Rig, group string) {
	r = rig.New(t)
	r.Hire("ada")
	r.GitHub.AddMember("ada")
	r.Secrets["MAIL_PASSWORD"] = install.SMTPPassword
	return r, r.Group("owners")
}

func TestARealSMTPServerGetsEachMailOnceOverSTARTTLS(t *testing.T) {
	for mechanism, withheld := range map[string]string{"PLAIN": "LOGIN", "LOGIN": "PLAIN"} {
		t.Run(mechanism, func(t *testing.T) {
			r, group := company(t)
			server := startSMTP(r, withheld)
			r.Secrets["MAIL_URL"] = server.URL.String()
			r.Configure(rig.Rules(ownerRule), bySMTP)
			end := time.Now().Add(time.Hour).UTC()
			r.Entra.Activate(entrasim.Assignment{GroupID: group, PrincipalID: sandbox.EntraID("ada"), End: end, Justification: "<b>Zoë's</b> keys", Ticket: "INC-7"})
			r.Apply(0, "org ada member>owner")
			r.Entra.Deactivate(group, sandbox.EntraID("ada"))
			r.Apply(0, "org ada owner>member")
			r.Apply(0)

			got := mailTo(server, sandbox.Mail("ada"))
			if len(got) != 2 || len(got[granted]) != 1 || len(got[revoked]) != 1 {
				t.Fatalf("Ada has %v", got)
			}
			for _, want := range []string{sandbox.Org, end.Format("2006-01-02 15:04"), "&lt;b&gt;Zoë&#39;s&lt;/b&gt; keys", "INC-7"} {
				if html := got[granted][0].HTML; !strings.Contains(html, want) {
					t.Errorf("%q is missing from %s", want, html)
				}
			}
		})
	}
}

func TestMailThatARealSMTPServerRefusesForAWrongPasswordGoesOutOnceItIsMended(t *testing.T) {
	r, _ := company(t)
	server := startSMTP(r)
	wrong := *server.URL
	wrong.User = url.UserPassword(install.SMTPUser, "last-years-password")
	r.Secrets["MAIL_URL"] = wrong.String()
	r.Configure(rig.Rules(ownerRule), bySMTP)
	r.Join("owners", "ada")
	r.Run("doctor").Expect(1, "535")
	r.Apply(0, "org ada member>owner")
	if got := mailTo(server, sandbox.Mail("ada")); len(got) != 0 {
		t.Fatalf("Ada has %v", got)
	}

	r.Secrets["MAIL_URL"] = server.URL.String()
	r.Apply(0)
	if got := mailTo(server, sandbox.Mail("ada")); len(got[granted]) != 1 {
		t.Errorf("Ada has %v", got)
	}
}

func TestEveryRealAlertmanagerNotifiesOfEachIncidentAndOfItsEnd(t *testing.T) {
	r, _ := company(t)
	managers := []*alertmanager{startAlertmanager(r), startAlertmanager(r)}
	r.Configure(rig.Rules(ownerRule), "notify: {alertmanager: ['"+managers[0].url()+"', '"+managers[1].url()+"']}")
	for step, secret := range []string{"an-expired-secret", entrasim.ClientSecret, "an-expired-secret"} {
		r.Secrets["ENTRA_CLIENT_SECRET"] = secret
		r.Run("apply")
		r.Run("apply") // changes nothing, so it notifies nobody
		for _, m := range managers {
			m.awaitNotifications(step + 1)
		}
	}
	for _, m := range managers {
		got := m.awaitNotifications(3)
		if len(got) != 3 || got[0].Status != "firing" || got[1].Status != "resolved" || got[2].Status != "firing" {
			t.Fatalf("notified: %v", got)
		}
		if first := got[0].Labels; first["alertname"] != "CredentialRejected" || first["subject"] != "corp" || got[0].Annotations["summary"] == "" ||
			got[1].Labels["incident"] != first["incident"] || got[2].Labels["incident"] == first["incident"] {
			t.Errorf("notified: %v", got)
		}
	}
}

func TestARealAlertmanagerThatRestartsLearnsOfTheSameIncidentAgain(t *testing.T) {
	r, _ := company(t)
	m := startAlertmanager(r)
	r.Secrets["ENTRA_CLIENT_SECRET"] = "an-expired-secret"
	r.Configure(rig.Rules(ownerRule), "notify: {alertmanager: ['"+m.url()+"']}")
	r.Apply(1)
	incident := m.awaitNotifications(1)[0].Labels["incident"]
	m.stop()
	m.start()
	r.Apply(1)
	if got := m.active(); len(got) != 1 || got[0].Labels["incident"] != incident {
		t.Errorf("active: %v, want incident %s", got, incident)
	}
}
