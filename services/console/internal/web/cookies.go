package web

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/config"
)

// SessionCookie holds a browser's session.
const SessionCookie = "session"

// Origin is where the browser sees the console. It is taken to be HTTPS unless
// the config says otherwise or the browser is on this machine.
func (c *Call) Origin() string {
	settings := c.Config.Console
	local := config.IsLoopback((&url.URL{Host: c.Request.Host}).Hostname())
	switch {
	case settings.PublicURL != "":
		return settings.PublicURL
	case (local || settings.InsecureHTTP) && c.Request.Header.Get("X-Forwarded-Proto") != "https":
		return "http://" + c.Request.Host
	}
	return "https://" + c.Request.Host
}

func (c *Call) secure() bool { return strings.HasPrefix(c.Origin(), "https:") }

// cookieName has the prefix that keeps a neighbouring host from planting a cookie.
func (c *Call) cookieName(name string) string {
	if c.secure() {
		return "__Host-permsync_" + name
	}
	return "permsync_" + name
}

// Cookie returns a cookie's value, or "".
func (c *Call) Cookie(name string) string {
	cookie, err := c.Request.Cookie(c.cookieName(name))
	if err != nil {
		return ""
	}
	return cookie.Value
}

// SetCookie sets a cookie that no script can read.
func (c *Call) SetCookie(name, value string, lifetime time.Duration) {
	http.SetCookie(c.Writer, &http.Cookie{
		Name: c.cookieName(name), Value: value, Path: "/", MaxAge: int(lifetime.Seconds()),
		Secure: c.secure(), HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

// DropCookie has the browser forget a cookie.
func (c *Call) DropCookie(name string) { c.SetCookie(name, "", -time.Second) }
