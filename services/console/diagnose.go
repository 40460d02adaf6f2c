package console

import (
	"context"
	"fmt"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/console/internal/auth"
)

const soundTokenLength = 20

func diagnose(ctx context.Context, env *service.Env, gate *auth.Gate) (findings []protocol.Finding) {
	for _, token := range env.Config.Console.Tokens {
		findings = append(findings, checkToken(ctx, env, token))
	}
	if env.Config.Console.OIDC != nil {
		finding := protocol.Finding{Subject: protocol.Console, Check: "OpenID provider", Verdict: protocol.Passed}
		if err := gate.Probe(ctx); err != nil {
			finding.Verdict, finding.Detail = protocol.Failed, err.Error()
			finding.Fix = "set console.oidc.issuer to the issuer that the provider's /.well-known/openid-configuration names"
		}
		findings = append(findings, finding)
	}
	return findings
}

func checkToken(ctx context.Context, env *service.Env, token config.ConsoleToken) protocol.Finding {
	finding := protocol.Finding{Subject: protocol.Console, Check: "token " + token.Name, Verdict: protocol.Passed}
	switch secret, err := env.Secrets.Get(ctx, token.Token); {
	case err != nil:
		finding.Verdict, finding.Detail = protocol.Failed, env.Redacted(err).Error()
	case len(secret.Reveal()) < soundTokenLength:
		finding.Verdict, finding.Detail = protocol.Warned, "it is short enough to guess"
		finding.Fix = fmt.Sprintf("use %d random characters or more, as from `openssl rand -hex 24`", soundTokenLength)
	}
	return finding
}
