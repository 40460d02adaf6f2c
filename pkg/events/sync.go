package events

import (
	"encoding/json"
	"time"
)

// Events whose data is a [Change].
const (
	// ChangeIntended is recorded before a target is called, and in a dry run instead.
	ChangeIntended Type = "permsync.change.intended"
	ChangeApplied  Type = "permsync.change.applied"
	ChangeFailed   Type = "permsync.change.failed"
	// ChangeObserved is a change that someone other than permsync made.
	ChangeObserved Type = "permsync.change.observed"
	// InvitationLapsed is an invitation of ours that expired or was declined.
	InvitationLapsed Type = "permsync.invitation.lapsed"
)

// Change is one account's role on one resource going from one value to another.
type Change struct {
	// Action is grant, change, revoke or create.
	Action string `json:"action"`
	Target string `json:"target"`
	// Resource is org, team/SLUG, group/PATH or project/PATH.
	Resource  string `json:"resource"`
	Account   string `json:"account"`
	AccountID int64  `json:"account_id"`
	// From and To are empty where there is no role.
	From   string `json:"from"`
	To     string `json:"to"`
	Rule   string `json:"rule"`
	Person string `json:"person"`
	Reason string `json:"reason"`
	// Trigger is startup, poll, hint, expiry, command or approval.
	Trigger string `json:"trigger"`

	Source        string `json:"source,omitempty"`
	SourceEventID string `json:"source_event_id,omitempty"`
	PersonName    string `json:"person_name,omitempty"`
	PersonEmail   string `json:"person_email,omitempty"`
	// Elevation marks the start or end of a just-in-time owner grant.
	Elevation bool `json:"elevation,omitempty"`
	// Invitation marks an invitation sent or cancelled. It gives no access
	// until a [ChangeObserved] event shows that it was accepted.
	Invitation bool        `json:"invitation,omitempty"`
	Activation *Activation `json:"activation,omitempty"`
	// Error says why a change failed.
	Error string `json:"error,omitempty"`
}

// Activation is a person's time-bound membership through Entra PIM.
type Activation struct {
	Start time.Time `json:"start,omitzero"`
	// End is zero for a permanent assignment.
	End           time.Time `json:"end,omitzero"`
	Justification string    `json:"justification,omitempty"`
	Ticket        string    `json:"ticket,omitempty"`
}

// Events whose data is a [Hold].
const (
	ChangeHeld   Type = "permsync.change.held"
	HoldApproved Type = "permsync.hold.approved"
)

// Hold is a set of changes that a guard stopped. A large hold is spread over
// several events with the same ID.
type Hold struct {
	ID      string   `json:"id"`
	Guard   string   `json:"guard"`
	Target  string   `json:"target"`
	Reason  string   `json:"reason"`
	Changes []Change `json:"changes"`
	// By names who approved it.
	By string `json:"by,omitempty"`
}

// ResourceObserved carries a [Membership], when a resource is first read.
const ResourceObserved Type = "permsync.resource.observed"

// Membership lists everyone who holds a role on a resource. Part 1 replaces
// whatever was known of the resource, and later parts add to it.
type Membership struct {
	Target   string   `json:"target"`
	Resource string   `json:"resource"`
	Part     int      `json:"part"`
	Parts    int      `json:"parts"`
	Members  []Member `json:"members"`
}

// Member is one row of a [Membership].
type Member struct {
	Account   string `json:"account"`
	AccountID int64  `json:"account_id"`
	Role      string `json:"role"`
}

// OwnerUnexpected carries an [UnexpectedOwner].
const OwnerUnexpected Type = "permsync.owner.unexpected"

// UnexpectedOwner is a new owner, or an invitation to become one, that
// permsync did not make.
type UnexpectedOwner struct {
	Target     string `json:"target"`
	Account    string `json:"account"`
	AccountID  int64  `json:"account_id,omitempty"`
	Invitation bool   `json:"invitation,omitempty"`
	InvitedBy  string `json:"invited_by,omitempty"`
	// Elevated lists the accounts that held an owner grant at the time.
	Elevated []string `json:"elevated"`
}

// ConfigLoaded carries a [Config], whenever it differs from the last one.
const ConfigLoaded Type = "permsync.config.loaded"

// Config identifies the configuration behind the events that follow.
type Config struct {
	SHA256 string `json:"sha256"`
	// Mappings gives the SHA-256 of each rule's mapping file.
	Mappings map[string]string `json:"mappings,omitempty"`
}

// LedgerChanged carries a [LedgerChange].
const LedgerChanged Type = "permsync.ledger.changed"

// LedgerChange is an edit of the ledger. Replaying all of them rebuilds it.
type LedgerChange struct {
	// Format is the version of Ops, whose shape is permsync's own business.
	Format int             `json:"format"`
	Ops    json.RawMessage `json:"ops"`
}

// LedgerEdited carries a [LedgerEdit].
const LedgerEdited Type = "permsync.ledger.edited"

// LedgerEdit says who changed the ledger with a command.
type LedgerEdit struct {
	// Command is adopt, forget, import or rebuild.
	Command string `json:"command"`
	By      string `json:"by"`
	Entries int    `json:"entries"`
}
