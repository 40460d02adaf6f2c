package keycloaksim

import (
	"html/template"
	"net/http"
	"net/url"
	"slices"

	"github.com/permsync/permsync/sandbox/wire"
)

const cookieName = "KEYCLOAK_IDENTITY"

var publicRoutes = map[string]handler{
	"GET /realms/{realm}/.well-known/openid-configuration": discovery,
	"GET /realms/{realm}/protocol/openid-connect/certs":    certificates,
	"POST /realms/{realm}/protocol/openid-connect/token":   token,
	"GET /realms/{realm}/protocol/openid-connect/auth":     authorize,
	"POST /realms/{realm}/login-actions/authenticate":      withAttempt(submitLogin),
	"POST /realms/{realm}/login-actions/required-action":   withAttempt(submitAction),
	"GET /realms/{realm}/login-actions/action-token":       withAttempt(followLink),
	"/realms/{realm}/login-actions/reset-credentials":      resetCredentials,
}

type view struct {
	Message, Action, Forgot string
	Fields                  []string
}

var pageTemplate = template.Must(template.New("").Parse(`<!DOCTYPE html>
<html lang="en"><title>Simulated Keycloak</title><p>{{.Message}}</p>
{{if .Action}}<form method="post" action="{{.Action}}">
{{range .Fields}}<p><label>{{.}} <input name="{{.}}"></label></p>{{end}}<button>Submit</button></form>{{end}}
{{if .Forgot}}<a href="{{.Forgot}}">Forgot Password?</a>{{end}}</html>`))

func (c *call) show(status int, v view) {
	c.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	c.w.WriteHeader(status)
	_ = pageTemplate.Execute(c.w, v) // it fails only if the caller has gone
}

// address returns where the attempt goes on.
func (c *call) address(action string, a *attempt) string {
	key := newID()
	c.attempts[key] = a
	return c.issuer() + "/login-actions/" + action + "?key=" + key
}

func withAttempt(handle func(*call, *attempt)) handler {
	return func(c *call) {
		a := c.attempts[c.FormValue("key")]
		delete(c.attempts, c.FormValue("key"))
		if a == nil || !a.expiresAt.IsZero() && c.clock.Now().After(a.expiresAt) {
			c.show(http.StatusBadRequest, view{Message: "Action expired."})
			return
		}
		handle(c, a)
	}
}

func authorize(c *call) {
	a := &attempt{client: c.clientNamed(c.FormValue("client_id")), request: c.URL.Query()}
	if a.client == nil || !a.client.Enabled || !a.client.Browser || !a.client.allowsRedirect(wire.Origin(c.Request), c.FormValue("redirect_uri")) {
		c.show(http.StatusBadRequest, view{Message: "Invalid parameter: client_id or redirect_uri"})
		return
	}
	if cookie, err := c.Cookie(cookieName); err == nil {
		a.session = c.liveSession(cookie.Value)
	}
	c.runBrowserFlow(a)
}

func submitLogin(c *call, a *attempt) {
	a.username, a.password, a.submitted = c.PostFormValue("username"), c.PostFormValue("password"), true
	c.runBrowserFlow(a)
}

func (c *call) runBrowserFlow(a *attempt) {
	switch result := c.authenticate(a, "browser", "browserFlow"); result {
	case passed:
		c.nextAction(a)
	case redirected:
		http.Redirect(c.w, c.Request, a.redirect, http.StatusSeeOther)
	case denied:
		c.show(http.StatusUnauthorized, view{Message: "Access denied"})
	default:
		v := view{Action: c.address("authenticate", a), Fields: []string{"username", "password"}, Message: map[outcome]string{
			needsForm: "Sign in to your account", wrongPassword: "Invalid username or password.", accountDisabled: "Account is disabled, contact your administrator.",
		}[result]}
		if c.is("resetPasswordAllowed") {
			v.Forgot = c.issuer() + "/login-actions/reset-credentials"
		}
		c.show(http.StatusOK, v)
	}
}

func (c *call) nextAction(a *attempt) {
	action := updatePassword
	if !slices.Contains(a.actions, updatePassword) {
		action = c.pendingAction(a.user)
	}
	switch action {
	case "":
		c.finish(a)
	case updatePassword:
		c.show(http.StatusOK, view{Message: "Update password", Action: c.address("required-action", a), Fields: []string{"password-new", "password-confirm"}})
	case verifyProfile:
		c.show(http.StatusOK, view{Message: "Update Account Information", Action: c.address("required-action", a), Fields: []string{"firstName", "lastName"}})
	case verifyEmail:
		c.showMailed(c.mailLink(a.user, "Verify email", linkLifespan), "You need to verify your email address to activate your account.")
	default:
		c.show(http.StatusOK, view{Message: "Action required: " + action})
	}
}

func submitAction(c *call, a *attempt) {
	if password := c.PostFormValue("password-new"); password != "" {
		c.setPassword(a.user, password)
		a.actions = without(a.actions, updatePassword)
	} else {
		a.user.FirstName, a.user.LastName = c.PostFormValue("firstName"), c.PostFormValue("lastName")
	}
	c.nextAction(a)
}

func followLink(c *call, a *attempt) {
	a.user.EmailVerified, a.user.RequiredActions = true, without(a.user.RequiredActions, verifyEmail)
	c.nextAction(a)
}

func (c *call) finish(a *attempt) {
	if a.client == nil {
		c.show(http.StatusOK, view{Message: "Your account has been updated."})
		return
	}
	if a.session == nil || a.session.user != a.user {
		a.session = c.openSession(a.user, event{Type: "LOGIN", ClientID: a.client.ClientID})
	}
	http.SetCookie(c.w, &http.Cookie{Name: cookieName, Value: a.session.token, Path: "/realms/" + c.name() + "/", HttpOnly: true})
	answer := url.Values{"session_state": {a.session.id}, "state": a.request["state"], "iss": {c.issuer()}}
	if a.request.Get("response_type") == "code" {
		answer.Set("code", newID())
		c.codes[answer.Get("code")] = a
	}
	http.Redirect(c.w, c.Request, a.request.Get("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
}

func resetCredentials(c *call) {
	switch u := c.userByLogin(c.PostFormValue("username")); {
	case !c.is("resetPasswordAllowed"):
		c.show(http.StatusBadRequest, view{Message: "Reset Credential not allowed"})
	case c.Method == http.MethodGet:
		c.show(http.StatusOK, view{Message: "Forgot Your Password?", Action: c.issuer() + "/login-actions/reset-credentials", Fields: []string{"username"}})
	case u != nil && u.Enabled:
		c.showMailed(c.mailLink(u, "Reset password", linkLifespan, updatePassword), mailIsOnItsWay)
	default:
		c.showMailed(nil, mailIsOnItsWay)
	}
}

const mailIsOnItsWay = "You should receive an email shortly with further instructions."

func (c *call) showMailed(err error, message string) {
	if err != nil {
		c.show(http.StatusInternalServerError, view{Message: "Failed to send email, please try again later."})
		return
	}
	c.show(http.StatusOK, view{Message: message})
}
