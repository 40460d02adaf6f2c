package bus

import (
	"errors"
	"fmt"
)

// Code classes an error so that the asker can choose an exit or HTTP status.
type Code string

// The codes. An error with none is a failure of the service.
const (
	CodeInvalid     Code = "invalid"
	CodeNotFound    Code = "not_found"
	CodeForbidden   Code = "forbidden"
	CodeConflict    Code = "conflict"
	CodeRateLimited Code = "rate_limited"
	// CodeUnavailable means that nobody answered.
	CodeUnavailable Code = "unavailable"
)

// Error is an error that keeps its class on the way back to the asker.
type Error struct {
	Code    Code   `json:"code,omitempty"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an error of the given class.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// CodeOf returns the class of err, or "" if it has none.
func CodeOf(err error) Code {
	if classed, ok := errors.AsType[*Error](err); ok {
		return classed.Code
	}
	return ""
}
