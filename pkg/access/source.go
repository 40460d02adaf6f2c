// Package access is permsync's vocabulary: people in sources, accounts in
// targets, and the ranked roles that accounts hold on resources. It knows no
// vendor's API and does no I/O.
package access

import (
	"encoding/json"
	"strings"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/filter"
)

// PersonID is a source's own, unchanging id of a person.
type PersonID string

// GroupID is a source's own, unchanging id of a list of people.
type GroupID string

// Activation is a time-bound membership.
type Activation = events.Activation

// PersonState says what a person's listing entitles them to.
type PersonState string

// The zero PersonState is an active person.
const (
	// Disabled people are entitled to nothing.
	Disabled PersonState = "disabled"
	// Locked people keep what they have and gain nothing, since an outsider
	// can lock an account by guessing passwords.
	Locked PersonState = "locked"
)

// Person is a human or a service account, as a source describes them.
type Person struct {
	ID       PersonID    `json:"id"`
	Name     string      `json:"name,omitempty"`
	Username string      `json:"username,omitempty"`
	Email    string      `json:"email,omitempty"`
	State    PersonState `json:"state,omitempty"`
	Machine  bool        `json:"machine,omitempty"`
	// Attributes holds the values that SourceQuery.Attributes asked for, as
	// typed. One that is unset, unverified or has several values is left out.
	Attributes map[string]string `json:"attributes,omitempty"`
}

// Label is the best name to show for the person.
func (p *Person) Label() string {
	for _, label := range []string{p.Username, p.Email, p.Name} {
		if label != "" {
			return label
		}
	}
	return string(p.ID)
}

// Selector says which lists of people a rule draws on. With neither Group nor
// Prefix it selects the source's one list: a Zitadel project's active grants,
// or a GitHub organization's members.
type Selector struct {
	// Group is a group's name or id.
	Group string `json:"group,omitempty"`
	// Prefix selects every group whose name starts with it, less Exclude.
	Prefix  string   `json:"prefix,omitempty"`
	Exclude []string `json:"exclude,omitempty"`
	// PIM also reads the groups' activations.
	PIM     bool       `json:"pim,omitempty"`
	Filters filter.Set `json:"filters,omitzero"`
}

// SelectorKey identifies a Selector in maps and messages.
type SelectorKey string

// Key is equal for equal selectors.
func (s Selector) Key() SelectorKey {
	encoded, _ := json.Marshal(s) // strings and booleans always encode
	return SelectorKey(encoded)
}

// Fold gives the form in which names are compared.
func Fold(name string) string { return strings.ToLower(name) }

// Group is a list of people that a selector found.
type Group struct {
	ID GroupID `json:"id"`
	// Name is the name that selected the group, or its own if the id did.
	Name string `json:"name"`
	// ByName asks for Name to be pinned to ID, since anyone may create a namesake.
	ByName bool `json:"by_name,omitempty"`
	// Gone marks a pinned or configured id that the source says does not exist.
	Gone bool `json:"gone,omitempty"`
	// Error says why the name selects no single group. ID is then empty.
	Error string `json:"error,omitempty"`
}

// Selection is the complete answer to one selector, or why there is none.
type Selection struct {
	Groups []Group `json:"groups,omitempty"`
	// Warnings report what was ignored, such as a namesake.
	Warnings []string `json:"warnings,omitempty"`
	Error    string   `json:"error,omitempty"`
}

// Listing is everyone in one group, or why that is not known. It is never partial.
type Listing struct {
	Group GroupID `json:"group"`
	// Members is sorted and holds disabled people too.
	Members []PersonID `json:"members,omitempty"`
	// Roles holds each member's role keys, in a source that has them.
	Roles map[PersonID][]string `json:"roles,omitempty"`
	// Activations holds each member's current PIM assignment that lasts longest.
	Activations map[PersonID]Activation `json:"activations,omitempty"`
	// ActivationsError fails only the rules that asked for activations.
	ActivationsError string `json:"activations_error,omitempty"`
	// Nested lists the groups inside this one, so that a hint about them finds it.
	Nested []GroupID `json:"nested,omitempty"`
	Error  string    `json:"error,omitempty"`

	// Digest covers the listing and its people. Unchanged marks a heartbeat:
	// the digest is the one that the asker has, and the rest is left out.
	Digest    Digest `json:"digest,omitempty"`
	Unchanged bool   `json:"unchanged,omitempty"`
}

// SourceQuery asks a source for a snapshot.
type SourceQuery struct {
	// Selectors are resolved to groups, and each group's members are read once.
	Selectors []Selector `json:"selectors,omitempty"`
	// Pins maps a folded group name to the id that it must keep meaning.
	Pins map[string]GroupID `json:"pins,omitempty"`
	// Attributes names the values by which people are matched to accounts.
	Attributes []string `json:"attributes,omitempty"`

	// Groups are read again without resolving any name. It holds ids from an
	// earlier snapshot, each with the selector that found it.
	Groups map[GroupID]Selector `json:"groups,omitempty"`
	// Person narrows a read of Groups: a source that can do so rereads this
	// person alone, and still answers with the whole listing.
	Person PersonID `json:"person,omitempty"`
	// Skip lists groups that Selectors may find but whose members are not wanted.
	Skip []GroupID `json:"skip,omitempty"`

	// Urgent reads decide an owner grant and may use the reserved rate limit.
	Urgent bool               `json:"urgent,omitempty"`
	Have   map[GroupID]Digest `json:"have,omitempty"`
}

// SourceSnapshot answers a SourceQuery.
type SourceSnapshot struct {
	Selections map[SelectorKey]Selection `json:"selections,omitempty"`
	Listings   []Listing                 `json:"listings,omitempty"`
	// People describes every member of the listings that changed.
	People map[PersonID]*Person `json:"people,omitempty"`
}

// AbsenceQuery asks for a second opinion on a listing with nobody in it.
type AbsenceQuery struct {
	Group  GroupID    `json:"group"`
	People []PersonID `json:"people"`
}

// Absence answers an AbsenceQuery. People are named only if the group was
// proved visible and a different call than the listing's left them out too.
type Absence struct {
	Confirmed []PersonID `json:"confirmed,omitempty"`
	// Doubt says why the others are not confirmed.
	Doubt string `json:"doubt,omitempty"`
}
