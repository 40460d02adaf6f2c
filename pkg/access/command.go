package access

import "time"

const (
	// PermitLife is how long a write may take, counted from the request for its permit.
	PermitLife = 20 * time.Second
	// Day is how long a refusal that only a person can lift is taken to last.
	Day = 24 * time.Hour
)

// Action is the kind of a change.
type Action string

// The actions.
const (
	ActionGrant  Action = "grant"
	ActionChange Action = "change"
	ActionRevoke Action = "revoke"
	ActionCreate Action = "create"
	// ActionCheck only reads a role. It settles what a list cannot be trusted with.
	ActionCheck Action = "check"
)

// ActionFor names the step from one role to another.
func ActionFor(from, to Role) Action {
	switch None {
	case from:
		return ActionGrant
	case to:
		return ActionRevoke
	}
	return ActionChange
}

// Command asks an applier for one change. It is safe to repeat and to drop:
// nothing is written unless the account holds From and the reconciler, asked
// at the last moment, still wants it.
type Command struct {
	ID       string   `json:"id"`
	Action   Action   `json:"action"`
	Resource Resource `json:"resource"`
	Account  Account  `json:"account,omitzero"`
	From     Role     `json:"from,omitempty"`
	To       Role     `json:"to,omitempty"`
	// Name is the display name of a team to create.
	Name string `json:"name,omitempty"`
	// Urgent commands take high privilege away. They go first and may use the
	// reserved part of the rate limit.
	Urgent bool `json:"urgent,omitempty"`
	// MinOwners is how many active owners must remain when From is Owner.
	MinOwners int `json:"min_owners,omitempty"`
	// Reinvite marks an invitation that follows a lapsed one.
	Reinvite bool `json:"reinvite,omitempty"`
}

// Standing is what a target says of one account on one resource, just now.
type Standing struct {
	// Login is the account's current one, or empty if it no longer exists.
	Login string `json:"login,omitempty"`
	Role  Role   `json:"role,omitempty"`
	// Invited means that Role is offered and not yet accepted.
	Invited bool `json:"invited,omitempty"`
	// Outside means that a team's organization does not count the account as
	// an active member, so that adding it would send an invitation.
	Outside bool `json:"outside,omitempty"`
	// Masked means that Role, which is not None, may be higher than the real
	// one: an owner reads as a maintainer of every team that they are in.
	Masked bool `json:"masked,omitempty"`
	// Fixed says why the role cannot be changed.
	Fixed string `json:"fixed,omitempty"`
	// Created is the roster of the team that a create command asked for, once
	// it exists, and CreatedID is that team's id.
	Created   *Roster `json:"created,omitempty"`
	CreatedID int64   `json:"created_id,omitempty"`
}

// Shows reports whether a change of role has taken effect. An invitation will
// do for a grant, but not for a change: it would mean that the member had left.
func (s Standing) Shows(from, to Role) bool {
	if s.Masked && s.Role != None {
		return to != None
	}
	return s.Role == to && (!s.Invited || from == None)
}

// Scope says how far a refusal reaches.
type Scope string

// The zero Scope reaches no further than the attempt.
const (
	ScopeChange      Scope = "change"
	ScopeResource    Scope = "resource"
	ScopeInvitations Scope = "invitations"
)

// Refusal is a target's definite no: nothing was written.
type Refusal struct {
	Reason string `json:"reason"`
	// Scope and For say what is not worth trying again, and for how long.
	Scope Scope         `json:"scope,omitempty"`
	For   time.Duration `json:"for,omitempty"`
	// Conflict means that someone else changed the role first.
	Conflict bool `json:"conflict,omitempty"`
	// Queued means that an administrator may yet let the change through.
	Queued bool `json:"queued,omitempty"`
}

func (r *Refusal) Error() string { return r.Reason }

// Outcome says what became of a command.
type Outcome string

// The outcomes.
const (
	// Applied: we wrote, and the target shows the wanted role.
	Applied Outcome = "applied"
	// Found: the target was only read, or someone else wrote first.
	Found Outcome = "found"
	// Refused: the target said no.
	Refused Outcome = "refused"
	// Failed: the target could not be asked, and nothing was written.
	Failed Outcome = "failed"
	// Uncertain: a write was sent and may still take effect.
	Uncertain Outcome = "uncertain"
)

// Result reports on a command.
type Result struct {
	Target  string  `json:"target"`
	Command Command `json:"command"`
	Outcome Outcome `json:"outcome"`
	// Standing is nil if the target could not be read.
	Standing *Standing `json:"standing,omitempty"`
	Refusal  *Refusal  `json:"refusal,omitempty"`
	Error    string    `json:"error,omitempty"`
	// RetryAt is when a rate limit ends.
	RetryAt time.Time `json:"retry_at,omitzero"`
}
