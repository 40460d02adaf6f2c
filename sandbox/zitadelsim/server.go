// Package zitadelsim simulates a Zitadel v4 instance over HTTP and JSON.
//
// The Go methods set up, change and inspect the instance; they are safe for concurrent use, return
// once their events have been delivered, and panic on an id that names nothing.
package zitadelsim

import (
	"crypto/rsa"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/sandbox/wire"
)

// The first organization, and the service user in it that clients sign in as.
// The secret has characters that must be form-escaped.
const (
	OrgID         = "100"
	ServiceUserID = "42"
	PAT           = "sandbox-zitadel-pat"
	ClientID      = "permsync"
	ClientSecret  = "sandbox+zitadel&secret"
)

// Quirks switches on behaviour that depends on the version, the settings or luck.
type Quirks struct {
	UnstablePaging    int  // the next so many v1 grant pages past the first come in another order
	MissingRows       int  // grant lists leave out their last so many rows, and still count them
	MaxLimit          int  // the largest page allowed, when not 1000
	PermissionCheckV2 bool // the total of ListUsers does not count hidden users
	NoAuthorizationV2 bool // before 4.6, ListAuthorizations gives 404
	AnonymousEvents   bool // before 2025, changed and removed grant events name no user
}

// Server is the instance and its http.Handler.
type Server struct {
	wire.Tap
	handler   http.Handler
	transport http.RoundTripper

	mu     sync.Mutex
	clock  clockwork.Clock
	quirks Quirks
	serial int
	tables
	lagging *tables

	access Access
	tokens map[string]token
	keys   map[string]*rsa.PublicKey
	// expiry is the end date of the personal access token, and of new keys.
	expiry time.Time

	executions map[string][]target
	sequences  map[string]int
	outbox     []delivery
	delivered  []Delivery
}

// New returns an instance with the organization OrgID, on which the service user is ORG_OWNER_VIEWER.
func New() *Server {
	s := &Server{
		transport:  &http.Transport{DisableKeepAlives: true},
		clock:      clockwork.NewRealClock(),
		access:     Access{Orgs: []string{OrgID}},
		tokens:     map[string]token{PAT: {forAPI: true}},
		keys:       map[string]*rsa.PublicKey{},
		expiry:     time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		executions: map[string][]target{},
		sequences:  map[string]int{},
	}
	s.AddOrg(Org{ID: OrgID, Name: "Acme", Domain: "acme.example"})
	s.AddUser(User{ID: ServiceUserID, Username: ClientID, Machine: true})
	s.handler = s.Wrap(s.routes())
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", serveDiscovery)
	mux.HandleFunc("POST /oauth/v2/token", s.serveToken)
	for pattern, handle := range map[string]handler{
		"GET /auth/v1/users/me":                                                  s.me,
		"GET /management/v1/orgs/me":                                             s.myOrg,
		"POST /management/v1/users/grants/_search":                               s.listUserGrants,
		"POST /management/v1/users/_search":                                      s.listUsersV1,
		"GET /management/v1/users/{id}":                                          s.getUserV1,
		"POST /management/v1/users/{id}/metadata/_search":                        s.listMetadataV1,
		"GET /management/v1/users/{id}/metadata/{key}":                           s.getMetadataV1,
		"GET /management/v1/projects/{id}":                                       s.getProject,
		"POST /management/v1/projects/_search":                                   s.listProjects,
		"POST /management/v1/projects/{id}/roles/_search":                        s.listRoles,
		"POST /management/v1/projects/{id}/grants/_search":                       s.listProjectGrants,
		"POST /v2/users":                                                         s.listUsers,
		"POST /v2/users/pats/search":                                             s.listPATs,
		"GET /v2/users/{id}":                                                     s.getUser,
		"POST /v2/users/{id}/metadata/search":                                    s.listMetadata,
		"POST /zitadel.user.v2.UserService/ListUsers":                            s.listUsers,
		"POST /zitadel.authorization.v2.AuthorizationService/ListAuthorizations": s.listAuthorizations,
	} {
		mux.Handle(pattern, s.serveAPI(handle))
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { notFound("Not Found").write(w, r) })
	return mux
}

// SetClock replaces the clock of a running server.
func (s *Server) SetClock(clock clockwork.Clock) {
	defer s.lock()()
	s.clock = clock
}

// Now is the time on the instance.
func (s *Server) Now() time.Time {
	defer s.lock()()
	return s.clock.Now()
}

// SetQuirks replaces the quirks that are switched on.
func (s *Server) SetQuirks(q Quirks) {
	defer s.lock()()
	s.quirks = q
}

// LagProjections makes the API show the present state until CatchUp. Events still go out at once.
func (s *Server) LagProjections() {
	defer s.lock()()
	s.lagging = s.clone()
}

// CatchUp ends the lag.
func (s *Server) CatchUp() {
	defer s.lock()()
	s.lagging = nil
}

// lock returns a function that unlocks, then delivers the events of the change.
func (s *Server) lock() (unlock func()) {
	s.mu.Lock()
	return func() {
		outbox := s.outbox
		s.outbox = nil
		s.mu.Unlock()
		for _, d := range outbox {
			s.deliver(d)
		}
	}
}

// newID returns id, or one with 18 digits like Zitadel's own.
func (s *Server) newID(id string) string {
	if id != "" {
		return id
	}
	s.serial++
	return strconv.FormatInt(300_000_000_000_000_000+int64(s.serial), 10)
}
