// Package gitlabsim simulates a GitLab instance: its users, groups, projects and their members, over REST API v4.
//
// The methods of Server stand for what people do on the website. They pass every guard, send hooks, and stay out of the
// change log. Those that add someone create the account if need be; the others panic on an unknown username or path.
package gitlabsim

import (
	"net/http"
	"sync"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/sandbox/wire"
)

// Settings choose the edition, its limits, and behaviour that GitLab does not document. The zero value is a recent
// self-managed server with no limits.
type Settings struct {
	Root       string // a relative URL root, such as "/gitlab"
	Enterprise bool   // members have membership_state, and top-level groups allow MinimalAccess
	Limits     Limits

	OmitTotals      bool    // leave out X-Total, X-Total-Pages and the last link, as above 10,000 rows
	QueuePromotions bool    // a non-administrator who adds or raises anyone above Guest gets 202
	UnknownLevels   []Level // refused, as Planner and SecurityManager are by older servers
	NoETags         bool
	PartialEmails   bool // an administrator's search matches parts of addresses
	RefuseBlocked   bool // a blocked user cannot be added
	PutDropsCustom  bool // a PUT without member_role_id removes the custom role
}

// Server is an http.Handler, safe for concurrent use.
type Server struct {
	wire.Tap
	handler http.Handler
	outbox  wire.Outbox

	mu       sync.Mutex
	clock    clockwork.Clock
	settings Settings

	users       []*account // by id
	usersByName map[string]*account
	tokens      map[string]*token

	groups, projects catalog
	movedProjects    map[string]*resource // by former path
	queued           []promotion

	lastID  int64 // of users and tokens
	meters  map[meterKey]*wire.Meter
	changes []Change
	hooks   []Hook
}

// New returns an instance with no users.
func New() *Server {
	s := &Server{
		clock:         clockwork.NewRealClock(),
		usersByName:   map[string]*account{},
		tokens:        map[string]*token{},
		groups:        catalog{byPath: map[string]*resource{}},
		projects:      catalog{byPath: map[string]*resource{}},
		movedProjects: map[string]*resource{},
		meters:        map[meterKey]*wire.Meter{},
		lastID:        1000,
	}
	s.handler = s.Wrap(s.router())
	return s
}

// ServeHTTP implements http.Handler.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Configure changes the settings, at any time.
func (s *Server) Configure(change func(*Settings)) {
	defer s.lock()()
	change(&s.settings)
}

// SetClock replaces the clock behind expiry, rate limits and timestamps.
func (s *Server) SetClock(clock clockwork.Clock) {
	defer s.lock()()
	s.clock = clock
}

func (s *Server) lock() (unlock func()) {
	s.mu.Lock()
	return s.mu.Unlock
}

func (s *Server) now() time.Time { return s.clock.Now().UTC() }

func (s *Server) today() string { return s.now().Format(time.DateOnly) }

// lapsed reports whether a YYYY-MM-DD date has come: what expires today has already expired.
func (s *Server) lapsed(date string) bool { return date != "" && date <= s.today() }

func (s *Server) nextID() int64 {
	for s.lastID++; s.userByID(s.lastID) != nil; {
		s.lastID++
	}
	return s.lastID
}
