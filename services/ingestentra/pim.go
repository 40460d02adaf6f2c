package ingestentra

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

const (
	// A request may appear later than its activation, or never.
	maxReasonSearches = 3
	// reasonPatience keeps a justification from holding up the grant that it explains.
	reasonPatience = 3 * time.Second
)

// assignment is a PIM assignment that is active now. A permanent one has no times.
type assignment struct {
	Principal access.PersonID `json:"principalId"`
	Access    string          `json:"accessId"`
	Schedule  string          `json:"assignmentScheduleId"`
	Start     time.Time       `json:"startDateTime"`
	End       time.Time       `json:"endDateTime"`
}

func (a assignment) outlasts(other assignment) bool {
	switch {
	case a.End.Equal(other.End):
		return a.Schedule < other.Schedule
	case a.End.IsZero() || other.End.IsZero():
		return a.End.IsZero()
	}
	return a.End.After(other.End)
}

// key changes with an extension, which may come with a reason of its own.
func (a assignment) key() string { return fmt.Sprint(a.Principal, " ", a.Schedule, " ", a.End.Unix()) }

func (r *reader) listAssignments(ctx context.Context, id access.GroupID) ([]assignment, error) {
	return graph.List[assignment](ctx, r.graph, graph.Request{Call: graph.ListActivations, Filter: "groupId eq " + graph.Literal(string(id))})
}

// activations gives each member the assignment that lasts longest. Owning a
// group is not membership, and a deleted principal may linger in PIM.
func (r *reader) activations(ctx context.Context, id access.GroupID, assignments []assignment, members []access.PersonID) map[access.PersonID]access.Activation {
	longest := map[access.PersonID]assignment{}
	for _, a := range assignments {
		if _, listed := slices.BinarySearch(members, a.Principal); !listed || !strings.EqualFold(a.Access, "member") {
			continue
		}
		if other, ok := longest[a.Principal]; !ok || a.outlasts(other) {
			longest[a.Principal] = a
		}
	}
	why := r.reasonsFor(ctx, id, slices.Collect(maps.Values(longest)))
	activations := make(map[access.PersonID]access.Activation, len(longest))
	for person, a := range longest {
		reason := why[a.key()]
		activations[person] = access.Activation{Start: a.Start.UTC(), End: a.End.UTC(), Justification: reason.justification, Ticket: reason.ticket}
	}
	return activations
}

type reason struct {
	justification, ticket string
	// searches counts the lists of requests that were read for it.
	searches int
}

// reasons remembers why each current activation was made, by group and by assignment.key.
type reasons struct{ byGroup sync.Map }

func (r *reasons) of(id access.GroupID) map[string]reason {
	stored, _ := r.byGroup.Load(id)
	known, _ := stored.(map[string]reason)
	return known
}

func (r *reader) reasonsFor(ctx context.Context, id access.GroupID, assignments []assignment) map[string]reason {
	known, current := r.reasons.of(id), map[string]reason{}
	var unexplained []assignment
	for _, a := range assignments {
		current[a.key()] = known[a.key()]
		if !a.End.IsZero() && known[a.key()].searches < maxReasonSearches {
			unexplained = append(unexplained, a)
		}
	}
	if len(unexplained) > 0 {
		requests, err := r.listRequests(ctx, id, unexplained)
		if err != nil {
			r.log.Warn("PIM justifications are not available", "group", id, "error", err)
			return current
		}
		for _, a := range unexplained {
			current[a.key()] = reasonIn(requests, a, known[a.key()])
		}
	}
	r.reasons.byGroup.Store(id, current)
	return current
}

type pimRequest struct {
	Schedule      string    `json:"targetScheduleId"`
	Created       time.Time `json:"createdDateTime"`
	Justification string    `json:"justification"`
	Ticket        struct {
		Number string `json:"ticketNumber"`
	} `json:"ticketInfo"`
}

// listRequests returns the oldest first.
func (r *reader) listRequests(ctx context.Context, id access.GroupID, wanted []assignment) ([]pimRequest, error) {
	ctx, cancel := context.WithTimeout(apiclient.SingleAttempt(apiclient.NoWait(ctx)), reasonPatience)
	defer cancel()
	filter := "groupId eq " + graph.Literal(string(id))
	if len(wanted) == 1 {
		filter += " and principalId eq " + graph.Literal(string(wanted[0].Principal))
	}
	requests, err := graph.List[pimRequest](ctx, r.graph, graph.Request{Call: graph.ListPIMRequests, Filter: filter})
	slices.SortStableFunc(requests, func(a, b pimRequest) int { return a.Created.Compare(b.Created) })
	return requests, err
}

// reasonIn takes the latest justification and ticket that were given for the assignment.
func reasonIn(requests []pimRequest, a assignment, found reason) reason {
	found.searches++
	for _, request := range requests {
		if request.Schedule == "" || request.Schedule != a.Schedule {
			continue
		}
		found.searches = maxReasonSearches
		if request.Justification != "" {
			found.justification = fmt.Sprintf("%.1000s", request.Justification)
		}
		if request.Ticket.Number != "" {
			found.ticket = fmt.Sprintf("%.200s", request.Ticket.Number)
		}
	}
	return found
}
