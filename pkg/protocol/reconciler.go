package protocol

import (
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
)

// Caller says who asks the reconciler, and what they may see.
type Caller struct {
	// Name goes in the trail.
	Name string `json:"name,omitempty"`
	// Tenant limits the answer to one tenant. Empty means all.
	Tenant string `json:"tenant,omitempty"`
}

// Sees reports whether the caller may see a tenant's things.
func (c Caller) Sees(tenant string) bool { return c.Tenant == "" || c.Tenant == tenant }

// CycleRequest asks for everything to be read once, and planned.
type CycleRequest struct {
	Caller
	// ConfigHash must equal the running config's.
	ConfigHash string `json:"config_hash"`
	// Apply carries the plan out, whatever the top-level mode.
	Apply bool `json:"apply,omitempty"`
	// Approve lists holds to release, if they come up.
	Approve []string `json:"approve,omitempty"`
}

// Approval releases a hold.
type Approval struct {
	Caller
	Hold string `json:"hold"`
}

// Search finds people by a login, name, mail address or id.
type Search struct {
	Caller
	Text string `json:"text"`
}

// The reconciler's questions. None but RunCycle and SyncNow causes a read of an
// outside service.
var (
	// RunCycle reports the changes made if it was to apply, and else those planned.
	RunCycle = bus.Question[CycleRequest, plan.Report]{Service: Reconciler, Name: "cycle"}
	// SyncNow starts a read of all that the caller sees, and does not wait for it.
	SyncNow = bus.Question[Caller, bus.Nothing]{Service: Reconciler, Name: "sync"}
	// GetPlan returns what is still to be done, as of the latest reads.
	GetPlan   = bus.Question[Caller, plan.Report]{Service: Reconciler, Name: "plan"}
	GetStatus = bus.Question[Caller, Status]{Service: Reconciler, Name: "status"}
	// Approve returns the hold that it released. Another tenant's is forbidden.
	Approve = bus.Question[Approval, plan.Hold]{Service: Reconciler, Name: "approve"}
	// Explain takes a whole login, address or id, and explains each person or
	// account that has it.
	Explain = bus.Question[Search, []plan.Explanation]{Service: Reconciler, Name: "explain"}
	// FindPeople takes a part of one, or nothing, and returns the first [MaxPeople].
	FindPeople = bus.Question[Search, []Person]{Service: Reconciler, Name: "people"}
)

// MaxPeople is the most that FindPeople returns.
const MaxPeople = 100

// Person is someone whom a source has listed.
type Person struct {
	Source string `json:"source"`
	access.Person
	// Accounts maps each target to the login that the person is pinned to.
	Accounts map[string]string `json:"accounts,omitempty"`
}

// Status is the state of the sync at a glance.
type Status struct {
	// Running is false if the reconciler was started only to answer.
	Running bool `json:"running"`
	// Mode is dry-run or apply.
	Mode       string   `json:"mode"`
	ConfigHash string   `json:"config_hash"`
	Sources    []Origin `json:"sources"`
	Targets    []Origin `json:"targets"`
	// Elevated lists the owner grants in force, those ending soonest first.
	Elevated []Elevation   `json:"elevated"`
	Holds    []HoldSummary `json:"holds"`
	// Pending counts the changes that are planned and not yet made.
	Pending int `json:"pending_changes"`
	// Grants counts the ledger's entries.
	Grants      int    `json:"grants"`
	LedgerError string `json:"ledger_error,omitempty"`
}

// Health sums up a source or target.
type Health string

// The values of Health.
const (
	Healthy Health = "ok"
	Failing Health = "failing"
	Unread  Health = "unread"
)

// Origin is the state of a source or target.
type Origin struct {
	Name        string    `json:"name"`
	Type        string    `json:"type"`
	Tenant      string    `json:"tenant"`
	Health      Health    `json:"health"`
	Error       string    `json:"error,omitempty"`
	LastSuccess time.Time `json:"last_success,omitzero"`
	// Webhook says whether one is configured.
	Webhook     bool      `json:"webhook"`
	LastWebhook time.Time `json:"last_webhook,omitzero"`
}

// Elevation is an owner grant in force.
type Elevation struct {
	Target     string          `json:"target"`
	Account    string          `json:"account"`
	Person     access.PersonID `json:"person"`
	PersonName string          `json:"person_name,omitempty"`
	Rule       string          `json:"rule"`
	Since      time.Time       `json:"since"`
	// Until is zero if the grant lasts as long as the person is listed.
	Until         time.Time `json:"until,omitzero"`
	Justification string    `json:"justification,omitempty"`
	Ticket        string    `json:"ticket,omitempty"`
}

// HoldSummary is a hold without its changes.
type HoldSummary struct {
	ID     string     `json:"id"`
	Guard  plan.Guard `json:"guard"`
	Target string     `json:"target"`
	Reason string     `json:"reason"`
}

// LedgerCopy is the whole ledger, or why it cannot be read.
type LedgerCopy struct {
	Ops   []ledger.Op `json:"ops"`
	Fault string      `json:"fault,omitempty"`
}

// Replacement puts another ledger in the place of the present one, damaged or not.
type Replacement struct {
	Caller
	// Command is rebuild or restore.
	Command string      `json:"command"`
	Ops     []ledger.Op `json:"ops"`
}

// Forgetting selects what the ledger should forget. Every field that is set must match.
type Forgetting struct {
	Caller
	// Account is a login or an id.
	Account  string          `json:"account,omitempty"`
	Target   string          `json:"target,omitempty"`
	Resource access.Resource `json:"resource,omitempty"`
	Rule     string          `json:"rule,omitempty"`
	// Group is a name to unpin. It goes with no other field.
	Group string `json:"group,omitempty"`
}

// Forgotten says what the ledger forgot.
type Forgotten struct {
	Grants []ledger.Grant `json:"grants"`
	// Other counts the pins, endings and refusals that went too.
	Other int `json:"other"`
}

// Adoption asks for roles that people already hold to be entered as grants.
type Adoption struct {
	Caller
	// Rule selects one rule. Without it, every owner rule is meant.
	Rule string `json:"rule,omitempty"`
	// Import lists promotions that another tool made, to be entered in place of
	// the rule's current members.
	Import []Promotion `json:"import,omitempty"`
	// Confirm is the Digest of an earlier answer. Without it nothing is entered.
	Confirm access.Digest `json:"confirm,omitempty"`
}

// Promotion is a row of a promoted_owners table.
type Promotion struct {
	Login  string          `json:"login"`
	Person access.PersonID `json:"person"`
	Email  string          `json:"email,omitempty"`
	Name   string          `json:"name,omitempty"`
	At     time.Time       `json:"at,omitzero"`
}

// Adopted lists the grants that were entered, or would be.
type Adopted struct {
	Grants  []ledger.Grant `json:"grants"`
	Skipped []plan.Note    `json:"skipped"`
	Digest  access.Digest  `json:"digest"`
	Entered bool           `json:"entered"`
}

// The questions about the ledger. AdoptGrants works from the latest reads.
var (
	CopyLedger    = bus.Question[bus.Nothing, LedgerCopy]{Service: Reconciler, Name: "ledger.copy"}
	ReplaceLedger = bus.Question[Replacement, bus.Nothing]{Service: Reconciler, Name: "ledger.replace"}
	ForgetGrants  = bus.Question[Forgetting, Forgotten]{Service: Reconciler, Name: "ledger.forget"}
	AdoptGrants   = bus.Question[Adoption, Adopted]{Service: Reconciler, Name: "ledger.adopt"}
)
