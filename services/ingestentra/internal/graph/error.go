package graph

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/apiclient"
)

// Error is an answer of Graph other than success.
type Error struct {
	Call       *Call
	Status     int
	Code       string
	Message    string
	RetryAfter time.Duration
}

func (e *Error) Error() string {
	answer := fmt.Sprintf("Graph answered %d %s", e.Status, cmp.Or(e.Code, http.StatusText(e.Status)))
	switch {
	case e.Status == http.StatusUnauthorized:
		return answer + " to a fresh token; check that login_url and graph_url belong to the same cloud"
	case e.Status == http.StatusForbidden && e.Call == ListMembers:
		return answer + "; " + Grant(e.Call.Permissions...) + ", and " + HiddenMemberRead + " if the group hides its members"
	case e.Status == http.StatusForbidden && e.Call == CreateSubscription:
		return answer + "; " + Grant(e.Call.Permissions...) + ", and check that the application has fewer than 100 subscriptions"
	case e.Status == http.StatusForbidden:
		return answer + "; " + Grant(e.Call.Permissions...)
	case e.Message != "":
		return answer + ": " + e.Message
	}
	return answer
}

func refusalOf(call *Call, resp *http.Response, now time.Time) *Error {
	var body struct {
		Error struct{ Code, Message string }
	}
	_ = json.NewDecoder(resp.Body).Decode(&body) // a gateway's answer may be anything
	message := body.Error.Message
	if token, ok := strings.CutPrefix(resp.Request.Header.Get("Authorization"), "Bearer "); ok {
		message = strings.ReplaceAll(message, token, "[hidden]")
	}
	wait, _ := apiclient.ParseRetryAfter(resp.Header, now)
	return &Error{Call: call, Status: resp.StatusCode, Code: firstLine(body.Error.Code), Message: firstLine(message), RetryAfter: wait}
}

// firstLine drops the trace ids that follow a message, and bounds its length.
func firstLine(text string) string {
	text, _, _ = strings.Cut(text, "\n")
	text, _, _ = strings.Cut(text, " Trace ID:")
	return fmt.Sprintf("%.300s", strings.TrimSpace(text))
}

// StatusOf returns the status with which Graph refused, or 0.
func StatusOf(err error) int {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Status
	}
	return 0
}

// NotFound reports whether Graph itself, and no proxy on the way, says that
// the object does not exist.
func NotFound(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Status == http.StatusNotFound && strings.Contains(refusal.Code, "NotFound")
}

// PageTokenDied reports whether a list must be started again from its first page.
func PageTokenDied(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && strings.Contains(refusal.Code, "PageToken")
}

// SignInError says why there is no token.
type SignInError struct {
	// Status is the login service's answer, or 0 if there was none.
	Status int
	cause  error
}

func (e *SignInError) Error() string { return "sign in to Entra ID: " + e.cause.Error() }

func (e *SignInError) Unwrap() error { return e.cause }

// CredentialRefused reports whether only another credential will help.
func CredentialRefused(err error) bool {
	status := StatusOf(err)
	if failed, ok := errors.AsType[*SignInError](err); ok {
		return failed.Status == http.StatusBadRequest || failed.Status == http.StatusUnauthorized || failed.Status == http.StatusForbidden
	}
	return status == http.StatusUnauthorized
}

// Fatal reports whether every other call would fail in the same way.
func Fatal(err error) bool {
	_, noToken := errors.AsType[*SignInError](err)
	return noToken || CredentialRefused(err)
}
