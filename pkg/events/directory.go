package events

// Events whose data is a [GroupSync].
const (
	GroupSyncStarted  Type = "permsync.groupsync.started"
	GroupSyncFinished Type = "permsync.groupsync.finished"
)

// GroupSync is the start or the end of a run that fills a tenant's cache of
// Entra ID groups. The counts are zero at the start.
type GroupSync struct {
	Tenant string `json:"tenant"`
	// Action is started or finished.
	Action string `json:"action"`
	// Status is running, succeeded, partial or failed.
	Status       string `json:"status"`
	RunID        string `json:"run_id"`
	SelectionKey string `json:"selection_key"`
	// Trigger is manual or scheduled.
	Trigger string `json:"trigger"`
	// Initiator is who asked for the run, or "system" for a scheduled one.
	Initiator string `json:"initiator"`
	// Reason says all this in a line.
	Reason string `json:"reason"`

	ObservedCount int `json:"observed_count"`
	UpsertedCount int `json:"upserted_count"`
	ErrorCount    int `json:"error_count"`
	// ErrorCategory is permission, throttling, transient or unknown.
	ErrorCategory string `json:"error_category,omitempty"`
	ErrorCode     string `json:"error_code,omitempty"`
}
