package access

import (
	"cmp"
	"slices"
)

// AccountID is a target's own, unchanging number for an account.
type AccountID int64

// Account is a user of a target. The login is only a label: it can change,
// and a stranger can then take it.
type Account struct {
	ID    AccountID `json:"id"`
	Login string    `json:"login"`
}

// Seat is an account's direct role on a resource.
type Seat struct {
	Account
	Role Role `json:"role"`
	// Fixed says why the seat cannot be changed: a token bot, say.
	Fixed string `json:"fixed,omitempty"`
	// Inactive accounts keep their row and cannot sign in.
	Inactive bool `json:"inactive,omitempty"`
}

// Seats is sorted by account id.
type Seats []Seat

// Sorted puts the seats in order and drops repeats, which paging can produce.
func (s Seats) Sorted() Seats {
	slices.SortFunc(s, func(a, b Seat) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(s, func(a, b Seat) bool { return a.ID == b.ID })
}

func (s Seats) search(id AccountID) (int, bool) {
	return slices.BinarySearchFunc(s, id, func(seat Seat, id AccountID) int { return cmp.Compare(seat.ID, id) })
}

// Find returns the account's seat, whose role is None if it has no seat.
func (s Seats) Find(id AccountID) (Seat, bool) {
	if i, ok := s.search(id); ok {
		return s[i], true
	}
	return Seat{}, false
}

// Set gives an account a seat, in place. The role None takes it away.
func (s Seats) Set(seat Seat) Seats {
	i, found := s.search(seat.ID)
	switch {
	case found && seat.Role == None:
		return slices.Delete(s, i, i+1)
	case found:
		s[i] = seat
	case seat.Role != None:
		return slices.Insert(s, i, seat)
	}
	return s
}

// Invitation is a seat offered and not yet taken. Targets name invitees by
// login alone; one invited by mail has the address in its place.
type Invitation struct {
	Login   string `json:"login"`
	Role    Role   `json:"role"`
	Inviter string `json:"inviter,omitempty"`
}

// Roster is everyone with a role on one resource, or why that is not known.
// It is never partial.
type Roster struct {
	Resource Resource `json:"resource"`
	Seats    Seats    `json:"seats,omitempty"`
	// Inherited holds roles that come from above. A direct role cannot be lower.
	Inherited Seats `json:"inherited,omitempty"`
	// Invited holds pending invitations: all of them on Org, and those to
	// become an owner on Owners.
	Invited []Invitation `json:"invited,omitempty"`
	// ReadOnly says why the resource's members cannot be changed.
	ReadOnly string `json:"read_only,omitempty"`
	Error    string `json:"error,omitempty"`

	// Unchanged marks a heartbeat: Digest is the one that the asker has, and
	// the rest is left out.
	Digest    Digest `json:"digest,omitempty"`
	Unchanged bool   `json:"unchanged,omitempty"`
}

// TargetQuery asks a target for a snapshot.
type TargetQuery struct {
	// Resources are named as the rules name them.
	Resources []Resource `json:"resources"`
	// Catalog asks for the catalog. Without it, Resources are in the target's
	// own spelling, from an earlier snapshot.
	Catalog bool `json:"catalog,omitempty"`
	// AllTeams adds the roster of every team.
	AllTeams bool `json:"all_teams,omitempty"`

	// Urgent reads decide an owner grant and may use the reserved rate limit.
	Urgent bool                `json:"urgent,omitempty"`
	Have   map[Resource]Digest `json:"have,omitempty"`
}

// TargetSnapshot answers a TargetQuery.
type TargetSnapshot struct {
	// Identity tells this organization or server from any other, so that one
	// ledger is never applied to another's accounts.
	// It is one or more marks, with spaces between, of which one must stay the same.
	Identity string `json:"identity"`
	// Self is the account that permsync acts as, if it is one.
	Self AccountID `json:"self,omitempty"`
	// Catalog covers every team, or the groups and projects asked for. A team
	// that it lacks does not exist and has no roster. Any other resource that
	// cannot be found has a roster with an error, under the name asked for.
	Catalog      Catalog `json:"catalog,omitempty"`
	CatalogError string  `json:"catalog_error,omitempty"`
	// TeamIDs comes with the catalog. An id outlasts a rename.
	TeamIDs map[Resource]int64 `json:"team_ids,omitempty"`
	Rosters []Roster           `json:"rosters,omitempty"`
}

// Claim is what a person's attribute says about their account.
type Claim struct {
	// By is login, username, id, email, saml or sso:PROVIDER.
	By    string `json:"by"`
	Value string `json:"value"`
}

// Match is the one account that a claim names, or why there is none.
type Match struct {
	Claim   Claim   `json:"claim"`
	Account Account `json:"account,omitzero"`
	// Reason says why no single account matches.
	Reason string `json:"reason,omitempty"`
	// Error says that the look-up failed, so that nothing is known.
	Error string `json:"error,omitempty"`
}
