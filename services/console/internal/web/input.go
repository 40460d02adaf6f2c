package web

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/permsync/permsync/pkg/bus"
)

// The limits on input. MaxBody is in bytes, and the others in characters.
const (
	MaxBody = 16 << 10
	// MaxText is the limit of an id in a path and of any field not in longFields.
	MaxText     = 256
	maxLongText = 4096
)

var longFields = map[string]bool{
	"cursor": true, "next": true, "token": true, "reason": true, "code": true, "error_description": true, "scope": true,
}

// readInput holds the path, the query and a browser's form to the limits, so
// that no handler has to.
func (c *Call) readInput(form bool) error {
	request := c.Request
	if !form {
		request.PostForm = map[string][]string{} // keeps ParseForm off the body
	}
	if err := request.ParseForm(); err != nil {
		return unreadable(err)
	}
	if err := checkText("id", request.PathValue("id")); err != nil {
		return err
	}
	for name, values := range request.Form {
		if err := checkText(name, strings.Join(values, ",")); err != nil {
			return err
		}
	}
	return nil
}

func checkText(name, value string) error {
	limit := MaxText
	if longFields[name] {
		limit = maxLongText
	}
	switch {
	case utf8.RuneCountInString(value) > limit:
		return bus.Errorf(bus.CodeInvalid, "%.64q is too long; keep it to %d characters", name, limit)
	case !utf8.ValidString(value) || strings.ContainsRune(value, 0):
		return bus.Errorf(bus.CodeInvalid, "%.64q is not text; send UTF-8 without NUL", name)
	}
	return nil
}

func unreadable(err error) error {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return bus.Errorf(codeTooLarge, "the body is too large; keep it to %d bytes", MaxBody)
	}
	return bus.Errorf(bus.CodeInvalid, "the request cannot be read: %.200s", err)
}

// Text returns a field of the query or the form.
func (c *Call) Text(name string) string { return strings.TrimSpace(c.Request.Form.Get(name)) }

// ID returns the route's {id}.
func (c *Call) ID() string { return c.Request.PathValue("id") }

// Limit returns the page size that was asked for.
func (c *Call) Limit(usual, most int) (int, error) {
	if c.Text("limit") == "" {
		return usual, nil
	}
	limit, err := strconv.Atoi(c.Text("limit"))
	if err != nil || limit < 1 || limit > most {
		return 0, bus.Errorf(bus.CodeInvalid, "limit must be a number from 1 to %d", most)
	}
	return limit, nil
}

// Decode reads a JSON body, of which there may be none. An unknown field is an error.
func Decode[T any](c *Call) (T, error) {
	var body T
	decoder := json.NewDecoder(c.Request.Body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); err != nil && !errors.Is(err, io.EOF) {
		return body, unreadable(err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return body, unreadable(errors.Join(errors.New("something follows the JSON value"), err))
	}
	return body, nil
}
