package keycloaksim

import (
	"cmp"
	"net/url"
	"slices"
	"time"
)

// Actions that stand between a password and a session.
const (
	verifyEmail    = "VERIFY_EMAIL"
	updatePassword = "UPDATE_PASSWORD"
	verifyProfile  = "VERIFY_PROFILE"
)

// attempt is a login under way, or a mailed link.
type attempt struct {
	client  *client
	request url.Values // what the client asked for
	user    *user
	session *session // of the cookie, or the one opened

	username, password string
	submitted          bool
	redirect           string

	// actions and expiresAt are those of a link.
	actions   []string
	expiresAt time.Time
}

type outcome int

const (
	skipped outcome = iota
	passed
	needsForm
	redirected
	wrongPassword
	accountDisabled
	denied
)

// authenticate runs the client's own flow of that kind, or else the realm's.
func (r *realm) authenticate(a *attempt, override, setting string) outcome {
	result := r.run(cmp.Or(r.flowNamed(a.client.Overrides[override]), r.flowNamed(r.text(setting))), a)
	switch {
	case result == skipped || result == passed && a.user == nil:
		return denied
	case result == passed && !a.user.Enabled:
		return accountDisabled
	}
	return result
}

// run needs every required step to pass, or else one alternative.
func (r *realm) run(f *flow, a *attempt) outcome {
	anyRequired := false
	for _, s := range f.steps {
		if s.Requirement == required && s.Provider != userCondition || s.Requirement == conditional && s.subflow.applies(a) {
			if result := r.take(s, a); result != passed {
				return result
			}
			anyRequired = true
		}
	}
	if anyRequired {
		return passed
	}
	for _, s := range f.steps {
		if s.Requirement == alternative {
			if result := r.take(s, a); result != skipped {
				return result
			}
		}
	}
	return skipped
}

const userCondition = "conditional-user-attribute"

func (f *flow) applies(a *attempt) bool {
	condition := find(f.steps, func(s *step) bool { return s.Provider == userCondition && s.Requirement == required })
	if condition == nil || a.user == nil {
		return false
	}
	matches := a.user.attribute(condition.config["attribute_name"]) == condition.config["attribute_expected_value"]
	return matches != (condition.config["not"] == "true")
}

func (r *realm) take(s *step, a *attempt) outcome {
	switch s.Provider {
	case "":
		return r.run(s.subflow, a)
	case "auth-cookie":
		if a.session == nil {
			return skipped
		}
		a.user = a.session.user
		return passed
	case "identity-provider-redirector":
		return r.redirectToProvider(s, a)
	case "direct-grant-validate-username":
		a.user = r.userByLogin(a.username)
		return passedIf(a.user != nil)
	case "direct-grant-validate-password":
		return passedIf(a.user != nil && a.user.hasPassword(a.password))
	case "auth-username-password-form":
		if !a.submitted {
			return needsForm
		}
		a.user = r.userByLogin(a.username)
		return passedIf(a.user != nil && a.user.hasPassword(a.password))
	}
	return denied
}

func passedIf(right bool) outcome {
	if right {
		return passed
	}
	return wrongPassword
}

// redirectToProvider lets an empty hint outrank the default provider.
func (r *realm) redirectToProvider(s *step, a *attempt) outcome {
	alias := s.config["defaultProvider"]
	if a.request.Has("kc_idp_hint") {
		alias = a.request.Get("kc_idp_hint")
	}
	p := find(r.providers, func(p *provider) bool { return p.Alias == alias && p.Enabled })
	if p == nil {
		return skipped
	}
	a.redirect = p.Config["authorizationUrl"]
	return redirected
}

// pendingAction saves a needed verification on the user. An incomplete profile is not saved.
func (r *realm) pendingAction(u *user) string {
	if r.is("verifyEmail") && !u.EmailVerified && !slices.Contains(u.RequiredActions, verifyEmail) {
		u.RequiredActions = append(u.RequiredActions, verifyEmail)
	}
	switch {
	case len(u.RequiredActions) > 0:
		return u.RequiredActions[0]
	case r.profile.missing(u, "user") != "":
		return verifyProfile
	}
	return ""
}
