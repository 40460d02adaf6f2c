package console

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/keycloaksim"
)

func TestDiagnosisFindsShortTokensAndAWrongIssuer(t *testing.T) {
	t.Parallel()
	provider := httptest.NewServer(keycloaksim.New(keycloaksim.Options{}))
	defer provider.Close()
	for realm, verdict := range map[string]protocol.Verdict{"master": protocol.Passed, "typo": protocol.Failed} {
		env := servicetest.Env(t, servicetest.Config(t, `
console:
  tokens: [{name: long, token: "env:LONG", role: owner}, {name: short, token: "env:SHORT", role: owner}]
  oidc: {issuer: "`+provider.URL+"/realms/"+realm+`", client_id: sync, client_secret: "env:LONG", roles: [{value: staff, role: owner}]}
`), map[string]string{"LONG": strings.Repeat("x", soundTokenLength), "SHORT": "letmein"})
		env.OneShot = true
		servicetest.Start(t, env, Service)
		findings, err := protocol.Diagnose(protocol.Console).Ask(t.Context(), env.Bus, bus.Nothing{})
		var got []protocol.Verdict
		for _, finding := range findings {
			got = append(got, finding.Verdict)
		}
		if want := []protocol.Verdict{protocol.Passed, protocol.Warned, verdict}; err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("with the realm %s: %+v (%v), want %v", realm, findings, err, want)
		}
	}
}
