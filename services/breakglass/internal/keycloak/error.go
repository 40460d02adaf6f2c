package keycloak

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
)

const maxMessageLength = 300

// Error is an answer other than success.
type Error struct {
	Request string
	Status  int
	Message string
}

func (e *Error) Error() string {
	text := fmt.Sprintf("Keycloak answered %d to %s: %s", e.Status, e.Request, e.Message)
	switch e.Status {
	case http.StatusForbidden:
		text += " (permsync's service account needs the role admin of the master realm)"
	case http.StatusRequestHeaderFieldsTooLarge:
		text += " (an ordinary token grows with every realm; switch permsync's client to lightweight access tokens)"
	}
	return text
}

// IsNotFound reports whether err says that the thing asked for, or its realm, does not exist.
func IsNotFound(err error) bool { return hasStatus(err, http.StatusNotFound) }

// IsRefusal reports whether err says that Keycloak will not accept what was sent.
// Which of the two statuses a wrong password gets depends on the release.
func IsRefusal(err error) bool { return hasStatus(err, http.StatusBadRequest, http.StatusUnauthorized) }

func hasStatus(err error, statuses ...int) bool {
	answer, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(statuses, answer.Status)
}

func ignoreNotFound(err error) error {
	if IsNotFound(err) {
		return nil
	}
	return err
}

// errorBody covers the four shapes in which Keycloak reports an error.
type errorBody struct {
	Message     string      `json:"errorMessage"`
	Field       string      `json:"field"`
	Code        string      `json:"error"`
	Description string      `json:"error_description"`
	Errors      []errorBody `json:"errors"`
}

func (b errorBody) text() string {
	var parts []string
	if own := strings.TrimSpace(b.Field + " " + cmp.Or(b.Message, b.Description, b.Code)); own != "" {
		parts = append(parts, own)
	}
	for _, inner := range b.Errors {
		parts = append(parts, inner.text())
	}
	return strings.Join(parts, "; ")
}

func newError(req *http.Request, status int, body io.Reader) *Error {
	var parsed errorBody
	_ = json.NewDecoder(body).Decode(&parsed) // a proxy's or a login flow's page is HTML
	message := fmt.Sprintf("%.*s", maxMessageLength, cmp.Or(parsed.text(), http.StatusText(status)))
	return &Error{Request: req.Method + " " + req.URL.Path, Status: status, Message: message}
}
