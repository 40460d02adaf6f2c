package webhooks

import (
	"context"
	"fmt"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

const (
	minSecretLength = 16
	maxClientState  = 128
)

func diagnose(ctx context.Context, env *service.Env, origins []*origin) []protocol.Finding {
	const replace = "use the output of `openssl rand -hex 32`, here and at the sender"
	var findings []protocol.Finding
	for _, o := range origins {
		finding := protocol.Finding{Subject: o.name, Check: "webhook secret", Verdict: protocol.Passed}
		secret, err := env.Secrets.Get(ctx, o.secret.ref)
		switch length := len(secret.Reveal()); {
		case err != nil:
			finding.Verdict, finding.Detail = protocol.Failed, env.Redacted(err).Error()
			finding.Fix = "store the secret where webhook.secret says, and let the webhooks service read it"
		case length > maxClientState && o.sender == (graph{}):
			finding.Verdict, finding.Fix = protocol.Failed, replace
			finding.Detail = fmt.Sprintf("Graph takes a client state of at most %d characters", maxClientState)
		case length < minSecretLength:
			finding.Verdict, finding.Fix = protocol.Warned, replace
			finding.Detail = fmt.Sprintf("with fewer than %d characters it can be guessed", minSecretLength)
		}
		findings = append(findings, finding)
	}
	return findings
}
