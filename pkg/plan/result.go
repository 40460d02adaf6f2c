package plan

import (
	"cmp"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// Report is the part of a plan that people read.
type Report struct {
	Changes []Change `json:"changes"`
	Held    []Hold   `json:"held"`
	// Skipped warns of entitlements that cannot be met.
	Skipped []Note `json:"skipped"`
	// Kept lists roles that no rule accounts for and that are left alone.
	Kept   []Note    `json:"kept"`
	Errors []Problem `json:"errors"`
}

// NewReport returns a report whose lists encode as [] while they are empty.
func NewReport() Report {
	return Report{Changes: []Change{}, Held: []Hold{}, Skipped: []Note{}, Kept: []Note{}, Errors: []Problem{}}
}

// Add appends another target's report.
func (r *Report) Add(other Report) {
	r.Changes = append(r.Changes, other.Changes...)
	r.Held = append(r.Held, other.Held...)
	r.Skipped = append(r.Skipped, other.Skipped...)
	r.Kept = append(r.Kept, other.Kept...)
	r.Errors = append(r.Errors, other.Errors...)
}

// Plan is what should happen on one target. Every list in it is sorted.
type Plan struct {
	Report
	// Checks are ledger entries that look spent. Each is closed once a look at
	// the one account agrees, since a paged list can miss someone.
	Checks []Change
	// Ops go into the ledger before any change is made.
	Ops []ledger.Op
	// Lapsed lists invitations that were found to have expired or been declined.
	Lapsed []Change
	Needs  Needs
	// Pending is set while some resource waits for a read or for Needs.
	Pending bool

	parts map[access.Resource]*part
}

// Needs is what the planner must be told before it can say more.
type Needs struct {
	Claims   []access.Claim
	Absences []AbsenceNeed
	Rereads  []Reread
	// Members asks for the organization to be read as often as the sources,
	// since someone is waiting to be seen in it.
	Members bool
}

// AbsenceNeed asks a source for a second opinion.
type AbsenceNeed struct {
	Source string
	access.AbsenceQuery
}

// Reread asks for a group to be read at a time when its meaning changes. With
// no group, it asks only for a new plan.
type Reread struct {
	At     time.Time
	Source string
	Group  access.GroupID
}

// Guard names a reason to hold changes back.
type Guard string

// The guards.
const (
	LastOwner         Guard = "last-owner"
	EmptySource       Guard = "empty-source"
	MassRemoval       Guard = "mass-removal"
	AccountChanged    Guard = "account-changed"
	TeamTakeover      Guard = "team-takeover"
	Orphaned          Guard = "orphaned"
	LedgerUnavailable Guard = "ledger-unavailable"
)

// Approvable reports whether an operator's approval releases the guard's holds.
func (g Guard) Approvable() bool { return g != LastOwner && g != LedgerUnavailable }

// Hold is a set of changes that a guard has stopped.
type Hold struct {
	// ID is a hash of the guard and the changes, so that an approval releases
	// exactly what was shown.
	ID      string   `json:"id"`
	Guard   Guard    `json:"guard"`
	Target  string   `json:"target"`
	Reason  string   `json:"reason"`
	Changes []Change `json:"changes"`
}

// Note is a line of a plan that changes nothing.
type Note struct {
	Rule       string           `json:"rule"`
	Person     access.PersonID  `json:"person"`
	Reason     string           `json:"reason"`
	PersonName string           `json:"person_name,omitempty"`
	Target     string           `json:"target"`
	Resource   access.Resource  `json:"resource,omitempty"`
	Account    string           `json:"account,omitempty"`
	AccountID  access.AccountID `json:"account_id,omitempty"`
	Role       access.Role      `json:"role,omitempty"`
}

func compareNotes(a, b Note) int {
	return cmp.Or(cmp.Compare(a.Resource, b.Resource), cmp.Compare(a.Account, b.Account),
		cmp.Compare(a.Rule, b.Rule), cmp.Compare(a.Person, b.Person), cmp.Compare(a.Reason, b.Reason))
}

// Problem is a read or a write that failed.
type Problem struct {
	// Origin names the source or target at fault.
	Origin   string          `json:"origin"`
	Rule     string          `json:"rule,omitempty"`
	Resource access.Resource `json:"resource,omitempty"`
	Account  string          `json:"account,omitempty"`
	Message  string          `json:"message"`
	// Stale marks a read that has only gone unconfirmed.
	Stale bool `json:"-"`
}

func compareProblems(a, b Problem) int {
	return cmp.Or(cmp.Compare(a.Origin, b.Origin), cmp.Compare(a.Rule, b.Rule),
		cmp.Compare(a.Message, b.Message), cmp.Compare(a.Resource, b.Resource))
}
