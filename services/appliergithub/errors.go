package appliergithub

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/google/go-github/v62/github"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

const grantWrite = "give a classic token the scope admin:org, or a fine-grained token or App the organization permission Members (read and write)"

// statusError is an answer other than success.
type statusError struct {
	request      string
	status       int
	message, fix string
}

func newStatusError(req *http.Request, resp *http.Response, cause error) error {
	message := http.StatusText(resp.StatusCode)
	if body, ok := errors.AsType[*github.ErrorResponse](cause); ok {
		message = cmp.Or(body.Message, message)
		for _, detail := range body.Errors {
			message += " (" + cmp.Or(detail.Message, detail.Code) + ")"
		}
	}
	message = apiclient.Quote(resp, message)
	return &statusError{request: req.Method + " " + req.URL.Path, status: resp.StatusCode, message: message, fix: fixFor(resp, message)}
}

func fixFor(resp *http.Response, message string) string {
	switch {
	case resp.StatusCode == http.StatusUnauthorized:
		return "replace the credential, which is wrong, expired or revoked"
	case resp.StatusCode >= http.StatusInternalServerError:
		return "the fault is on GitHub's side; try again later"
	case resp.StatusCode < http.StatusBadRequest:
		return "it may have been renamed; check org and api_url"
	case resp.Header.Get("X-GitHub-SSO") != "":
		return "authorize the token for the organization's single sign-on, in the token's settings"
	case containsAny(message, "suspended"):
		return "an owner must lift the suspension in the organization's settings, under GitHub Apps"
	case containsAny(message, "not accessible by", "scope"):
		return grantWrite
	case containsAny(message, "Blocked"):
		return "see whether the organization has blocked them, under Settings > Moderation, or they the organization"
	case containsAny(message, "could not be processed"):
		return "GitHub does not say why; try the change by hand, where it may"
	case resp.StatusCode == http.StatusUnavailableForLegalReasons:
		return "trade controls restrict the account, which only GitHub Support can change"
	case resp.StatusCode == http.StatusForbidden:
		return "`permsync doctor` shows what the credential may do"
	}
	return ""
}

func (e *statusError) Error() string {
	text := fmt.Sprintf("GitHub answered %s with %d: %s", e.request, e.status, strings.TrimSuffix(e.message, "."))
	if e.fix != "" {
		text += "; " + e.fix
	}
	return text
}

// Unwrap gives a refused credential its code.
func (e *statusError) Unwrap() error {
	if e.status == http.StatusUnauthorized || e.status == http.StatusForbidden {
		return &bus.Error{Code: bus.CodeForbidden, Message: e.message}
	}
	return nil
}

func isNotFound(err error) bool {
	answered, ok := errors.AsType[*statusError](err)
	return ok && answered.status == http.StatusNotFound
}

// newCredentialError hides any status, which would pass for the answer to the
// request that needed the credential.
func newCredentialError(err error) error {
	if _, throttled := errors.AsType[*apiclient.Throttled](err); throttled {
		return err
	}
	return apiclient.CredentialError{Cause: &bus.Error{Code: bus.CodeOf(err), Message: err.Error()}}
}

// asRefusal turns the error of a write into a Refusal if nothing can have changed.
func asRefusal(err error, resource access.Resource) error {
	answered, ok := errors.AsType[*statusError](err)
	if !ok || answered.status < http.StatusMultipleChoices || answered.status >= http.StatusInternalServerError ||
		answered.status == http.StatusRequestTimeout {
		return err
	}
	lasting := func(scope access.Scope, fix string) error {
		explained := *answered
		explained.fix = fix
		return &access.Refusal{Reason: explained.Error(), Scope: scope, For: access.Day}
	}
	switch message := strings.ToLower(answered.message); {
	case containsAny(message, "no_seat", "more seat"):
		return lasting(access.ScopeInvitations, "buy or free a seat")
	case isInvitationCap(message):
		return lasting(access.ScopeInvitations, "GitHub caps the invitations of one day, so the rest must wait")
	case resource.Kind() == access.KindTeam && containsAny(message, "external group", "identity provider", "synchroniz", "enterprise team"):
		return lasting(access.ScopeResource, "GitHub manages this team; disconnect it there, or take it out of the rules")
	}
	conflict := answered.status == http.StatusNotFound || containsAny(answered.message, "must be unique", "already_exists")
	return &access.Refusal{Reason: err.Error(), Conflict: conflict}
}

func isInvitationCap(lowered string) bool {
	return containsAny(lowered, "invitation rate limit", "invitation limit")
}

func containsAny(text string, parts ...string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}
