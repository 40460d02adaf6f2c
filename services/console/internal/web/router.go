// Package web is what the console's pages and API share: the guard in front of
// every route, the reading of input, and the asking of other services.
package web

import (
	"crypto/subtle"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/console/internal/auth"
)

// Need is who may use a route: anyone, anyone signed in, or the holders of a
// role in the route's {tenant}.
type Need string

// The needs.
const (
	Anyone   Need = "anyone"
	SignedIn Need = "signed-in"
	Reader        = Need(config.ConsoleReadOnly)
	Operator      = Need(config.ConsoleOperator)
	Manager       = Need(config.ConsoleManager)
	Owner         = Need(config.ConsoleOwner)
	Admin         = Need(config.ConsolePlatformAdmin)
)

// Route is one method on one path.
type Route struct {
	Pattern string
	Need    Need
	Handle  func(*Call) error
}

// Surface is a set of routes that report errors in the same way.
type Surface struct {
	Routes []Route
	Fail   func(*Call, error)
}

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

var tenantName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

type router struct {
	env        *service.Env
	gate       *auth.Gate
	mux        *http.ServeMux
	origins    *http.CrossOriginProtection
	pages, api Surface
}

// NewHandler serves both surfaces. The API's paths start with /api/.
func NewHandler(env *service.Env, gate *auth.Gate, pages, api Surface) (http.Handler, error) {
	r := &router{env: env, gate: gate, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection(), pages: pages, api: api}
	if public := env.Config.Console.PublicURL; public != "" {
		if err := r.origins.AddTrustedOrigin(public); err != nil {
			return nil, err
		}
	}
	for _, route := range slices.Concat(pages.Routes, api.Routes, []Route{{"/", Anyone, r.unrouted}}) {
		r.mux.HandleFunc(route.Pattern, func(w http.ResponseWriter, request *http.Request) { r.serve(route, w, request) })
	}
	return r, nil
}

func (r *router) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	if strings.HasPrefix(r.env.Config.Console.PublicURL, "https:") {
		header.Set("Strict-Transport-Security", "max-age=31536000")
	}
	request.Body = http.MaxBytesReader(w, request.Body, MaxBody)
	r.mux.ServeHTTP(w, request)
}

func (r *router) serve(route Route, w http.ResponseWriter, request *http.Request) {
	c := &Call{Env: r.env, Writer: w, Request: request, Tenant: request.PathValue("tenant")}
	surface, browser := r.pages, true
	if strings.HasPrefix(request.URL.Path, "/api/") {
		surface, browser = r.api, false
	}
	err := r.admit(c, route.Need, browser)
	if err == nil {
		err = route.Handle(c)
	}
	if err == nil || request.Context().Err() != nil {
		return
	}
	switch StatusOf(err) {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="permsync"`)
	case http.StatusForbidden:
		r.env.Log.Info("refused a request", "route", route.Pattern, "caller", c.Who.TrailName(), "address", c.Address(), "reason", err)
	case http.StatusInternalServerError:
		r.env.Log.Error("a request failed", "route", route.Pattern, "error", err)
	}
	surface.Fail(c, err)
}

func (r *router) admit(c *Call, need Need, browser bool) error {
	if need != Anyone {
		if err := r.identify(c, browser); err != nil {
			return err
		}
	}
	if err := authorize(c, need); err != nil {
		return err
	}
	if err := c.readInput(browser); err != nil {
		return err
	}
	if browser && c.Request.Method == http.MethodPost {
		return r.checkForgery(c)
	}
	return nil
}

// identify takes no cookie for the API, which therefore no other site can call.
func (r *router) identify(c *Call, browser bool) (err error) {
	scheme, token, _ := strings.Cut(c.Request.Header.Get("Authorization"), " ")
	switch cookie := c.Cookie(SessionCookie); {
	case browser && cookie != "":
		var session auth.Session
		session, err = r.gate.Resume(c.Context(), cookie)
		c.Who, c.CSRF = session.Who, session.CSRF
	case strings.EqualFold(scheme, "Bearer"):
		c.Who, err = r.gate.Bearer(c.Context(), strings.TrimSpace(token))
	default:
		err = ErrAnonymous
	}
	return err
}

func authorize(c *Call, need Need) error {
	switch role := c.Who.RoleIn(c.Tenant); {
	case need == Anyone || need == SignedIn:
		return nil
	case need == Admin && !c.Who.Admin:
		return bus.Errorf(bus.CodeForbidden, "only a platform-admin may do this")
	case role == "":
		return bus.Errorf(bus.CodeForbidden, "you have no role in the tenant %.64q", c.Tenant)
	case !c.May(need):
		return bus.Errorf(bus.CodeForbidden, "this takes the role %s or above, and yours is %s", need, role)
	case strings.Contains(c.Request.Pattern, "{tenant}") && !tenantName.MatchString(c.Tenant):
		return bus.Errorf(bus.CodeNotFound, "%.64q cannot be a tenant's name", c.Tenant)
	}
	return nil
}

// checkForgery asks the browser where a form came from, and a session for its token.
func (r *router) checkForgery(c *Call) error {
	forged := c.CSRF != "" && subtle.ConstantTimeCompare([]byte(c.CSRF), []byte(c.Request.PostForm.Get("csrf"))) != 1
	if forged || r.origins.Check(c.Request) != nil {
		return bus.Errorf(bus.CodeForbidden, "that form did not come from this console's current session; reload the page and try again")
	}
	return nil
}

func (r *router) unrouted(c *Call) error {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		probe := c.Request.Clone(c.Context())
		probe.Method = method
		if _, pattern := r.mux.Handler(probe); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		return bus.Errorf(bus.CodeNotFound, "there is nothing at this address")
	}
	c.Writer.Header().Set("Allow", strings.Join(allowed, ", "))
	return bus.Errorf(codeWrongMethod, "this address takes %s", strings.Join(allowed, " or "))
}
