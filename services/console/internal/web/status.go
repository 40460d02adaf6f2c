package web

import (
	"cmp"
	"net/http"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/services/console/internal/auth"
)

const (
	codeWrongMethod bus.Code = "method_not_allowed"
	codeTooLarge    bus.Code = "too_large"
)

// ErrAnonymous refuses a request that brought no credential at all.
var ErrAnonymous = bus.Errorf(auth.CodeUnauthorized, "send one of console.tokens as `Authorization: Bearer TOKEN`")

var statuses = map[bus.Code]int{
	bus.CodeInvalid:       http.StatusBadRequest,
	auth.CodeUnauthorized: http.StatusUnauthorized,
	bus.CodeForbidden:     http.StatusForbidden,
	bus.CodeNotFound:      http.StatusNotFound,
	codeWrongMethod:       http.StatusMethodNotAllowed,
	bus.CodeConflict:      http.StatusConflict,
	codeTooLarge:          http.StatusRequestEntityTooLarge,
	bus.CodeRateLimited:   http.StatusTooManyRequests,
	bus.CodeUnavailable:   http.StatusServiceUnavailable,
}

// StatusOf returns the HTTP status of an error's class.
func StatusOf(err error) int {
	return cmp.Or(statuses[bus.CodeOf(err)], http.StatusInternalServerError)
}
