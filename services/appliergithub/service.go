// Package appliergithub reads and changes the members, owners and teams of
// GitHub organizations, and offers each one's members as a source.
package appliergithub

import (
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/target"
)

// Service serves every target of type github.
var Service = target.Service(protocol.ApplierGitHub, config.GitHub, connect)

// client is one organization.
type client struct {
	env        *service.Env
	target     *config.Target
	api        *api
	credential credential

	users       lists[user]
	invitations lists[invitation]
	teams       lists[team]
	censuses    censuses
	// lastTeams is nil until the team list has been read.
	lastTeams atomic.Pointer[teamIndex]
}

func connect(env *service.Env, target *config.Target) (target.Connection, error) {
	base, err := url.Parse(target.APIURL + "/")
	if err != nil {
		return nil, err
	}
	c := &client{env: env, target: target}
	if target.App != nil {
		c.credential = newApp(env, target, base)
	} else {
		c.credential = &personalToken{env: env, target: target}
	}
	c.api = newAPI(base, apiclient.Options{Authorize: c.credential.authorize, Unauthorized: c.credential.forget, Clock: env.Clock})
	return c, nil
}

func (c *client) Health() target.Health {
	quota, _ := c.api.http.Quota()
	var expiry time.Time
	if token, ok := c.credential.(*personalToken); ok {
		expiry = token.expiry()
	}
	return target.Health{Quota: quota, Expiry: expiry}
}

// invites is false on Enterprise Server, where people become members at once.
func (c *client) invites() bool { return !strings.HasSuffix(c.target.APIURL, "/api/v3") }

// path returns an address under the organization.
func (c *client) path(segments ...string) string {
	path := "orgs/" + url.PathEscape(c.target.Org)
	for _, segment := range segments {
		path += "/" + url.PathEscape(segment)
	}
	return path
}
