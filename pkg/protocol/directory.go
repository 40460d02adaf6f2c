package protocol

import (
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
)

// The questions about a tenant's cache of Entra ID groups. None calls Graph:
// only the run that StartGroupSync leaves in the background does. A tenant
// without a cache looks like one whose cache is empty. A bad filter, limit or
// cursor gives [bus.CodeInvalid], an unknown id [bus.CodeNotFound], and an id
// that only another tenant has [bus.CodeForbidden].
var (
	// StartGroupSync answers at once with a new run, or with the one that is
	// active. It gives [bus.CodeConflict] if the tenant has no cache.
	StartGroupSync = bus.Question[GroupSyncRequest, GroupSyncStart]{Service: IngestEntra, Name: "start-group-sync"}
	// ListGroupSyncs lists runs, the newest first.
	ListGroupSyncs = bus.Question[GroupSyncQuery, GroupSyncPage]{Service: IngestEntra, Name: "list-group-syncs"}
	GetGroupSync   = bus.Question[DirectoryItem, GroupSync]{Service: IngestEntra, Name: "get-group-sync"}

	// ListGroups lists groups by name.
	ListGroups = bus.Question[GroupQuery, GroupPage]{Service: IngestEntra, Name: "list-groups"}
	GetGroup   = bus.Question[DirectoryItem, CachedGroup]{Service: IngestEntra, Name: "get-group"}
	// GroupNames maps each id that is cached to its name. Package grouplabel makes labels of them.
	GroupNames = bus.Question[GroupIDs, map[string]string]{Service: IngestEntra, Name: "group-names"}
	// DescribeDirectory takes a tenant.
	DescribeDirectory = bus.Question[string, Directory]{Service: IngestEntra, Name: "describe-directory"}
)

// The limits of the questions.
const (
	DefaultDirectoryPage = 50
	MaxDirectoryPage     = 1000
	MaxGroupSearch       = 256 // characters
	MaxGroupIDs          = 10_000
)

// Directory is a tenant's cache at a glance.
type Directory struct {
	// Enabled is set if one of the tenant's sources has a directory section.
	Enabled        bool       `json:"enabled"`
	Groups         int        `json:"groups"`
	StaleGroups    int        `json:"stale_groups"`
	StaleAfterDays float64    `json:"stale_after_days,omitempty"`
	PurgeAfterDays float64    `json:"purge_after_days,omitempty"`
	NextRunAt      time.Time  `json:"next_run_at,omitzero"`
	LastRun        *GroupSync `json:"last_run,omitempty"`
}

// DirectoryItem names one group or one run.
type DirectoryItem struct {
	Tenant string `json:"tenant"`
	ID     string `json:"id"`
}

// GroupIDs names groups of one tenant.
type GroupIDs struct {
	Tenant string   `json:"tenant"`
	IDs    []string `json:"ids"`
}

// GroupType is a kind of group.
type GroupType string

// The kinds of group. Each group is of exactly one.
const (
	SecurityGroup     GroupType = "security"
	Microsoft365Group GroupType = "microsoft365"
	DistributionGroup GroupType = "distribution"
)

// GroupTypeOf tells the kind from what Graph says about a group.
func GroupTypeOf(groupTypes []string, securityEnabled bool) GroupType {
	switch {
	case slices.Contains(groupTypes, "Unified"):
		return Microsoft365Group
	case securityEnabled:
		return SecurityGroup
	}
	return DistributionGroup
}

// CachedGroup is a group as it was last seen.
type CachedGroup struct {
	ID string `json:"id"`
	// DisplayName is empty where Graph has none.
	DisplayName     string    `json:"display_name"`
	GroupTypes      []string  `json:"group_types"`
	SecurityEnabled bool      `json:"security_enabled"`
	MailEnabled     bool      `json:"mail_enabled"`
	LastSeenAt      time.Time `json:"last_seen_at"`
	Type            GroupType `json:"type"`
	Stale           bool      `json:"stale"`
}

// GroupQuery asks for a page of groups. Only Tenant is required.
type GroupQuery struct {
	Tenant string `json:"tenant"`
	// Q is a part of the name, in any letter case, or a part of the id that is
	// at least 8 characters long.
	Q string `json:"q,omitempty"`
	// Stale keeps only the stale groups if true, and only the fresh ones if false.
	Stale *bool `json:"stale,omitempty"`
	// Type also takes m365 and unified for microsoft365, in any letter case.
	Type   GroupType `json:"type,omitempty"`
	Cursor string    `json:"cursor,omitempty"`
	Limit  int       `json:"limit,omitempty"`
}

// GroupPage answers a GroupQuery. Next is empty on the last page.
type GroupPage struct {
	Items []CachedGroup `json:"items"`
	Next  string        `json:"next"`
}

// AllGroups is the one selection that a run can have.
const AllGroups = "groups-v1:all"

// SystemInitiator is the initiator of a scheduled run.
const SystemInitiator = "system"

// SyncStatus is how far a run has come.
type SyncStatus string

// The statuses. A run that ends early is partial if it stored a group, and else failed.
const (
	SyncPending   SyncStatus = "pending"
	SyncRunning   SyncStatus = "running"
	SyncSucceeded SyncStatus = "succeeded"
	SyncPartial   SyncStatus = "partial"
	SyncFailed    SyncStatus = "failed"
)

// Active reports whether the run has yet to end.
func (s SyncStatus) Active() bool { return s == SyncPending || s == SyncRunning }

// SyncTrigger says what started a run.
type SyncTrigger string

// The triggers.
const (
	ManualSync    SyncTrigger = "manual"
	ScheduledSync SyncTrigger = "scheduled"
)

// GroupSync is the record of one run.
type GroupSync struct {
	ID           string      `json:"id"`
	Tenant       string      `json:"tenant"`
	SelectionKey string      `json:"selection_key"`
	Status       SyncStatus  `json:"status"`
	Trigger      SyncTrigger `json:"trigger"`
	Initiator    string      `json:"initiator"`
	// Slot is the time for which a scheduled run was due.
	Slot time.Time `json:"slot,omitzero"`

	CreatedAt       time.Time `json:"created_at"`
	StartedAt       time.Time `json:"started_at,omitzero"`
	FinishedAt      time.Time `json:"finished_at,omitzero"`
	DurationSeconds float64   `json:"duration_seconds"`

	PagesFetched       int `json:"pages_fetched"`
	ItemsObservedCount int `json:"items_observed_count"`
	ItemsUpsertedCount int `json:"items_upserted_count"`
	ItemsPurgedCount   int `json:"items_purged_count"`
	RetryCount         int `json:"retry_count"`
	ErrorCount         int `json:"error_count"`

	// ErrorCategory is permission, throttling, transient or unknown.
	ErrorCategory string `json:"error_category,omitempty"`
	// ErrorCode is one of those in docs/directory.md, such as graph_forbidden.
	ErrorCode           string `json:"error_code,omitempty"`
	ErrorSummary        string `json:"error_summary,omitempty"`
	SafetyStopTriggered bool   `json:"safety_stop_triggered"`
	// SafetyStopReason is max_pages, max_runtime or retry_exhausted.
	SafetyStopReason string `json:"safety_stop_reason,omitempty"`
}

// GroupSyncRequest asks for a run. Both fields are required.
type GroupSyncRequest struct {
	Tenant    string `json:"tenant"`
	Initiator string `json:"initiator"`
}

// GroupSyncStart is the run that answers a GroupSyncRequest.
type GroupSyncStart struct {
	GroupSync
	// AlreadyActive is set if the run was there before the request.
	AlreadyActive bool `json:"already_active"`
}

// GroupSyncQuery asks for a page of runs.
type GroupSyncQuery struct {
	Tenant string `json:"tenant"`
	Cursor string `json:"cursor,omitempty"`
	Limit  int    `json:"limit,omitempty"`
}

// GroupSyncPage answers a GroupSyncQuery. Next is empty on the last page.
type GroupSyncPage struct {
	Items []GroupSync `json:"items"`
	Next  string      `json:"next"`
}
