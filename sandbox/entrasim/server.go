// Package entrasim simulates one Entra ID tenant: its login service and Microsoft Graph v1.0.
//
// Use the server's URL as both the login and the Graph address. The Go methods set up, change and
// inspect the tenant; they are safe for concurrent use, return once their notifications have been
// delivered, and panic on an id that names nothing.
package entrasim

import (
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/sandbox/wire"
)

// The tenant and its one application. The secret has characters that must be form-escaped.
const (
	TenantID     = "7e4a0c52-1d3b-4f6a-9c80-5a2e6b1d0f11"
	TenantDomain = "acme.example"
	ClientID     = "c11e0a7d-52b4-4e19-8f3c-0d9a6e7b2c22"
	ClientSecret = "sandbox~entra+secret&1"
)

// Quirks switches on behaviour that a real tenant may or may not show.
type Quirks struct {
	HiddenMembersLookEmpty bool // hidden membership gives an empty 200 in place of 403
	CastsNeedAdvancedQuery bool // a cast without ConsistencyLevel and $count gives 400
	ListsOmitExtensions    bool // extension and custom security attributes show only on a user who is read alone
	CapitalizedPIM         bool // Member, Activated, Direct
	OmitMemberDeltas       bool // notifications name the group but no member
	LoseNotifications      bool // changes are not notified, then or later
}

// Server is the tenant and its http.Handler.
type Server struct {
	wire.Tap
	handler   http.Handler
	transport http.RoundTripper

	mu       sync.Mutex
	clock    clockwork.Clock
	quirks   Quirks
	app      credentials
	granted  map[Permission]bool
	throttle throttle

	serial         int
	objects        map[string]*object
	users, groups  objects
	usersByUPN     map[string]*object
	groupsByName   map[string]objects
	groupsByPrefix map[string]objects // answers kept until a name changes
	replicas       map[string]*Replica

	paging             Paging
	listings           int
	deadListings       map[int]bool
	skipTokensToExpire int

	instances, ended []*instance
	scheduleRequests []*scheduleRequest
	pimLags          bool
	nextEnd          time.Time
	endTimer         clockwork.Timer

	subscriptions       []*Subscription
	outbox, undelivered []delivery
}

// Option adjusts a new Server.
type Option func(*Server)

// WithClock replaces the real clock.
func WithClock(clock clockwork.Clock) Option { return func(s *Server) { s.clock = clock } }

// New returns an empty tenant whose application signs in with ClientSecret.
func New(options ...Option) *Server {
	s := &Server{
		transport:      loopbackOnly(),
		clock:          clockwork.NewRealClock(),
		app:            credentials{secret: ClientSecret, tokens: map[string]time.Time{}},
		granted:        map[Permission]bool{},
		objects:        map[string]*object{},
		usersByUPN:     map[string]*object{},
		groupsByName:   map[string]objects{},
		groupsByPrefix: map[string]objects{},
		replicas:       map[string]*Replica{},
		deadListings:   map[int]bool{},
	}
	for _, option := range options {
		option(s)
	}
	s.Grant(GroupMemberRead, GroupRead, UserRead, MemberReadHidden, PIMRead, CustomSecAttributeRead)
	s.handler = s.Wrap(s.routes())
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

func (s *Server) routes() http.Handler {
	const pim = "GET /v1.0/identityGovernance/privilegedAccess/group/"
	graph := http.NewServeMux()
	for pattern, e := range map[string]endpoint{
		"GET /v1.0/groups":                          {s.listGroups, readGroups, 1},
		"GET /v1.0/groups/{id}":                     {s.getGroup, readGroups, 1},
		"GET /v1.0/groups/{id}/members/…":           {s.listMembers, readGroups, 3},
		"GET /v1.0/groups/{id}/transitiveMembers/…": {s.listTransitiveMembers, readGroups, 5},
		"GET /v1.0/users":                           {s.listUsers, readUsers, 2},
		"GET /v1.0/users/{id}":                      {s.forUser(s.getUser), readUsers, 1},
		"GET /v1.0/users/{id}/memberOf/…":           {s.forUser(s.memberOf), readUsers, 2},
		"GET /v1.0/users/{id}/transitiveMemberOf/…": {s.forUser(s.transitiveMemberOf), readUsers, 2},
		"POST /v1.0/users/{id}/checkMemberGroups":   {s.forUser(s.checkMemberGroups), readUsers, 4},
		pim + "assignmentScheduleInstances":         {s.listInstances, readPIM, 1},
		pim + "assignmentScheduleRequests":          {s.listScheduleRequests, readPIM, 1},
		"POST /v1.0/subscriptions":                  {s.createSubscription, nil, 1},
		"GET /v1.0/subscriptions":                   {s.listSubscriptions, nil, 1},
		"GET /v1.0/subscriptions/{id}":              {s.forSubscription(getSubscription), nil, 1},
		"PATCH /v1.0/subscriptions/{id}":            {s.forSubscription(s.renewSubscription), nil, 1},
		"DELETE /v1.0/subscriptions/{id}":           {s.forSubscription(s.deleteSubscription), nil, 1},
		"POST /v1.0/subscriptions/{id}/reauthorize": {s.forSubscription(reauthorizeSubscription), nil, 1},
		"/": {unknownSegment, nil, 1},
	} {
		// A trailing ellipsis stands for an optional cast and /$count.
		pattern, open := strings.CutSuffix(pattern, "/…")
		graph.Handle(pattern, s.serveGraph(e))
		if open {
			graph.Handle(pattern+"/{rest...}", s.serveGraph(e))
		}
	}
	login := http.NewServeMux()
	login.HandleFunc("POST /{tenant}/oauth2/v2.0/token", s.serveToken)
	login.HandleFunc("GET /{tenant}/v2.0/.well-known/openid-configuration", s.serveConfiguration)
	login.HandleFunc("GET "+IdentityPath, s.serveManagedIdentity)
	both := http.NewServeMux()
	both.Handle("/v1.0/", graph)
	both.Handle("/", login)
	return both
}

// SetClock replaces the clock of a running server.
func (s *Server) SetClock(clock clockwork.Clock) {
	defer s.lock()()
	s.clock = clock
	s.watchNextEnd()
}

// Now is the time in the tenant.
func (s *Server) Now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.clock.Now()
}

// SetQuirks replaces the quirks that are switched on.
func (s *Server) SetQuirks(q Quirks) {
	defer s.lock()()
	s.quirks = q
}

// lock brings the state up to the present. Its result unlocks, then delivers what the change notified.
func (s *Server) lock() (unlock func()) {
	s.mu.Lock()
	s.expireAssignments()
	return func() { s.deliver(s.release()) }
}

// lockForRequest is lock for a client's request, which must not wait on that client's own receiver.
func (s *Server) lockForRequest() (unlock func()) {
	s.mu.Lock()
	s.expireAssignments()
	return func() {
		if outbox := s.release(); len(outbox) > 0 {
			go s.deliver(outbox)
		}
	}
}

func (s *Server) release() []delivery {
	defer s.mu.Unlock()
	outbox := s.outbox
	s.outbox = nil
	return outbox
}
