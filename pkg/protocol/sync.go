package protocol

import (
	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
)

// Endpoint is a source or target, and the service that holds its credentials.
type Endpoint struct{ Service, Name string }

// ReadSource asks for a snapshot of a source. The error has the code
// [bus.CodeForbidden] if our credential was refused.
func (e Endpoint) ReadSource() bus.Question[access.SourceQuery, access.SourceSnapshot] {
	return bus.Question[access.SourceQuery, access.SourceSnapshot]{Service: e.Service, Name: "read-source." + e.Name, Snapshot: true}
}

// ConfirmAbsence asks a source for a second opinion on an empty listing.
func (e Endpoint) ConfirmAbsence() bus.Question[access.AbsenceQuery, access.Absence] {
	return bus.Question[access.AbsenceQuery, access.Absence]{Service: e.Service, Name: "confirm-absence." + e.Name}
}

// ReadTarget asks for a snapshot of a target. The error has the code
// [bus.CodeForbidden] if our credential was refused.
func (e Endpoint) ReadTarget() bus.Question[access.TargetQuery, access.TargetSnapshot] {
	return bus.Question[access.TargetQuery, access.TargetSnapshot]{Service: e.Service, Name: "read-target." + e.Name, Snapshot: true}
}

// FindAccounts asks a target for the account behind each claim.
func (e Endpoint) FindAccounts() bus.Question[[]access.Claim, []access.Match] {
	return bus.Question[[]access.Claim, []access.Match]{Service: e.Service, Name: "find-accounts." + e.Name}
}

// Commands is the subject of a target's work lists.
func (e Endpoint) Commands() string { return bus.Subject(bus.Commands, e.Service, e.Name) }

// Results is the subject of a target's results.
func (e Endpoint) Results() string { return bus.Subject(bus.Results, e.Service, e.Name) }

// WorkList is all that an applier should do on one target, most urgent first.
// It replaces the list before it.
type WorkList struct {
	Commands []access.Command `json:"commands"`
}

// WriteRequest is an applier's last step before a write.
type WriteRequest struct {
	Target   string          `json:"target"`
	Command  access.Command  `json:"command"`
	Standing access.Standing `json:"standing"`
}

// PermitWrite answers true once the intent is in the ledger and the trail, and
// false if the command is no longer wanted.
var PermitWrite = bus.Question[WriteRequest, bool]{Service: Reconciler, Name: "permit-write"}
