package ingestzitadel

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/wire"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

const (
	withSecret = "client_id: " + zitadelsim.ClientID + ", client_secret: env:SECRET"
	withKey    = "key_file: env:KEY"
)

func TestEachKindOfCredentialSignsInAndOutlivesItsToken(t *testing.T) {
	x := newInstance(t)
	x.holder("ada", "dev")
	key, err := x.KeyFile()
	if err != nil {
		t.Fatal(err)
	}
	x.secrets["KEY"] = string(key)
	for _, keys := range []string{withToken, withSecret, withKey} {
		x.configure(keys)
		x.wantHolders(everyone(), map[string]string{"ada": "dev"})
		x.ExpireTokens()
		x.wantHolders(everyone(), map[string]string{"ada": "dev"})
	}
}

func TestARotatedTokenIsPickedUpAtOnce(t *testing.T) {
	x := newInstance(t)
	x.read(everyone())
	x.SetPAT("the-new-token")
	x.secrets["TOKEN"] = "the-new-token"
	x.wantHolders(everyone(), map[string]string{})
}

func TestARefusedCredentialIsToldFromOtherFailures(t *testing.T) {
	foreign, err := zitadelsim.New().KeyFile()
	if err != nil {
		t.Fatal(err)
	}
	x := newInstance(t)
	x.secrets = map[string]string{"TOKEN": "wrong-token", "SECRET": "wrong-secret", "KEY": string(foreign), "TEXT": "not a key"}
	for keys, fix := range map[string]string{withToken: "has not expired", withSecret: "check client_id", withKey: "check that the key"} {
		x.configure(keys)
		if err := x.wantFailure(everyone(), fix); bus.CodeOf(err) != bus.CodeForbidden {
			t.Errorf("%s: %v is not of class forbidden", keys, err)
		}
	}
	x.configure("key_file: env:TEXT")
	_ = x.wantFailure(everyone(), "env:TEXT is not a service user's key")
}

func TestTheServiceAnswersOverTheBusAndKeepsSecretsToItself(t *testing.T) {
	x := newInstance(t)
	x.holder("ada", "dev")
	env := servicetest.Env(t, x.config(withToken, ""), x.secrets)
	if servicetest.Start(t, env, Service); x.RequestCount() != 0 {
		t.Errorf("starting made requests: %+v", x.Requests())
	}
	if err := env.Bus.FollowSnapshots(t.Context()); err != nil {
		t.Fatal(err)
	}
	read := protocol.Endpoint{Service: protocol.IngestZitadel, Name: "idp"}.ReadSource()
	if snapshot, err := read.Ask(t.Context(), env.Bus, everyone()); err != nil || snapshot.People["ada"] == nil {
		t.Errorf("snapshot = %+v, error %v", snapshot, err)
	}
	x.Inject(wire.Fault{Status: http.StatusBadRequest, Body: `{"message":"bad header ` + zitadelsim.PAT + `"}`})
	if _, err := read.Ask(t.Context(), env.Bus, everyone()); err == nil || !strings.Contains(err.Error(), "bad header [hidden]") {
		t.Errorf("error = %v, want the token hidden", err)
	}
}

func TestAMissingSecretStopsTheStart(t *testing.T) {
	env := servicetest.Env(t, newInstance(t).config(withToken, ""), nil)
	if _, err := service.Start(t.Context(), env, Service); !errors.Is(err, service.ErrSetup) {
		t.Errorf("error = %v, want a set-up error", err)
	}
}

func TestDoctorSaysWhatWorksAndWhatToGrant(t *testing.T) {
	x := newInstance(t)
	x.holder("ada", "dev")
	env := servicetest.Env(t, x.config(withToken, `
targets:
  lab: {type: gitlab, url: "https://gitlab.example.com", token: "env:TOKEN", accounts: {idp: {from: email, match: email}}}
rules:
  - {name: devs, from: {source: idp, role: Dev}, to: {target: lab, group: acme, role: developer}, prune: all}
  - {name: nobody-now, from: {source: idp, role: oncall}, to: {target: lab, group: acme, role: owner}, prune: all}
`), x.secrets)
	servicetest.Start(t, env, Service)
	diagnose := func(want map[string]protocol.Verdict) []protocol.Finding {
		t.Helper()
		findings, err := protocol.Diagnose(protocol.IngestZitadel).Ask(t.Context(), env.Bus, bus.Nothing{})
		got := map[string]protocol.Verdict{}
		for _, finding := range findings {
			got[finding.Check] = finding.Verdict
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatal(diff, err)
		}
		return findings
	}
	diagnose(map[string]protocol.Verdict{
		"read the project": protocol.Passed, "read grants and users": protocol.Passed, "attribute email": protocol.Warned, "role Dev": protocol.Warned,
		"credential": protocol.Passed,
	})
	x.SetAccess(zitadelsim.Access{Projects: []string{projectID}})
	findings := diagnose(map[string]protocol.Verdict{
		"read the project": protocol.Passed, "credential": protocol.Warned, "read grants and users": protocol.Failed, "role Dev": protocol.Warned,
	})
	if findings[2].Fix != viewerFix {
		t.Errorf("fix = %q", findings[2].Fix)
	}
}

func TestDoctorWarnsOfATokenOrKeyAboutToExpire(t *testing.T) {
	for days, want := range map[time.Duration]protocol.Verdict{29: protocol.Warned, 31: protocol.Passed} {
		x := newInstance(t)
		end := x.clock.Now().Add(days * access.Day).UTC()
		x.SetExpiry(end)
		key, err := x.KeyFile()
		if err != nil {
			t.Fatal(err)
		}
		x.secrets["KEY"] = string(key)
		for _, keys := range []string{withToken, withKey} {
			x.configure(keys)
			if finding := x.reader.checkExpiry(t.Context()); finding.Verdict != want || finding.Detail != "expires on "+end.Format(time.DateOnly) {
				t.Errorf("%s, with %d days left: %+v", keys, days, finding)
			}
		}
	}
}
