package zitadelsim

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/sandbox/wire"
)

// Access is what the service user may read. The zero value is a user who lost every manager role.
type Access struct {
	Instance bool     // IAM_OWNER_VIEWER
	Orgs     []string // ORG_OWNER_VIEWER on these
	Projects []string // PROJECT_OWNER_VIEWER on these, which shows grants but no users
}

// SetAccess replaces the service user's manager roles.
func (s *Server) SetAccess(a Access) {
	defer s.lock()()
	s.access = a
}

func (a Access) org(id string) bool { return a.Instance || slices.Contains(a.Orgs, id) }

func (a Access) grant(orgID, projectID string) bool {
	return a.org(orgID) || slices.Contains(a.Projects, projectID)
}

// call is one API request, with the state that it is to see.
type call struct {
	*http.Request
	*tables
	body     message
	orgID    string
	access   Access
	now      time.Time
	maxLimit int
}

type handler func(*call) (message, *status)

// managesInOrg reports whether the caller has a role on the request's organization or on a project of it.
func (c *call) managesInOrg() bool {
	return c.access.org(c.orgID) || slices.ContainsFunc(c.access.Projects, func(id string) bool {
		p := c.projects.byID[id]
		return p != nil && p.value.OrgID == c.orgID
	})
}

func isConnect(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, "/zitadel.") }

func (s *Server) serveAPI(handle handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if isConnect(r) && !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
			w.WriteHeader(http.StatusUnsupportedMediaType)
			return
		}
		answer, refusal := s.dispatch(r, handle)
		if refusal != nil {
			refusal.write(w, r)
			return
		}
		wire.JSON(w, http.StatusOK, answer.encodable())
	}
}

func (s *Server) dispatch(r *http.Request, handle handler) (message, *status) {
	var body message
	if err := json.NewDecoder(r.Body).Decode(&body); err != nil && !errors.Is(err, io.EOF) {
		return nil, invalid("the body is not a JSON object")
	}
	defer s.lock()()
	if !s.authenticated(r) {
		return nil, &status{http.StatusUnauthorized, 16, "unauthenticated", "Errors.Token.Invalid"}
	}
	return handle(&call{
		Request: r, tables: cmp.Or(s.lagging, &s.tables), body: body, orgID: cmp.Or(r.Header.Get("x-zitadel-orgid"), OrgID),
		access: s.access, now: s.clock.Now(), maxLimit: cmp.Or(s.quirks.MaxLimit, 1000),
	})
}

// status is a gRPC error. REST gives its number and Connect its name.
type status struct {
	http, code int
	name, text string
}

func invalid(text string) *status  { return &status{http.StatusBadRequest, 3, "invalid_argument", text} }
func notFound(text string) *status { return &status{http.StatusNotFound, 5, "not_found", text} }

func denied() *status {
	return &status{http.StatusForbidden, 7, "permission_denied", "No matching permissions found"}
}

func (e *status) write(w http.ResponseWriter, r *http.Request) {
	if isConnect(r) {
		wire.JSON(w, e.http, message{"code": e.name, "message": e.text})
		return
	}
	wire.JSON(w, e.http, message{"code": e.code, "message": e.text, "details": []message{}})
}
