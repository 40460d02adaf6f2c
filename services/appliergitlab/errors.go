package appliergitlab

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/xanzy/go-gitlab"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

const grantRole = "give the token's account the role Owner in the group, or Maintainer in the project (Owner to change its owners), and check that it is not archived"

// statusError is an answer other than success.
type statusError struct {
	request string
	status  int
	message string
}

func newStatusError(req *http.Request, resp *http.Response, cause error) error {
	var message string
	if body, ok := errors.AsType[*gitlab.ErrorResponse](cause); ok && strings.HasPrefix(body.Message, "{") {
		message = strings.NewReplacer("{message: ", "", "{", "", "}", "", "[", "", "]", "").Replace(apiclient.Quote(resp, body.Message))
	}
	return &statusError{request: req.Method + " " + req.URL.EscapedPath(), status: resp.StatusCode, message: cmp.Or(message, http.StatusText(resp.StatusCode))}
}

func (e *statusError) Error() string {
	text := fmt.Sprintf("GitLab answered %s with %d: %s", e.request, e.status, e.message)
	switch {
	case e.status == http.StatusUnauthorized:
		return text + "; replace the token, which is wrong, expired or revoked"
	case strings.Contains(e.message, "insufficient_scope"):
		return text + "; give the token the scope api (read_api is enough for plan)"
	case strings.Contains(e.message, "date in the past"):
		return text + "; the membership has expired, and can be given again once GitLab has deleted it"
	case e.status == http.StatusForbidden:
		return text + "; " + grantRole
	case e.status >= http.StatusInternalServerError:
		return text + "; the fault is on GitLab's side; try again later"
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

func statusOf(err error) int {
	if answered, ok := errors.AsType[*statusError](err); ok {
		return answered.status
	}
	return 0
}

func isNotFound(err error) bool { return statusOf(err) == http.StatusNotFound }

// asRefusal turns the error of a write into a Refusal if nothing can have changed.
func asRefusal(err error) error {
	status := statusOf(err)
	if status < http.StatusMultipleChoices || status >= http.StatusInternalServerError || status == http.StatusRequestTimeout {
		return err
	}
	lasting := func(fix string) error {
		return &access.Refusal{Reason: err.Error() + "; " + fix, Scope: access.ScopeChange, For: access.Day}
	}
	switch {
	case strings.Contains(err.Error(), "inherited membership"):
		return lasting("that level is not possible here until the one in the group above is lowered")
	case strings.Contains(err.Error(), "is not included in the list"):
		return lasting("GitLab does not offer that level here, so choose another")
	case strings.Contains(err.Error(), "bots cannot be added"):
		return lasting("match the person to their own account, with accounts.SOURCE.links")
	case status == http.StatusMethodNotAllowed:
		return lasting("membership is locked; lift the lock in the settings of the group above")
	}
	return &access.Refusal{Reason: err.Error(), Conflict: status == http.StatusConflict || status == http.StatusNotFound}
}
