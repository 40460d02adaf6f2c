// Package protocol lists the questions that permsync's services answer, so that
// no service, and no command, needs to import another service.
package protocol

import "github.com/permsync/permsync/pkg/bus"

// The names of the services.
const (
	Webhooks      = "webhooks"
	IngestEntra   = "ingest-entra"
	IngestZitadel = "ingest-zitadel"
	Reconciler    = "reconciler"
	ApplierGitHub = "applier-github"
	ApplierGitLab = "applier-gitlab"
	Audit         = "audit"
	Notifier      = "notifier"
	Breakglass    = "breakglass"
	Console       = "console"
)

// Verdict is the outcome of one of doctor's checks.
type Verdict string

// The verdicts.
const (
	Passed Verdict = "ok"
	Warned Verdict = "warning"
	Failed Verdict = "failed"
)

// Finding is one line of doctor's report.
type Finding struct {
	// Subject names the source, target or sink.
	Subject string  `json:"subject"`
	Check   string  `json:"check"`
	Verdict Verdict `json:"status"`
	Detail  string  `json:"detail,omitempty"`
	// Fix says what to grant or change.
	Fix string `json:"fix,omitempty"`
}

// Diagnose has a service try its credentials and permissions, changing nothing.
func Diagnose(service string) bus.Question[bus.Nothing, []Finding] {
	return bus.Question[bus.Nothing, []Finding]{Service: service, Name: "diagnose"}
}
