package plan

import (
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// Input is everything that a target's plan depends on. Compute changes none of it.
type Input struct {
	Target  *Target
	Rules   []Rule
	Sources map[string]*Source
	Ledger  *ledger.State
	// LedgerFault says why Ledger, which is then empty, could not be read.
	LedgerFault string
	Guards      Guards
	// Applying is set if the plan will be carried out.
	Applying bool
	// Recent holds who lost access to each resource in the last minutes, so that a
	// mass removal cannot trickle past its guard one hint at a time.
	Recent map[access.Resource]map[access.AccountID]bool
	Now    time.Time
	// Earlier, if given, spares the work on resources that were in order then
	// and whose reads have the same versions now. Leave it out once the ledger
	// has been edited by anything but that plan and its changes.
	Earlier *Plan
}

// Guards holds the guards' settings.
type Guards struct {
	MinOwners int
	// HoldOnEmpty accepts no second opinion on an empty listing.
	HoldOnEmpty bool
}

// Prune says what becomes of a role that no rule justifies.
type Prune string

// A rule with neither leaves the choice to the resource's other rules.
const (
	PruneGranted Prune = "granted"
	PruneAll     Prune = "all"
)

// NamePlaceholder stands, in a rule's resource, for a group's name less the prefix.
const NamePlaceholder = "{name}"

// Rule gives the people whom a selector finds a role on a resource.
type Rule struct {
	Name     string
	Source   string
	Selector access.Selector
	// Within limits the rule to people who are also in this group.
	Within *access.Selector
	// Resource is [access.Owners] for a just-in-time owner rule.
	Resource access.Resource

	// Role goes to everyone listed, unless Roles or ServiceAccounts is set.
	Role access.Role
	// Roles maps the source's role keys, and ServiceAccounts its machine users'
	// names, to roles. The highest wins.
	Roles, ServiceAccounts map[string]access.Role

	Prune  Prune
	DryRun bool
	// KeepMaintainers lets whoever belongs in the team stay its maintainer.
	KeepMaintainers bool
	// RequireActivation ignores permanent members.
	RequireActivation bool
	// ExpireOffline ends a grant on time even if the source cannot be read.
	ExpireOffline bool
	// Fault says why the rule cannot be used. It counts as a failed read.
	Fault string
}

// Read says when something was read.
type Read struct {
	// At is when it was asked for: it is at least that new.
	At time.Time
	// Confirmed is when the last good read of it arrived.
	Confirmed time.Time
	// Version changes whenever the content does, and is never zero.
	Version uint64
}

// Source is what is known of a source. What is missing has not been read yet.
type Source struct {
	Selections map[access.SelectorKey]*Selection
	Listings   map[access.GroupID]*Listing
	People     map[access.PersonID]*access.Person
	// MaxAge is how long a read counts without being confirmed.
	MaxAge time.Duration
}

// Selection is a selector's latest answer.
type Selection struct {
	access.Selection
	Read
}

// Listing is a group's latest listing.
type Listing struct {
	access.Listing
	Read
	// Absent holds the second opinions on an empty listing, for those asked about.
	Absent map[access.PersonID]bool
	Doubt  string
}

// Target is what is known of a target. What is missing has not been read yet.
type Target struct {
	Name string
	Self access.AccountID
	// Protect holds the logins, or ids, that are never changed.
	Protect []string
	// Accounts says how each source's people are matched.
	Accounts map[string]Matching

	// Catalog is nil until it has been read.
	Catalog access.Catalog
	// Fault says why the catalog, or the whole target, cannot be read.
	Fault   string
	Rosters map[access.Resource]*Roster
	Matches map[access.Claim]access.Match
	// Logins holds those learned since an account was pinned.
	Logins map[access.AccountID]string
	MaxAge time.Duration
}

// Roster is a resource's latest roster.
type Roster struct {
	access.Roster
	Read
}

// Matching says how a source's people are found in a target.
type Matching struct {
	// From names a person's attribute, and By what it holds.
	From, By string
	// Links names exceptions, by a person's folded id, username or address.
	Links map[string]access.Claim
}
