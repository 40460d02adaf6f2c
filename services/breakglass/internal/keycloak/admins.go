package keycloak

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
)

type role struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Composite   bool   `json:"composite"`
	ClientRole  bool   `json:"clientRole"`
	ContainerID string `json:"containerId"`
}

func (ro role) route() string {
	if ro.ClientRole {
		return route("clients", ro.ContainerID, "roles", ro.Name)
	}
	return route("roles", ro.Name)
}

type group struct {
	ID string `json:"id"`
}

func (r Realm) adminRole(ctx context.Context) (role, error) {
	management, found, err := r.FindApp(ctx, "realm-management")
	if err != nil {
		return role{}, err
	}
	if !found {
		return role{}, fmt.Errorf("realm %s has no realm-management client", r.name)
	}
	return get[role](ctx, r, route("clients", management.ID, "roles", "realm-admin"))
}

// MakeAdmin gives a user the role realm-admin, and reports whether it was missing.
func (r Realm) MakeAdmin(ctx context.Context, userID string) (changed bool, err error) {
	admin, err := r.adminRole(ctx)
	if err != nil {
		return false, err
	}
	mappings := route("users", userID, "role-mappings", "clients", admin.ContainerID)
	held, err := get[[]role](ctx, r, mappings)
	if err != nil || slices.ContainsFunc(held, func(ro role) bool { return ro.ID == admin.ID }) {
		return false, err
	}
	_, err = r.post(ctx, mappings, []role{admin})
	return true, err
}

// Admins lists, by username, everyone who holds realm-admin: directly, through a
// role that contains it, or through a group or its parents. Keycloak lists only
// direct holders; walking the roles and groups costs the same however many users there are.
func (r Realm) Admins(ctx context.Context) ([]User, error) {
	roles, err := r.rolesGivingAdmin(ctx)
	if err != nil {
		return nil, err
	}
	holders := holders{realm: r, users: map[string]User{}, visited: map[string]bool{}}
	for _, ro := range roles {
		if err := holders.add(ctx, ro.route()+"/users", ro.route()+"/groups"); err != nil {
			return nil, err
		}
	}
	return slices.SortedFunc(maps.Values(holders.users), func(a, b User) int { return cmp.Compare(a.Username, b.Username) }), nil
}

type holders struct {
	realm   Realm
	users   map[string]User
	visited map[string]bool
}

// add takes in the users of one listing, and everyone in and below the groups of another.
func (h holders) add(ctx context.Context, usersRoute, groupsRoute string) error {
	users, err := list[User](ctx, h.realm, usersRoute)
	if err != nil {
		return err
	}
	for _, user := range users {
		h.users[user.ID] = user
	}
	groups, err := list[group](ctx, h.realm, groupsRoute)
	if err != nil {
		return err
	}
	for _, g := range groups {
		if h.visited[g.ID] {
			continue
		}
		h.visited[g.ID] = true
		if err := h.add(ctx, route("groups", g.ID, "members"), route("groups", g.ID, "children")); err != nil {
			return err
		}
	}
	return nil
}

func (r Realm) rolesGivingAdmin(ctx context.Context) ([]role, error) {
	admin, err := r.adminRole(ctx)
	if err != nil {
		return nil, err
	}
	containers, err := r.roleContainers(ctx)
	if err != nil {
		return nil, err
	}
	giving := []role{admin}
	for i := 0; i < len(giving); i++ {
		for _, container := range containers[giving[i].ID] {
			if !slices.ContainsFunc(giving, func(ro role) bool { return ro.ID == container.ID }) {
				giving = append(giving, container)
			}
		}
	}
	return giving, nil
}

// roleContainers maps a role's id to the composite roles that directly contain it.
func (r Realm) roleContainers(ctx context.Context) (map[string][]role, error) {
	all, err := r.roles(ctx)
	if err != nil {
		return nil, err
	}
	containers := map[string][]role{}
	for _, container := range all {
		if !container.Composite {
			continue
		}
		parts, err := get[[]role](ctx, r, route("roles-by-id", container.ID, "composites"))
		if err != nil {
			return nil, err
		}
		for _, part := range parts {
			containers[part.ID] = append(containers[part.ID], container)
		}
	}
	return containers, nil
}

func (r Realm) roles(ctx context.Context) ([]role, error) {
	all, err := list[role](ctx, r, "/roles")
	if err != nil {
		return nil, err
	}
	apps, err := r.Apps(ctx)
	if err != nil {
		return nil, err
	}
	for _, app := range apps {
		own, err := list[role](ctx, r, route("clients", app.ID, "roles"))
		if err != nil {
			return nil, err
		}
		all = append(all, own...)
	}
	return all, nil
}
