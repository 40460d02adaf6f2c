// Package pages renders the console for browsers.
package pages

import (
	"html/template"
	"sync/atomic"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/console/internal/auth"
	"github.com/permsync/permsync/services/console/internal/web"
)

type site struct {
	gate      *auth.Gate
	demo      []Action
	templates map[string]*template.Template
	// dryRun is what the reconciler last said, since a flag can override the config's mode.
	dryRun atomic.Bool
}

// Surface returns the pages' routes. Each page that a form posts to answers
// with a redirect, so that a reload repeats nothing.
func Surface(env *service.Env, gate *auth.Gate, demo []Action) web.Surface {
	s := &site{gate: gate, demo: demo, templates: parseTemplates(env.Clock)}
	s.dryRun.Store(env.Config.Mode == config.ModeDryRun)
	var routes []web.Route
	add := func(pattern string, need web.Need, handle func(*web.Call) error) {
		routes = append(routes, web.Route{Pattern: pattern, Need: need, Handle: handle})
	}
	add("GET /static/{id}", web.Anyone, serveAsset)
	add("GET /login", web.Anyone, s.login)
	add("POST /login", web.Anyone, s.login)
	add("GET /login/oidc", web.Anyone, s.leaveForProvider)
	add("GET /login/callback", web.Anyone, s.returnFromProvider)
	add("POST /logout", web.SignedIn, logout)
	add("GET /{$}", web.SignedIn, home)

	add("GET /tenants/{tenant}", web.Reader, s.overview)
	add("POST /tenants/{tenant}/demo/{id}", web.Operator, s.runDemoAction)
	add("GET /tenants/{tenant}/plan", web.Reader, s.plan)
	add("POST /tenants/{tenant}/sync", web.Operator, syncNow)
	add("GET /tenants/{tenant}/holds/{id}", web.Reader, s.hold)
	add("POST /tenants/{tenant}/holds/{id}/approve", web.Manager, approve)
	add("GET /tenants/{tenant}/people", web.Reader, s.people)
	add("GET /tenants/{tenant}/explain", web.Reader, s.explain)

	add("GET /tenants/{tenant}/audit", web.Reader, s.events)
	add("GET /tenants/{tenant}/audit/events.csv", web.Reader, web.DownloadEvents)
	add("GET /tenants/{tenant}/audit/access", web.Reader, s.access)
	add("GET /tenants/{tenant}/audit/access.csv", web.Reader, web.DownloadAccess)
	add("GET /admin/audit/export", web.Admin, web.DownloadTrail)

	add("GET /tenants/{tenant}/groups", web.Reader, s.groups)
	add("GET /tenants/{tenant}/groups/{id}", web.Reader, s.group)
	add("GET /tenants/{tenant}/group-syncs", web.Reader, s.runs)
	add("POST /tenants/{tenant}/group-syncs", web.Operator, startGroupSync)
	add("GET /tenants/{tenant}/group-syncs/{id}", web.Reader, s.run)
	add("POST /dismiss", web.SignedIn, stopWatching)

	add("GET /tenants/{tenant}/security", web.Reader, s.security)
	add("POST /tenants/{tenant}/verification-reminders", web.Operator, remind)
	add("POST /tenants/{tenant}/invitations", web.Owner, invite)
	add("POST /tenants/{tenant}/sso-only", web.Owner, setSSOOnly)
	add("GET /admin/tenants", web.Admin, s.tenants)
	add("POST /admin/tenants", web.Admin, s.createTenant)
	add("POST /admin/tenants/{tenant}/emergency-access", web.Admin, s.grantEmergencyAccess)
	add("POST /admin/tenants/{tenant}/emergency-access/end", web.Admin, endEmergencyAccess)
	add("POST /admin/tenants/{tenant}/rotate", web.Admin, rotate)
	return web.Surface{Routes: routes, Fail: s.fail}
}
