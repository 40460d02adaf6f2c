// Package ledger is permsync's memory: the grants that it made, the accounts
// that it matched people to, and the writes that it is about to make. The
// package is pure; its journal sub-package keeps it in JetStream.
package ledger

import (
	"cmp"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/events"
)

// Place is a resource of a target.
type Place struct {
	Target   string          `json:"target"`
	Resource access.Resource `json:"resource"`
}

// Cell is one account's place on a resource. An owner grant is in a cell of
// [access.Owners], apart from the membership beneath it.
type Cell struct {
	Place
	AccountID access.AccountID `json:"account_id"`
}

// Holder is a person in a source.
type Holder struct {
	Source string          `json:"source"`
	Person access.PersonID `json:"person"`
}

// Grant is a role that permsync really gave.
type Grant struct {
	Cell
	Holder
	Login string      `json:"account"`
	Role  access.Role `json:"role"`
	// Before is the role to go back to.
	Before     access.Role        `json:"before"`
	Rule       string             `json:"rule"`
	Name       string             `json:"person_name,omitempty"`
	Email      string             `json:"person_email,omitempty"`
	At         time.Time          `json:"granted_at"`
	Activation *access.Activation `json:"activation,omitempty"`
	// Invitations counts those sent while the role has not been accepted.
	Invitations int `json:"invitations,omitempty"`
	// Lapsed is set once the latest of them was seen to expire or be declined.
	Lapsed bool `json:"lapsed,omitempty"`
}

// Until is when the grant ends, or zero if that is not known.
func (g Grant) Until() time.Time {
	if g.Activation == nil {
		return time.Time{}
	}
	return g.Activation.End
}

// CompareGrants orders grants for reading.
func CompareGrants(a, b Grant) int {
	return cmp.Or(cmp.Compare(a.Target, b.Target), cmp.Compare(a.Resource, b.Resource),
		cmp.Compare(a.Login, b.Login), cmp.Compare(a.AccountID, b.AccountID))
}

// Pin ties a person to an account. It outlives their grants, and moves only
// when the text that named the account changes.
type Pin struct {
	Target string `json:"target"`
	Holder
	Text    string         `json:"text"`
	Account access.Account `json:"account"`
	At      time.Time      `json:"at"`
	// Former is the account that the pin has moved away from, until an operator
	// vouches for the move.
	Former  access.AccountID `json:"former,omitempty"`
	Vouched bool             `json:"vouched,omitempty"`
}

// Ending remembers that a person's time-bound grant is over, so that a lagging
// replica cannot bring it back.
type Ending struct {
	Place
	Holder
	GrantedAt  time.Time          `json:"granted_at"`
	Activation *access.Activation `json:"activation,omitempty"`
	// Above is a lower role that another time-bound rule still gives. Only higher ones are over.
	Above access.Role `json:"above,omitempty"`
	// SeenAbsent is set once a listing has left the person out, and ListedSince
	// while every listing since has had them in.
	SeenAbsent  bool      `json:"seen_absent,omitempty"`
	ListedSince time.Time `json:"listed_since,omitzero"`
}

// Intent is a write that was permitted and whose result is not yet known.
type Intent struct {
	Cell
	ID     string        `json:"id"`
	Change events.Change `json:"change"`
	// Effect is what the ledger takes in if the write turns out to have worked.
	Effect []Op `json:"effect,omitempty"`
	// Deadline is when the write can no longer land.
	Deadline time.Time `json:"deadline"`
	// Repeated means that an earlier attempt may land even if this one is refused.
	Repeated bool `json:"repeated,omitempty"`
}

// FactKind says what a fact's scope, key and value mean.
type FactKind string

// The kinds of fact. The scope is a target unless it is said to be otherwise.
const (
	// GroupName, in the scope of a source, pins a folded name to a group's id.
	GroupName FactKind = "group"
	// Protected pins a folded login under `protect` to an account's id.
	Protected FactKind = "protected"
	// TeamID pins a team that has grants or endings to its id.
	TeamID FactKind = "team"
	// Identity is the organization or server that a target's name stands for.
	Identity FactKind = "identity"
	// Applying marks a group_prefix rule whose first apply is behind it.
	Applying FactKind = "applying"
	// Adopted, in the scope of a rule, lets a group feed the team in the value.
	Adopted FactKind = "adopted"
	// Held is a hold that has been recorded; the value is its guard and reason.
	Held FactKind = "held"
	// Approved is a hold, by id, that the operator in the value has approved.
	Approved FactKind = "approved"
	// Released is a change of an approved hold that has yet to be made.
	Released FactKind = "released"
	// Blocked is a change, a resource or all invitations that the target has
	// refused, for the reason in the value.
	Blocked FactKind = "blocked"
	// Stray is a seat that was written to twice, so that one request to give it the
	// role in the value may still be on its way.
	Stray FactKind = "stray"
	// Rehearsed is a dry-run change that has been recorded.
	Rehearsed FactKind = "rehearsed"
	// OwnerInvited is an invitation to become an owner that has been reported.
	OwnerInvited FactKind = "owner-invited"
	// ConfigHash, with no scope, is the last config that was recorded.
	ConfigHash FactKind = "config"
)

// Fact is something small that must be remembered across restarts.
type Fact struct {
	Kind  FactKind `json:"kind"`
	Scope string   `json:"scope,omitempty"`
	Key   string   `json:"key,omitempty"`
	Value string   `json:"value,omitempty"`
	// Until is when the fact stops counting, if it does.
	Until time.Time `json:"until,omitzero"`
}

// Holds reports whether the fact still counts.
func (f Fact) Holds(now time.Time) bool { return f.Until.IsZero() || now.Before(f.Until) }

// Sighting updates the membership that the trail knows a resource to have.
// It tells the changes that others make from what was there all along.
type Sighting struct {
	Place
	// Seats with the role None are taken away.
	Seats access.Seats `json:"seats,omitempty"`
}
