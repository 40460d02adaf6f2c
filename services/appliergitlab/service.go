// Package appliergitlab reads and changes the direct members of GitLab groups and projects.
package appliergitlab

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/xanzy/go-gitlab"
	"golang.org/x/time/rate"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/target"
)

// Service serves every target of type gitlab.
var Service = target.Service(protocol.ApplierGitLab, config.GitLab, connect)

// client is one GitLab server.
type client struct {
	env    *service.Env
	target *config.Target
	http   *apiclient.Client
	sdk    *gitlab.Client //nolint:staticcheck // the module has moved, and this last release does all that we need

	// places holds a place for each access.Resource that has been resolved.
	places sync.Map
	// bots holds a bool for each access.AccountID that is named like a bot.
	bots      sync.Map
	lastToken atomic.Pointer[token]
}

func connect(env *service.Env, target *config.Target) (target.Connection, error) {
	c := &client{env: env, target: target}
	c.http = apiclient.New(apiclient.Options{
		Authorize:    c.authorize,
		Unauthorized: func() { env.Secrets.Forget(target.Token) },
		Limit:        rateLimit,
		Quota: func(resp *http.Response) (apiclient.Quota, bool) {
			return apiclient.ParseQuota(resp.Header, quotaHeaders)
		},
		Clock: env.Clock,
	})
	// Credentials, retries and pacing are all left to apiclient.
	var err error
	c.sdk, err = gitlab.NewOAuthClient("", //nolint:staticcheck // as above
		gitlab.WithBaseURL(target.URL),
		gitlab.WithHTTPClient(c.http.Client),
		gitlab.WithCustomRetry(func(context.Context, *http.Response, error) (bool, error) { return false, nil }),
		gitlab.WithCustomLimiter(rate.NewLimiter(rate.Inf, 0)),
	)
	if err != nil {
		return nil, err
	}
	c.sdk.UserAgent = "permsync"
	return c, nil
}

func (c *client) authorize(req *http.Request) error {
	token, err := c.env.Secrets.Get(req.Context(), c.target.Token)
	if err != nil {
		return apiclient.CredentialError{Cause: err}
	}
	req.Header.Set("Authorization", "Bearer "+token.Reveal())
	return nil
}

func (c *client) Health() target.Health {
	var health target.Health
	health.Quota, _ = c.http.Quota()
	if last := c.lastToken.Load(); last != nil {
		health.Expiry = last.expiry()
	}
	return health
}
