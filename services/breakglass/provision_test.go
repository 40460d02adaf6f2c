package breakglass_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/sandbox/wire"
)

const day = 24 * time.Hour

func (w *world) writesToKeycloak() (writes []string) {
	for _, r := range w.sim.Requests() {
		if r.Method != http.MethodGet && strings.HasPrefix(r.Path, "/admin/") {
			writes = append(writes, r.Method+" "+r.Path)
		}
	}
	return writes
}

func TestSecondCreateAndLaterChecksChangeNothing(t *testing.T) {
	w := withTenant(t)
	password := w.storedPassword()
	if name := w.realm.Breakglass().Username; len(password) != 32 || !regexp.MustCompile(`^breakglass_acme_[0-9a-f]{32}$`).MatchString(name) {
		t.Errorf("the account is %s, with a password of %d characters", name, len(password))
	}
	w.sim.ResetRequests()
	w.must(w.create())
	w.pass(2 * time.Hour)
	if writes := w.writesToKeycloak(); len(writes) > 0 || w.storedPassword() != password {
		t.Errorf("something changed: %q", writes)
	}
}

func TestOlderKeycloakWithStaleTokensAndA400DuplicateIsProvisioned(t *testing.T) {
	w := newWorld(t, keycloaksim.Options{Older: true})
	// The first answer says "exists", as if an earlier attempt had got through.
	w.sim.Inject(wire.Fault{Method: http.MethodPost, Path: "/admin/realms", Times: 1, AfterEffect: true, Status: 400, Body: `{"errorMessage":"Realm acme already exists"}`})
	w.must(w.create())
	w.wantAtRest()

	w.use("newer-than-the-token")
	w.realm.Create(keycloaktest.Object{"smtpServer": keycloaktest.Object{"host": "own.test", "from": "own@example.com"}})
	w.must(try(w, protocol.AdoptTenant, protocol.NewTenant{TenantRequest: w.about()}))
	if smtp := keycloaktest.Get[struct{ SMTPServer map[string]string }](w.realm, "").SMTPServer; smtp["host"] != "own.test" {
		t.Errorf("the stub answer was read as settings: the mail server is now %v", smtp)
	}
}

func TestBadTenantIsRefusedAndLeavesNothing(t *testing.T) {
	w := withTenant(t)
	w.server.Realm(t, "foreign").Create(keycloaktest.Object{})
	w.must(w.store.Create(t.Context(), "breakglass/taken", secrets.New("someone else's")))
	w.sim.ResetRequests()
	for _, c := range []struct {
		id, name, realm, email string
		code                   bus.Code
		want                   string
	}{
		{"", "", "", julia, bus.CodeInvalid, "tenant's id"},
		{"../master", "", "", julia, bus.CodeInvalid, "tenant's id"},
		{"Acme", "", "", julia, bus.CodeInvalid, "lower-case"},
		{"master", "", "", julia, bus.CodeInvalid, "master realm"},
		{"new", "", "a/b", julia, bus.CodeInvalid, "realm's name"},
		{"new", "a\r\nBcc: x", "", julia, bus.CodeInvalid, "line break"},
		{"new", strings.Repeat("é", 256), "", julia, bus.CodeInvalid, "255"},
		{"new", "", "", "", bus.CodeInvalid, "missing"},
		{"new", "", "", "Julia <julia@example.com>", bus.CodeInvalid, "one address"},
		{"new", "", "acme", julia, bus.CodeConflict, "belongs to tenant acme"},
		{"foreign", "", "", julia, bus.CodeConflict, "tenant adopt"},
		{"taken", "", "", julia, bus.CodeConflict, "secret store holds"},
		{"acme", "", "other", julia, bus.CodeConflict, "with realm acme"},
		{"acme", "", "", "eve@example.com", bus.CodeConflict, "another first admin"},
	} {
		w.id = c.id
		w.wantRefusal(try(w, protocol.CreateTenant, protocol.NewTenant{TenantRequest: w.about(), Name: c.name, Realm: c.realm, AdminEmail: c.email}), c.code, c.want)
	}
	w.id = "absent"
	w.wantRefusal(try(w, protocol.AdoptTenant, protocol.NewTenant{TenantRequest: w.about()}), bus.CodeNotFound, "no realm absent")
	if tenants, err := ask(w, protocol.ListTenants, bus.Nothing{}); len(tenants) != 1 || len(w.writesToKeycloak()) > 0 {
		t.Errorf("tenants %+v (error %v), writes %q", tenants, err, w.writesToKeycloak())
	}
}

func TestAccountThatCannotLogInFailsProvisioningAndInvitesNobody(t *testing.T) {
	w := newWorld(t, keycloaksim.Options{})
	mend := w.sim.Inject(wire.Fault{Path: "/realms/acme/protocol", Status: 400, Body: `{"error":"invalid_grant","error_description":"Account is not fully set up"}`})
	w.wantRefusal(w.create(), bus.CodeUnavailable, "not fully set up")
	if tenant := w.tenant(); tenant.State != protocol.TenantProvisioning || len(tenant.Invitations) > 0 || w.realm.Breakglass().Enabled {
		t.Errorf("the tenant is %+v", tenant)
	}
	w.wantRefusal(try(w, protocol.GrantEmergencyAccess, w.emergency()), bus.CodeConflict, "not set up")
	mend()
	w.pass(interval)
	if tenant := w.tenant(); tenant.State != protocol.TenantReady || tenant.Problem != "" || w.alerting("BreakglassUnhealthy", events.Warning) {
		t.Errorf("the tenant is %+v", tenant)
	}
}

func TestInvitationLastsSevenDaysAndCanBeRenewed(t *testing.T) {
	w := withTenant(t)
	invitation := protocol.InvitationRequest{TenantRequest: w.about(), Email: " Julia@Example.com"}
	w.pass(7*day - time.Minute)
	w.wantRefusal(try(w, protocol.AcceptInvitation, invitation), bus.CodeForbidden, "not verified")
	w.pass(time.Minute)
	w.wantRefusal(try(w, protocol.AcceptInvitation, invitation), bus.CodeConflict, "expired")

	w.must(try(w, protocol.InviteAdmin, invitation))
	w.followLastLink()
	w.pass(interval)
	w.must(try(w, protocol.AcceptInvitation, invitation))
	w.wantTrail(events.TenantInvitationAccepted, 1)
	if mails := dataIn[events.Mail](w, bus.Mail); len(mails) != 1 || !strings.Contains(mails[0].Paragraphs[1], "second admin") {
		t.Errorf("the mail is %+v", mails)
	}
}

func TestInvitationIsNotForAnotherVerifiedAddress(t *testing.T) {
	w := withTenant(t)
	user := keycloaktest.Get[[]keycloaktest.User](w.realm, "/users?email="+julia)[0]
	w.realm.Do(http.MethodPut, user.Route(), keycloaktest.Object{"email": "eve@example.com", "emailVerified": true})
	w.wantRefusal(try(w, protocol.AcceptInvitation, protocol.InvitationRequest{TenantRequest: w.about()}), bus.CodeForbidden, "not verified")
}

func TestWhoeverRegisteredAnInvitedAddressFirstGainsNothingByTheInvitation(t *testing.T) {
	w := withTenant(t)
	w.realm.AddProvider("social", w.server.URL+"/idp")
	squatter, admin := w.realm.AddUser("squatter"), w.realm.AddAdmin("ada")
	w.realm.Do(http.MethodPost, squatter.Route()+"/federated-identity/social", keycloaktest.Object{"identityProvider": "social", "userId": "1", "userName": "squatter"})
	session := w.realm.LogIn("admin-cli", "squatter", keycloaktest.Password)
	for email, user := range map[string]keycloaktest.User{"bob@example.com": squatter, "ada@example.com": admin} {
		w.realm.Do(http.MethodPut, user.Route(), keycloaktest.Object{"email": email, "emailVerified": false, "firstName": "A", "lastName": "B"})
		w.must(try(w, protocol.InviteAdmin, protocol.InvitationRequest{TenantRequest: w.about(), Email: email}))
		w.realm.Do(http.MethodPut, user.Route(), keycloaktest.Object{"emailVerified": true})
	}
	w.pass(interval)
	w.wantTrail(events.TenantInvitationAccepted, 2)
	if !session.OK() || w.realm.Refresh("admin-cli", session).OK() || w.realm.LogIn("admin-cli", "squatter", keycloaktest.Password).OK() {
		t.Error("the session or the password from before the invitation works")
	}
	if links := keycloaktest.Get[[]keycloaktest.Object](w.realm, squatter.Route()+"/federated-identity"); len(links) > 0 {
		t.Errorf("the user is still linked: %v", links)
	}
	if !w.realm.LogIn("admin-cli", "ada", keycloaktest.Password).OK() {
		t.Error("someone who was an admin already has lost her password")
	}
}

func TestPasswordIsRotatedAfterNinetyDaysAndWhenTheStoreLosesIt(t *testing.T) {
	w := withTenant(t)
	w.pass(90*day - time.Minute)
	w.wantTrail(events.BreakglassPasswordRotated, 0)
	w.pass(time.Minute)
	if rotated := w.wantTrail(events.BreakglassPasswordRotated, 1)[0]; rotated.Reason != "scheduled" || rotated.PerformedBy != "permsync" {
		t.Errorf("the rotation is %+v", rotated)
	}
	w.must(w.store.Delete(t.Context(), "breakglass/acme"))
	w.pass(time.Hour)
	w.wantTrail(events.BreakglassPasswordRotated, 2)
	w.wantAtRest()
}

func TestPolicyThatRefusesEveryPasswordAlertsAndDoesNotFillTheStore(t *testing.T) {
	w := withTenant(t)
	w.realm.Do(http.MethodPut, "", keycloaktest.Object{"passwordPolicy": "length(40)"})
	w.store.writes.Store(0)
	w.wantRefusal(try(w, protocol.RotateBreakglass, w.about()), bus.CodeUnavailable, "password policy")
	w.pass(interval)
	w.pass(interval)
	if writes := w.store.writes.Load(); writes != 1 || !w.alerting("BreakglassUnhealthy", events.Warning) {
		t.Errorf("the store got %d writes, want 1 and an alert", writes)
	}
	w.realm.Do(http.MethodPut, "", keycloaktest.Object{"passwordPolicy": ""})
	w.pass(interval)
	w.wantAtRest()
}

func TestRotatedClientSecretNeedsNoRestart(t *testing.T) {
	w := withTenant(t)
	w.sim.SetClientSecret("renewed-secret")
	w.wantRefusal(try(w, protocol.SecurityWarnings, w.about()), bus.CodeUnavailable, "sign in to Keycloak")
	w.values["KEYCLOAK"] = "renewed-secret"
	w.must(try(w, protocol.SecurityWarnings, w.about()))
}

func TestNewMailServerReachesEveryRealmButThoseWithTheirOwn(t *testing.T) {
	w := withTenant(t)
	acme := w.realm
	acme.Do(http.MethodPut, "", keycloaktest.Object{"smtpServer": keycloaktest.Object{"host": "mail.test", "port": "587", "from": "it@acme.test"}})
	w.use("globex")
	w.must(w.create())
	w.realm.Do(http.MethodPut, "", keycloaktest.Object{"smtpServer": keycloaktest.Object{"host": "own.test", "from": "it@globex.test"}})

	w.values["SMTP"] = "smtps://sender:hunter2@new.test"
	w.env.Secrets.Forget("env:SMTP")
	w.pass(interval)
	for realm, want := range map[keycloaktest.Realm]string{acme: "sender new.test 465 it@acme.test", w.realm: " own.test  it@globex.test"} {
		smtp := keycloaktest.Get[struct{ SMTPServer map[string]string }](realm, "").SMTPServer
		if got := strings.Join([]string{smtp["user"], smtp["host"], smtp["port"], smtp["from"]}, " "); got != want {
			t.Errorf("%s sends by %q, want %q", realm.Name, got, want)
		}
	}
	w.sim.ResetRequests()
	w.pass(interval)
	if writes := w.writesToKeycloak(); len(writes) > 0 {
		t.Errorf("the next check wrote again: %q", writes)
	}
}

func TestCustomersAreMailedBySMTPURLWhereNotifyNamesNoServer(t *testing.T) {
	if notify := newWorld(t, keycloaksim.Options{}).env.Config.Notify; notify.EmailURL != "env:SMTP" || notify.From != "accounts@example.com" {
		t.Errorf("the notifier has %+v", notify)
	}
}

func TestDoctorFailsAServiceAccountThatCanReadButIsNoAdmin(t *testing.T) {
	w := newWorld(t, keycloaksim.Options{})
	master := w.server.Realm(t, "master")
	account := keycloaktest.Get[keycloaktest.User](master, "/clients/"+master.Client("permsync")+"/service-account-user")
	master.Do(http.MethodDelete, account.Route()+"/role-mappings/realm", []keycloaktest.Role{keycloaktest.Get[keycloaktest.Role](master, "/roles/admin")})
	findings, err := ask(w, protocol.Diagnose(protocol.Breakglass), bus.Nothing{})
	if err != nil || findings[0].Verdict != protocol.Failed || !strings.Contains(findings[0].Detail, "lacks the role admin") {
		t.Errorf("got %+v, %v", findings, err)
	}
}

func TestLostRecordIsTakenUpWithTheSameAccountName(t *testing.T) {
	w := withTenant(t)
	name := w.realm.Breakglass().Username
	bucket, err := w.env.Bus.JetStream().KeyValue(t.Context(), "permsync-tenants")
	w.must(err)
	w.must(bucket.Purge(t.Context(), "acme"))
	w.must(w.create())
	if got := w.realm.Breakglass().Username; got != name {
		t.Errorf("the account is now %s, was %s", got, name)
	}
	w.wantAtRest()
}

func TestDeletedRealmAlertsIsNotMadeAgainAndCanBeForgotten(t *testing.T) {
	w := withTenant(t)
	w.realm.Do(http.MethodDelete, "", nil)
	w.pass(interval)
	if problem := w.tenant().Problem; !strings.Contains(problem, "Realm not found") || !w.alerting("BreakglassUnhealthy", events.Warning) {
		t.Errorf("the problem is %q", problem)
	}
	w.must(try(w, protocol.ForgetTenant, w.about()))
	if _, err := w.store.Get(t.Context(), "breakglass/acme"); err == nil || w.alerting("BreakglassUnhealthy", events.Warning) {
		t.Error("its secret or its alert is left")
	}
}
