package pages

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"html/template"
	"io/fs"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/auth"
	"github.com/permsync/permsync/services/console/internal/web"
)

//go:embed templates
var templateFiles embed.FS

// How often a page fetches itself again.
const (
	briskly   = 2 * time.Second
	leisurely = 15 * time.Second
)

// page is what a handler wants shown.
type page struct {
	template string
	status   int

	Title string
	// Section is the entry of the menu to mark.
	Section string
	Refresh time.Duration
	// Problem says why the form on the page was refused.
	Problem string
	Data    any
}

// view is a page and all that surrounds it.
type view struct {
	page
	call *web.Call

	Who     auth.Identity
	CSRF    string
	Now     time.Time
	Tenant  string
	Tenants []string
	// Base is the path of the tenant's pages.
	Base     string
	DryRun   bool
	Keycloak bool
	Flash    *notice
	// CachingSource fills the tenant's group cache, and Watched is the visitor's own run of it.
	CachingSource string
	Watched       *protocol.GroupSync

	labels grouplabel.Labels
	// unlabelled gathers the texts that name a group by its id.
	unlabelled []string
}

func parseTemplates(clock clockwork.Clock) map[string]*template.Template {
	shared := template.Must(template.New("").Funcs(formats(clock)).ParseFS(templateFiles, "templates/shared/*.html"))
	files, _ := fs.Glob(templateFiles, "templates/*.html") // the pattern is sound
	templates := map[string]*template.Template{}
	for _, file := range files {
		name := strings.TrimSuffix(path.Base(file), ".html")
		templates[name] = template.Must(template.Must(shared.Clone()).ParseFS(templateFiles, file))
	}
	return templates
}

func (s *site) render(c *web.Call, p page) error {
	v := s.viewOf(c, p)
	var body bytes.Buffer
	err := s.templates[p.template].ExecuteTemplate(&body, "layout", v)
	if err == nil && len(v.unlabelled) > 0 {
		// Only now is it known which groups the page names.
		v.labels = grouplabel.Resolve(c.Context(), c.Bus, v.Tenant, v.unlabelled...)
		body.Reset()
		err = s.templates[p.template].ExecuteTemplate(&body, "layout", v)
	}
	if err != nil {
		return err
	}
	c.Writer.Header().Set("Content-Type", "text/html; charset=utf-8")
	c.Writer.WriteHeader(cmp.Or(p.status, http.StatusOK))
	_, _ = body.WriteTo(c.Writer) // the browser has gone
	return nil
}

func (s *site) viewOf(c *web.Call, p page) *view {
	v := &view{page: p, call: c, Who: c.Who, CSRF: c.CSRF, Now: c.Clock.Now(), DryRun: s.dryRun.Load(), Keycloak: c.Config.Breakglass != nil}
	if !c.Who.SignedIn() {
		return v
	}
	v.Tenants = tenantsOf(c)
	v.Tenant = v.Tenants[0]
	// A platform-admin may also be in a tenant that has only a realm.
	if slices.Contains(v.Tenants, c.Tenant) || c.Who.Admin && c.Tenant != "" && p.template != "error" {
		v.Tenant = c.Tenant
	}
	v.Base, v.CachingSource = tenantPath(v.Tenant, ""), cachingSource(c.Config, v.Tenant)
	v.Flash, v.Watched = takeFlash(c), watchedRun(c)
	v.Refresh = min(v.Refresh, paceOf(v.Watched))
	return v
}

// refused marks a page as the answer to a form that failed, which it shows again as typed.
func (p page) refused(err error) page {
	p.status, p.Problem, p.Refresh = web.StatusOf(err), err.Error(), 0
	return p
}

func (s *site) fail(c *web.Call, cause error) {
	err := c.Redacted(cause)
	p := page{template: "error", Title: http.StatusText(web.StatusOf(err)), Data: web.StatusOf(err)}.refused(err)
	if p.status == http.StatusUnauthorized {
		p = loginPage(c).refused(err)
	}
	if errors.Is(cause, web.ErrAnonymous) {
		p.Problem = ""
	}
	if s.render(c, p) != nil {
		http.Error(c.Writer, err.Error(), p.status)
	}
}

// tenantsOf lists at least one tenant for anyone signed in.
func tenantsOf(c *web.Call) []string {
	if !c.Who.Admin {
		return slices.Sorted(maps.Keys(c.Who.Roles))
	}
	var tenants []string
	for _, source := range c.Config.Sources {
		tenants = append(tenants, source.Tenant)
	}
	for _, target := range c.Config.Targets {
		tenants = append(tenants, target.Tenant)
	}
	if len(tenants) == 0 {
		return []string{config.DefaultTenant}
	}
	slices.Sort(tenants)
	return slices.Compact(tenants)
}

func tenantPath(tenant, rest string) string { return "/tenants/" + url.PathEscape(tenant) + rest }

// May reports whether the visitor holds a role in the tenant.
func (v *view) May(role web.Need) bool { return v.call.May(role) }

// Label puts a group's label wherever a text names one by its id.
func (v *view) Label(text string) string {
	labelled := v.labels.In(text)
	if labelled != text {
		v.unlabelled = append(v.unlabelled, text)
	}
	return labelled
}

// Field returns what the visitor typed.
func (v *view) Field(name string) string { return v.call.Text(name) }

// Here returns this page's address.
func (v *view) Here() string { return v.call.Request.URL.RequestURI() }

// With returns this page's address with one field changed, or without it.
func (v *view) With(name, value string) string {
	query := v.call.Request.URL.Query()
	if query.Set(name, value); value == "" {
		query.Del(name)
	}
	return (&url.URL{Path: v.call.Request.URL.Path, RawQuery: query.Encode()}).String()
}

// Whole returns the address of a download of all that this page's filters select.
func (v *view) Whole(file string) string {
	query := v.call.Request.URL.Query()
	query.Del("cursor")
	query.Del("limit")
	return v.Base + file + "?" + query.Encode()
}

// part is a piece of a page's data, for a shared template that also needs the view.
type part struct {
	*view
	Item any
}

// Of pairs the view with an item.
func (v *view) Of(item any) part { return part{v, item} }
