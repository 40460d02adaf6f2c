package appliergithub

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service"
)

// credential is a personal token or an App.
type credential interface {
	authorize(*http.Request) error
	// forget drops what GitHub has refused.
	forget()
	// prove fails unless every member can be seen just now. Anyone else gets a
	// list too, of the public members, and no warning.
	prove(ctx context.Context, a *api) (proof, error)
}

// proof is what a credential may do in the organization.
type proof struct {
	orgID int64
	self  access.AccountID
	// actor describes the credential to people.
	actor string
	// owner means that secret teams and invitations are visible too.
	owner bool
	write permission
}

type permission int

const (
	untold permission = iota
	denied
	granted
)

// proveOwner fails unless everything that a target's snapshot holds can be seen.
func (c *client) proveOwner(ctx context.Context) (proof, error) {
	proved, err := c.credential.prove(ctx, c.api)
	if err == nil && !proved.owner {
		err = bus.Errorf(bus.CodeForbidden, "%s is not an owner of %s, and cannot see its invitations and secret teams; use an owner's token or a GitHub App",
			proved.actor, c.target.Org)
	}
	return proved, err
}

type personalToken struct {
	env        *service.Env
	target     *config.Target
	membership revalidated[membership]
	expires    atomic.Pointer[time.Time]
}

func (t *personalToken) authorize(req *http.Request) error {
	token, err := t.env.Secrets.Get(req.Context(), t.target.Token)
	if err != nil {
		return newCredentialError(err)
	}
	req.Header.Set("Authorization", "Bearer "+token.Reveal())
	return nil
}

func (t *personalToken) forget() { t.env.Secrets.Forget(t.target.Token) }

func (t *personalToken) prove(ctx context.Context, a *api) (proof, error) {
	own, header, err := t.membership.get(ctx, a, "user/memberships/orgs/"+url.PathEscape(t.target.Org))
	if isNotFound(err) || err == nil && !own.isMember() {
		return proof{}, bus.Errorf(bus.CodeForbidden, "the token's account is not a member of %s, so it can see only public members; "+
			"check org and api_url, and use an owner's token that is authorized for the organization", t.target.Org)
	}
	if err != nil {
		return proof{}, err
	}
	t.expires.Store(new(parseExpiry(header.Get("GitHub-Authentication-Token-Expiration"))))
	return proof{
		orgID: own.Organization.ID, self: own.User.ID, actor: own.User.Login,
		owner: own.role() == access.Owner, write: writeByScopes(header),
	}, nil
}

func (t *personalToken) expiry() time.Time { return *cmp.Or(t.expires.Load(), &time.Time{}) }

func parseExpiry(text string) time.Time {
	for _, layout := range []string{"2006-01-02 15:04:05 -0700", "2006-01-02 15:04:05 MST"} {
		if at, err := time.Parse(layout, text); err == nil {
			return at
		}
	}
	return time.Time{}
}

// writeByScopes can judge classic tokens only: a fine-grained one does not tell.
func writeByScopes(header http.Header) permission {
	switch scopes := strings.Fields(strings.ReplaceAll(header.Get("X-OAuth-Scopes"), ",", " ")); {
	case len(scopes) == 0:
		return untold
	case slices.Contains(scopes, "admin:org"):
		return granted
	}
	return denied
}
