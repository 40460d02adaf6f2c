package breakglass

import (
	"context"
	"errors"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/secrets"
)

func (k *keeper) diagnose(ctx context.Context, _ bus.Nothing) ([]protocol.Finding, error) {
	_, smtpErr := k.smtpSettings(ctx)
	_, storeErr := k.readSecret(ctx, "permsync-doctor")
	if errors.Is(storeErr, secrets.ErrNotFound) {
		storeErr = nil
	}
	store := k.finding("read the secret store", storeErr, "let permsync create, read, write and restore the secrets under breakglass/")
	if k.devStore != nil {
		store.Verdict, store.Detail, store.Fix = protocol.Warned, "the development store forgets every password at a stop", "set breakglass.store to aws-sm, azure-kv or vault"
	}
	return []protocol.Finding{
		k.finding("administer Keycloak", k.keycloak.Check(ctx), "give the client's service account the role admin of the master realm"),
		store,
		k.finding("read smtp_url", smtpErr, "set it to an smtp:// or smtps:// URL"),
	}, nil
}

func (k *keeper) finding(check string, err error, fix string) protocol.Finding {
	finding := protocol.Finding{Subject: protocol.Breakglass, Check: check, Verdict: protocol.Passed}
	if err != nil {
		finding.Verdict, finding.Detail, finding.Fix = protocol.Failed, k.env.Redacted(err).Error(), fix
	}
	return finding
}
