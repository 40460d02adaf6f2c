package plan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
)

// Change is one line of a plan.
type Change struct {
	Action    access.Action    `json:"action"`
	Target    string           `json:"target"`
	Resource  access.Resource  `json:"resource"`
	Account   string           `json:"account"`
	AccountID access.AccountID `json:"account_id"`
	From      access.Role      `json:"from"`
	To        access.Role      `json:"to"`
	Rule      string           `json:"rule"`
	Person    access.PersonID  `json:"person"`
	Reason    string           `json:"reason"`

	Source      string             `json:"source,omitempty"`
	PersonName  string             `json:"person_name,omitempty"`
	PersonEmail string             `json:"-"`
	Elevation   bool               `json:"elevation,omitempty"`
	Invitation  bool               `json:"invitation,omitempty"`
	Activation  *access.Activation `json:"activation,omitempty"`
	// DryRun marks a change that its rule's own mode keeps from being made.
	DryRun bool `json:"dry_run,omitempty"`

	// Effect is what the ledger takes in once the change has been made.
	Effect []ledger.Op `json:"-"`
	// Waits is set if another change of the plan must be made first.
	Waits bool `json:"-"`
	// Released is set if an operator has approved the change.
	Released bool `json:"-"`

	team      string
	reinvite  bool
	minOwners int
	// costsOwner is set if the resource would have one active owner fewer.
	costsOwner bool
	// overdue is set if the grant's known end time has come.
	overdue bool
	stop    *stop
}

// Key identifies the change, whatever its reason.
func (c Change) Key() string {
	return fmt.Sprintf("%s %d %s>%s", c.Resource, c.AccountID, c.From, c.To)
}

// Cell is where the ledger keeps the change's grant.
func (c Change) Cell() ledger.Cell {
	cell := ledger.Cell{Place: ledger.Place{Target: c.Target, Resource: c.Resource}, AccountID: c.AccountID}
	if c.Elevation {
		cell.Resource = access.Owners
	}
	return cell
}

// ConfirmedBy reports whether a check has found what it looked for.
func (c Change) ConfirmedBy(found access.Standing) bool {
	if c.To.Rank() > c.From.Rank() {
		return found.Role.Rank() > c.From.Rank() && !found.Masked
	}
	return found.Role.Rank() <= c.To.Rank() || found.Masked && c.To != access.None
}

// Lowers reports whether the change takes access away.
func (c Change) Lowers() bool {
	return c.Action != access.ActionCheck && c.To.Rank() < c.From.Rank()
}

// Urgent reports whether the change takes high privilege away.
func (c Change) Urgent() bool { return c.Lowers() && c.From.Rank() >= access.Owner.Rank() }

// Command returns the command that makes the change.
func (c Change) Command(id string) access.Command {
	return access.Command{
		ID: id, Action: c.Action, Resource: c.Resource, Account: access.Account{ID: c.AccountID, Login: c.Account},
		From: c.From, To: c.To, Name: c.team, Urgent: c.Urgent(), MinOwners: c.minOwners, Reinvite: c.reinvite,
	}
}

// Event returns the change as the trail records it.
func (c Change) Event() events.Change {
	return events.Change{
		Action: string(c.Action), Target: c.Target, Resource: string(c.Resource),
		Account: c.Account, AccountID: int64(c.AccountID), From: string(c.From), To: string(c.To),
		Rule: c.Rule, Person: string(c.Person), Reason: c.Reason,
		Source: c.Source, PersonName: c.PersonName, PersonEmail: c.PersonEmail,
		Elevation: c.Elevation, Invitation: c.Invitation, Activation: c.Activation,
	}
}

// ChangeOf returns the line of a plan that the trail's record stands for.
func ChangeOf(c events.Change) Change {
	return Change{
		Action: access.Action(c.Action), Target: c.Target, Resource: access.Resource(c.Resource),
		Account: c.Account, AccountID: access.AccountID(c.AccountID), From: access.Role(c.From), To: access.Role(c.To),
		Rule: c.Rule, Person: access.PersonID(c.Person), Reason: c.Reason,
		Source: c.Source, PersonName: c.PersonName, PersonEmail: c.PersonEmail,
		Elevation: c.Elevation, Invitation: c.Invitation, Activation: c.Activation,
	}
}

var actions = []access.Action{access.ActionCreate, access.ActionGrant, access.ActionChange, access.ActionRevoke}

// ByPlace orders changes for reading.
func ByPlace(a, b Change) int {
	return cmp.Or(
		cmp.Compare(a.Target, b.Target),
		cmp.Compare(a.Resource, b.Resource),
		cmp.Compare(slices.Index(actions, a.Action), slices.Index(actions, b.Action)),
		cmp.Compare(a.Account, b.Account),
		cmp.Compare(a.AccountID, b.AccountID),
		cmp.Compare(a.To, b.To),
	)
}

// ByUrgency orders changes for making. A role cannot be set below one that is
// inherited, so roles are lowered from the top down and raised from the bottom up.
func ByUrgency(a, b Change) int {
	depth := cmp.Compare(a.Resource.Depth(), b.Resource.Depth())
	if !a.Lowers() {
		depth = -depth
	}
	return cmp.Or(cmp.Compare(a.tier(), b.tier()), depth, cmp.Compare(b.From.Rank(), a.From.Rank()))
}

func (c Change) tier() int {
	switch {
	case c.Urgent():
		return 0
	case c.Elevation:
		return 1
	case c.Lowers():
		return 2
	case c.Action != access.ActionCheck:
		return 3
	}
	return 4
}
