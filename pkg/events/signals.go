package events

import "time"

// Events that services pass to each other and that are not kept in the trail.
// Only the data of [Hint], [Alerts] and [Mail] is a stable format.
const (
	HintReceived    Type = "permsync.hint.received"
	SnapshotPart    Type = "permsync.snapshot.part"
	CommandsIssued  Type = "permsync.commands.issued"
	CommandFinished Type = "permsync.command.finished"
	AlertsReported  Type = "permsync.alerts.reported"
	MailRequested   Type = "permsync.mail.requested"
)

// Hint says where to look. Nothing in it is believed.
type Hint struct {
	// Origin names the source or target. The other fields narrow the read.
	Origin string `json:"origin"`
	// Group and Person are a source's ids.
	Group  string `json:"group,omitempty"`
	Person string `json:"person,omitempty"`
	// Resource and AccountID are in a target.
	Resource  string `json:"resource,omitempty"`
	AccountID int64  `json:"account_id,omitempty"`
	// EventID is the sender's id of what happened, for the trail.
	EventID string `json:"event_id,omitempty"`
	// Idle marks a delivery that calls for no read, such as a ping.
	Idle bool `json:"idle,omitempty"`
	// Subscription is a Graph subscription that asks to be reauthorized.
	Subscription string `json:"subscription,omitempty"`
}

// Alerts is everything that one part of permsync finds wrong at present.
// An alert of that reporter which is missing from it has been resolved.
type Alerts struct {
	Reporter string  `json:"reporter"`
	Firing   []Alert `json:"firing"`
}

// Severity ranks an alert.
type Severity string

// The severities.
const (
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

// Alert is one thing that needs an operator. Name and Subject identify it.
type Alert struct {
	Name     string   `json:"name"`
	Subject  string   `json:"subject,omitempty"`
	Tenant   string   `json:"tenant,omitempty"`
	Severity Severity `json:"severity"`
	Summary  string   `json:"summary"`
	// Once marks something that happened rather than something that lasts. No
	// mail announces its end.
	Once  bool      `json:"once,omitempty"`
	Since time.Time `json:"since,omitzero"`
}

// Mail is a message to people. All of it is plain text.
type Mail struct {
	To         []string `json:"to"`
	Subject    string   `json:"subject"`
	Paragraphs []string `json:"paragraphs"`
}
