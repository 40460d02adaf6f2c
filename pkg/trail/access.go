package trail

import (
	"cmp"
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/events"
)

// Seat is one account's role on one resource.
type Seat struct {
	Target    string `json:"target"`
	Resource  string `json:"resource"`
	Account   string `json:"account"`
	Role      string `json:"role"`
	AccountID int64  `json:"account_id"`
	Tenant    string `json:"tenant,omitempty"`
}

// Access is who holds what, as far as the events given to Replay tell.
type Access struct{ targets map[string]*holdings }

type holdings struct {
	tenant string
	// logins has each account's latest name.
	logins map[int64]string
	roles  map[access.Resource]map[int64]string
}

// NewAccess returns the access that the seats make.
func NewAccess(seats ...Seat) *Access {
	a := &Access{targets: map[string]*holdings{}}
	for _, seat := range seats {
		a.on(seat.Target, seat.Tenant).set(access.Resource(seat.Resource), seat.AccountID, seat.Account, seat.Role)
	}
	return a
}

// BearsOnAccess reports whether [Access.Replay] takes note of the event.
func BearsOnAccess(event events.Event) bool {
	return !event.DryRun && slices.Contains([]events.Type{events.ResourceObserved, events.AccessRestated, events.ChangeApplied, events.ChangeObserved}, event.Type)
}

// Replay takes the trail's next event.
func (a *Access) Replay(event events.Event) error {
	if !BearsOnAccess(event) {
		return nil
	}
	switch event.Type {
	case events.ResourceObserved, events.AccessRestated:
		membership, err := events.DataOf[events.Membership](event)
		if err != nil {
			return err
		}
		a.on(membership.Target, event.Tenant).observe(membership)
	case events.ChangeApplied, events.ChangeObserved:
		change, err := events.DataOf[events.Change](event)
		if err != nil {
			return err
		}
		if change.Action != "create" && !change.Invitation {
			a.on(change.Target, event.Tenant).change(change)
		}
	}
	return nil
}

// Seats returns everyone's access, sorted.
func (a *Access) Seats() []Seat {
	seats := []Seat{}
	for _, target := range slices.Sorted(maps.Keys(a.targets)) {
		h := a.targets[target]
		for _, resource := range slices.Sorted(maps.Keys(h.roles)) {
			start := len(seats)
			for id, role := range h.roles[resource] {
				seats = append(seats, Seat{Target: target, Resource: string(resource), Account: h.logins[id], Role: role, AccountID: id, Tenant: h.tenant})
			}
			slices.SortFunc(seats[start:], func(a, b Seat) int {
				return cmp.Or(cmp.Compare(a.Account, b.Account), cmp.Compare(a.AccountID, b.AccountID))
			})
		}
	}
	return seats
}

func (a *Access) on(target, tenant string) *holdings {
	h := a.targets[target]
	if h == nil {
		h = &holdings{logins: map[int64]string{}, roles: map[access.Resource]map[int64]string{}}
		a.targets[target] = h
	}
	h.tenant = cmp.Or(tenant, h.tenant)
	return h
}

func (h *holdings) observe(membership events.Membership) {
	resource := access.Resource(membership.Resource)
	if membership.Part <= 1 {
		delete(h.roles, resource)
	}
	for _, member := range membership.Members {
		h.set(resource, member.AccountID, member.Account, member.Role)
	}
}

func (h *holdings) change(change events.Change) {
	resource := access.Resource(change.Resource)
	h.set(resource, change.AccountID, change.Account, change.To)
	if resource != access.Org || change.To != "" {
		return
	}
	// GitHub takes whoever leaves the organization out of its teams.
	for _, seated := range h.roles {
		delete(seated, change.AccountID)
	}
}

func (h *holdings) set(resource access.Resource, id int64, login, role string) {
	h.logins[id] = cmp.Or(login, h.logins[id])
	if role == "" {
		delete(h.roles[resource], id)
		return
	}
	if h.roles[resource] == nil {
		h.roles[resource] = map[int64]string{}
	}
	h.roles[resource][id] = role
}
