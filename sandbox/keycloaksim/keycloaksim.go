// Package keycloaksim simulates Keycloak 26.7: the admin API as far as tenants
// need it, tokens, login flows with their pages, and mail. Its answers were
// compared with a real server's, and one suite of tests runs against both.
package keycloaksim

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/sandbox/wire"
)

// Options set up a server.
type Options struct {
	// ClientID and ClientSecret are those of the master realm's admin service account.
	ClientID, ClientSecret string
	// Older brings back what earlier releases are reported to do: an admin token
	// has no rights in a realm made after it, a duplicate realm gets 400, and a wrong password 401.
	Older bool
	// Deliver takes the realms' mail, instead of the SMTP server in their settings.
	Deliver func(Mail)
	Clock   clockwork.Clock
}

// Server is an http.Handler.
type Server struct {
	wire.Tap
	options Options
	handler http.Handler

	mu     sync.Mutex
	realms map[string]*realm
	// adminTokens maps each to the number of realms that had been made when it was issued.
	adminTokens map[string]int
	realmsMade  int
}

// New returns a server that has only its master realm.
func New(options Options) *Server {
	if options.Clock == nil {
		options.Clock = clockwork.NewRealClock()
	}
	s := &Server{options: options, realms: map[string]*realm{}, adminTokens: map[string]int{}}
	s.realms["master"] = s.newRealm(object{"realm": "master", "enabled": true})
	s.realms["master"].addServiceAdmin(options.ClientID)
	mux := http.NewServeMux()
	mux.HandleFunc("POST /admin/realms", s.serve(createRealm))
	for _, routes := range []map[string]handler{realmRoutes, userRoutes, roleRoutes, clientRoutes, flowRoutes} {
		for pattern, handle := range routes {
			method, path, _ := strings.Cut(pattern, " ")
			mux.HandleFunc(method+" /admin/realms/{realm}"+path, s.serve(inRealm(asAdmin(handle))))
		}
	}
	for pattern, handle := range publicRoutes {
		mux.HandleFunc(pattern, s.serve(inRealm(handle)))
	}
	s.handler = s.Wrap(mux)
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// SetClientSecret replaces the service account's secret, and ends its tokens.
func (s *Server) SetClientSecret(secret string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.options.ClientSecret = secret
	clear(s.adminTokens)
}

type object = map[string]any

// call is one request, served under the server's lock.
type call struct {
	*http.Request
	*realm
	server *Server
	w      http.ResponseWriter
}

type handler func(*call)

func (s *Server) serve(handle handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		handle(&call{Request: r, server: s, w: w})
	}
}

func inRealm(handle handler) handler {
	return func(c *call) {
		if c.realm = c.server.realms[c.PathValue("realm")]; c.realm == nil {
			c.notFound("Realm not found.")
			return
		}
		handle(c)
	}
}

func (c *call) bearer() string { return strings.TrimPrefix(c.Header.Get("Authorization"), "Bearer ") }

func asAdmin(handle handler) handler {
	return func(c *call) {
		realmsKnown, isMaster := c.server.adminTokens[c.bearer()]
		stale := isMaster && c.server.options.Older && realmsKnown < c.number
		user := c.userOfToken(c.bearer())
		switch {
		case !isMaster && user == nil:
			c.reply(http.StatusUnauthorized, object{"error": "HTTP 401 Unauthorized"})
		case stale && c.Pattern == "GET /admin/realms/{realm}":
			c.ok(object{"realm": c.name()})
		case stale || !isMaster && !user.isAdmin():
			c.reply(http.StatusForbidden, object{"error": "HTTP 403 Forbidden"})
		default:
			handle(c)
		}
	}
}

func (c *call) reply(status int, body any) { wire.JSON(c.w, status, body) }
func (c *call) ok(body any)                { c.reply(http.StatusOK, body) }
func (c *call) done()                      { c.w.WriteHeader(http.StatusNoContent) }
func (c *call) notFound(message string)    { c.reply(http.StatusNotFound, object{"error": message}) }

func (c *call) refuse(status int, message string) { c.reply(status, object{"errorMessage": message}) }

func (c *call) serverError() {
	c.reply(http.StatusInternalServerError, object{"error": "unknown_error"})
}

func (c *call) created(id string) {
	c.w.Header().Set("Location", wire.Origin(c.Request)+c.URL.Path+"/"+id)
	c.w.WriteHeader(http.StatusCreated)
}

// read decodes the body over what into already holds, or answers 400.
func (c *call) read(into any) bool {
	err := json.NewDecoder(c.Body).Decode(into)
	if err != nil {
		c.reply(http.StatusBadRequest, object{"error": "invalid_request", "error_description": "Cannot parse the JSON"})
	}
	return err == nil
}

func page[T any](c *call, items []T) {
	first, _ := strconv.Atoi(c.FormValue("first"))
	size, err := strconv.Atoi(c.FormValue("max"))
	if err != nil || size < 0 {
		size = 100
	}
	items = items[min(max(first, 0), len(items)):]
	c.ok(append([]T{}, items[:min(size, len(items))]...))
}

func newID() string { return strings.ToLower(rand.Text()) }

func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

func filter[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(append([]T{}, items...), func(item T) bool { return !keep(item) })
}

func without[T comparable](items []T, gone T) []T {
	return filter(items, func(item T) bool { return item != gone })
}
