package entrasim

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/google/uuid"

	"github.com/permsync/permsync/sandbox/wire"
)

const maxBody = 1 << 20

// call is one Graph request.
type call struct {
	*http.Request
	query  url.Values
	body   []byte
	size   int
	cursor cursor
}

// reply is made under the lock and written outside it. One with a code is a Graph error.
type reply struct {
	status        int
	body          []byte
	contentType   string
	code, message string
}

type handler func(*call) *reply

type endpoint struct {
	handle handler
	needs  []Permission
	cost   int // in resource units
}

func (s *Server) serveGraph(e endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		requestID := uuid.NewString()
		w.Header().Set("request-id", requestID)
		got := s.dispatch(w, r, e)
		if got.code != "" {
			wire.JSON(w, got.status, map[string]any{"error": map[string]any{
				"code": got.code, "message": got.message, "innerError": map[string]string{
					"date": s.Now().UTC().Format("2006-01-02T15:04:05"), "request-id": requestID,
					"client-request-id": cmp.Or(r.Header.Get("client-request-id"), requestID),
				},
			}})
			return
		}
		w.Header().Set("Content-Type", cmp.Or(got.contentType, "application/json; charset=utf-8"))
		w.WriteHeader(got.status)
		_, _ = w.Write(got.body) // the client may have gone
	}
}

func (s *Server) dispatch(w http.ResponseWriter, r *http.Request, e endpoint) *reply {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if err != nil {
		return failure(http.StatusRequestEntityTooLarge, "RequestEntityTooLarge", "The body is unreadable or over 1 MB.")
	}
	c := &call{Request: r, query: r.URL.Query(), body: body}
	defer s.lockForRequest()()
	now := s.clock.Now()
	if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); !ok || !now.Before(s.app.tokens[token]) {
		return failure(http.StatusUnauthorized, "InvalidAuthenticationToken", "The access token is missing, invalid or expired.")
	}
	if refusal := s.throttle.charge(w.Header(), c.cost(e.cost), now); refusal != nil {
		return refusal
	}
	if !s.may(e.needs) {
		return denied()
	}
	if refusal := s.openPage(c); refusal != nil {
		return refusal
	}
	return e.handle(c)
}

// root is the origin plus any prefix under which the simulator is mounted.
func root(r *http.Request) string {
	full, err := url.ParseRequestURI(r.RequestURI)
	if err != nil {
		return wire.Origin(r)
	}
	return wire.Origin(r) + strings.TrimSuffix(full.Path, r.URL.Path)
}

func answer(status int, value any) *reply {
	return &reply{status: status, body: appendJSON(nil, value)}
}

func failure(status int, code, message string) *reply {
	return &reply{status: status, code: code, message: message}
}

func denied() *reply {
	return failure(http.StatusForbidden, "Authorization_RequestDenied", "Insufficient privileges to complete the operation.")
}

func notFound(id string) *reply {
	return failure(http.StatusNotFound, "Request_ResourceNotFound", "Resource '"+id+"' does not exist.")
}

func invalidID(id string) *reply {
	return failure(http.StatusBadRequest, "Request_BadRequest", "Invalid object identifier '"+id+"'.")
}

func unsupported(message string) *reply {
	return failure(http.StatusBadRequest, "Request_UnsupportedQuery", message)
}

func unknownSegment(c *call) *reply {
	return failure(http.StatusBadRequest, "BadRequest", "Resource not found for "+c.Method+" "+c.URL.Path+".")
}
