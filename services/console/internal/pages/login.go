package pages

import (
	"net/http"
	"net/url"
	"regexp"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/services/console/internal/auth"
	"github.com/permsync/permsync/services/console/internal/web"
)

const attemptCookie = "attempt"

// Only the console's own pages are gone to after a sign-in. No dot or backslash
// is in their paths, so none can be read as another host.
var ownPage = regexp.MustCompile(`^/(tenants|admin)(/[\w-]+)+(\?[\w%&=+.:~*-]*)?$`)

const longestPage = 1200

func nextPage(c *web.Call) string {
	if next := c.Text("next"); len(next) <= longestPage && ownPage.MatchString(next) {
		return next
	}
	if here := c.Request.URL.RequestURI(); c.Request.Method == http.MethodGet && len(here) <= longestPage && ownPage.MatchString(here) {
		return here
	}
	return "/"
}

func loginPage(c *web.Call) page {
	data := struct {
		Tokens         bool
		Provider, Next string
	}{Tokens: len(c.Config.Console.Tokens) > 0, Next: nextPage(c)}
	if provider := c.Config.Console.OIDC; provider != nil {
		issuer, _ := url.Parse(provider.Issuer) // the config has checked it
		data.Provider = issuer.Hostname()
	}
	if !data.Tokens && data.Provider == "" {
		return page{template: "closed", Title: "Closed", status: http.StatusUnauthorized}
	}
	return page{template: "login", Title: "Sign in", Data: data}
}

// login shows the form, or takes a token from it or from a link.
func (s *site) login(c *web.Call) error {
	if !c.Request.Form.Has("token") {
		return s.render(c, loginPage(c))
	}
	session, err := s.gate.Exchange(c.Context(), c.Text("token"))
	if err != nil {
		c.Log.Info("refused a sign-in", "address", c.Address(), "reason", err)
		return err
	}
	return enter(c, session, nextPage(c))
}

func enter(c *web.Call, session, next string) error {
	c.SetCookie(web.SessionCookie, session, c.Config.Console.SessionDuration)
	return redirect(c, next)
}

var errNoProvider = bus.Errorf(bus.CodeNotFound, "there is no sign-in provider; add one as console.oidc")

func (s *site) leaveForProvider(c *web.Call) error {
	if c.Config.Console.OIDC == nil {
		return errNoProvider
	}
	address, attempt, err := s.gate.Begin(c.Context(), c.Origin()+"/login/callback", nextPage(c))
	if err != nil {
		return s.render(c, loginPage(c).refused(err))
	}
	c.SetCookie(attemptCookie, attempt, auth.AttemptDuration)
	return redirect(c, address)
}

func (s *site) returnFromProvider(c *web.Call) error {
	if c.Config.Console.OIDC == nil {
		return errNoProvider
	}
	c.DropCookie(attemptCookie)
	session, next, err := s.gate.Finish(c.Context(), c.Cookie(attemptCookie), c.Request.Form)
	if err != nil {
		c.Log.Info("refused a sign-in", "address", c.Address(), "reason", err)
		return s.render(c, loginPage(c).refused(err))
	}
	return enter(c, session, next)
}

func logout(c *web.Call) error {
	c.DropCookie(web.SessionCookie)
	return redirect(c, "/login")
}

func home(c *web.Call) error { return redirect(c, tenantPath(tenantsOf(c)[0], "")) }
