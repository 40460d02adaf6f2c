// Package githubsim simulates one GitHub organization: its members, teams and invitations, over REST and GraphQL.
//
// The methods of Server stand for what people do on the website. They pass every guard, send webhooks, and stay out of
// the change log. Those that add someone create the account if need be; the others panic on an unknown login or team.
package githubsim

import (
	"net/http"
	"sync"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/sandbox/wire"
)

// OrgID is the numeric id of the organization.
const OrgID = 9919

// Settings choose the product, its limits, and behaviour that GitHub does not document. The zero value is github.com
// with no limits.
type Settings struct {
	// EnterpriseServer serves /api/v3 and /api/graphql, has no invitations, and makes people members at once.
	EnterpriseServer bool
	// ManagedUsers makes people members at once, and refuses team membership to those outside the organization.
	ManagedUsers bool
	// SAML gives the organization an identity provider even before the first identity is added.
	SAML bool

	Limits           Limits
	DailyInvitations int // invitations in 24 hours; 0 is no cap
	Seats            int // members plus pending invitations; 0 is no cap

	LastOwnerStatus      int  // the refusal to lower or remove the last owner: 403 (the default) or 422
	TeamMemberDetail     bool // team member lists carry role and inherited
	LinkOnNotModified    bool // a 304 carries a fresh Link header
	OmitLastLink         bool // Link has no rel="last"
	FailedBlocksReinvite bool // a failed invitation must be deleted before its user is invited again
	DeclinedIsFailed     bool // a declined invitation is listed as failed, instead of vanishing
	PendingRoleIsFixed   bool // a second PUT leaves the role of a pending invitation as it was
}

// Server is an http.Handler, safe for concurrent use.
type Server struct {
	wire.Tap
	handler http.Handler
	outbox  wire.Outbox
	org     string

	mu       sync.Mutex
	clock    clockwork.Clock
	settings Settings
	lastID   int64

	accounts     map[string]*account // by lower-case login
	accountsByID map[int64]*account
	members      roster
	byRole       map[Role]*roster
	public       roster
	identities   []*identity

	teams       []*team // by id
	teamsBySlug map[string]*team
	teamsByName map[teamName]*team

	pending, failed []*invitation // by id
	invitedAt       []time.Time

	credentials map[string]*caller
	app         *installedApp
	usage       usage

	changes []Change
	hook    webhook
}

// New returns an organization with no members.
func New(org string) *Server {
	s := &Server{
		org:          org,
		clock:        clockwork.NewRealClock(),
		lastID:       10_000,
		accounts:     map[string]*account{},
		accountsByID: map[int64]*account{},
		byRole:       map[Role]*roster{Owner: {}, Member: {}},
		teamsBySlug:  map[string]*team{},
		teamsByName:  map[teamName]*team{},
		credentials:  map[string]*caller{},
		usage:        usage{meters: map[meterKey]*wire.Meter{}},
		hook:         webhook{site: site{web: "https://github.invalid", api: "https://api.github.invalid", org: org}},
	}
	s.addAccount(User{ID: OrgID, Login: org, Type: typeOrganization})
	s.handler = s.Wrap(s.router())
	return s
}

// ServeHTTP implements http.Handler.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Org is the organization's login.
func (s *Server) Org() string { return s.org }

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

// lock also brings the state up to the present.
func (s *Server) lock() (unlock func()) {
	s.mu.Lock()
	s.expireInvitations()
	return s.mu.Unlock
}

func (s *Server) now() time.Time { return s.clock.Now().UTC() }

func (s *Server) nextID() int64 {
	for s.lastID++; s.accountsByID[s.lastID] != nil; {
		s.lastID++
	}
	return s.lastID
}
