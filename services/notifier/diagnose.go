package notifier

import (
	"context"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

const probeTimeout = 10 * time.Second

// diagnose tries every channel at once, and sends nothing.
func diagnose(ctx context.Context, env *service.Env, m *mailer, managers []alertmanager) []protocol.Finding {
	type trial struct {
		check, fix string
		probe      func(context.Context) (string, error)
	}
	var trials []trial
	if m != nil {
		trials = append(trials, trial{"mail", "check the host, port, user and password in notify.email_url; for a private authority, set notify.email_tls.ca_file", m.probe})
	}
	for _, manager := range managers {
		trials = append(trials, trial{"Alertmanager " + manager.url, "give the server's own address, without /api, in notify.alertmanager", manager.probe})
	}

	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	findings := make([]protocol.Finding, len(trials))
	var probing sync.WaitGroup
	for i, t := range trials {
		probing.Go(func() {
			detail, err := t.probe(ctx)
			findings[i] = protocol.Finding{Subject: "notify", Check: t.check, Verdict: protocol.Passed, Detail: detail}
			if err != nil {
				findings[i].Verdict, findings[i].Detail, findings[i].Fix = protocol.Failed, env.Redacted(err).Error(), t.fix
			}
		})
	}
	probing.Wait()
	return findings
}
