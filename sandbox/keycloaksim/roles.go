package keycloaksim

import (
	"net/http"
	"slices"
)

type role struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Composite   bool   `json:"composite"`
	ClientRole  bool   `json:"clientRole"`
	ContainerID string `json:"containerId"`
	parts       []*role
}

type group struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	parent *group
	roles  []*role
}

// Every listing here is of direct holders and direct members only.
var roleRoutes = map[string]handler{
	"GET /roles":                                listRoles,
	"POST /roles":                               createRole,
	"GET /roles/{role}":                         withRole(getRole),
	"GET /roles/{role}/users":                   withRole(listRoleUsers),
	"GET /roles/{role}/groups":                  withRole(listRoleGroups),
	"GET /clients/{client}/roles":               listRoles,
	"GET /clients/{client}/roles/{role}":        withRole(getRole),
	"GET /clients/{client}/roles/{role}/users":  withRole(listRoleUsers),
	"GET /clients/{client}/roles/{role}/groups": withRole(listRoleGroups),
	"GET /roles-by-id/{id}/composites":          withRole(func(c *call, r *role) { page(c, r.parts) }),
	"POST /roles-by-id/{id}/composites":         withRole(func(c *call, r *role) { r.Composite = true; c.mapRoles(&r.parts) }),

	"POST /users/{user}/role-mappings/realm":              withUser(mapUserRoles),
	"DELETE /users/{user}/role-mappings/realm":            withUser(mapUserRoles),
	"GET /users/{user}/role-mappings/realm/composite":     withUser(func(c *call, u *user) { page(c, filter(u.effectiveRoles(), c.inContainer)) }),
	"POST /users/{user}/role-mappings/clients/{client}":   withUser(mapUserRoles),
	"DELETE /users/{user}/role-mappings/clients/{client}": withUser(mapUserRoles),
	"GET /users/{user}/role-mappings/clients/{client}":    withUser(func(c *call, u *user) { page(c, filter(u.roles, c.inContainer)) }),

	"POST /groups":                  func(c *call) { createGroup(c, nil) },
	"POST /groups/{group}/children": withGroup(createGroup),
	"GET /groups/{group}/children":  withGroup(func(c *call, g *group) { page(c, filter(c.groups, func(o *group) bool { return o.parent == g })) }),
	"GET /groups/{group}/members":   withGroup(listMembers),

	"POST /groups/{group}/role-mappings/clients/{client}": withGroup(func(c *call, g *group) { c.mapRoles(&g.roles) }),
	"PUT /users/{user}/groups/{group}":                    withUser(join),
}

func (c *call) inContainer(r *role) bool { return r.ContainerID == c.PathValue("client") }

func withRole(handle func(*call, *role)) handler {
	return func(c *call) {
		r := find(c.roles, func(r *role) bool {
			return r.ID == c.PathValue("id") || c.inContainer(r) && r.Name == c.PathValue("role")
		})
		if r == nil {
			c.notFound("Could not find role")
			return
		}
		handle(c, r)
	}
}

func withGroup(handle func(*call, *group)) handler {
	return func(c *call) {
		if g := find(c.groups, func(g *group) bool { return g.ID == c.PathValue("group") }); g != nil {
			handle(c, g)
		} else {
			c.notFound("Could not find group by id")
		}
	}
}

func listRoles(c *call)        { page(c, filter(c.roles, c.inContainer)) }
func getRole(c *call, r *role) { c.ok(r) }

func createRole(c *call) {
	if r := (&role{ID: newID()}); c.read(r) {
		c.roles = append(c.roles, r)
		c.created(r.Name)
	}
}

func listRoleUsers(c *call, r *role) {
	page(c, filter(c.users, func(u *user) bool { return slices.Contains(u.roles, r) }))
}

func listRoleGroups(c *call, r *role) {
	page(c, filter(c.groups, func(g *group) bool { return slices.Contains(g.roles, r) }))
}

func mapUserRoles(c *call, u *user) { c.mapRoles(&u.roles) }

// mapRoles adds the roles in the body to held, or on a DELETE takes them away.
func (c *call) mapRoles(held *[]*role) {
	var named []role
	if !c.read(&named) {
		return
	}
	for _, n := range named {
		r := find(c.roles, func(r *role) bool { return r.ID == n.ID })
		if r == nil {
			c.notFound("Role not found")
			return
		}
		if *held = without(*held, r); c.Method == http.MethodPost {
			*held = append(*held, r)
		}
	}
	c.done()
}

func createGroup(c *call, parent *group) {
	if g := (&group{ID: newID(), parent: parent}); c.read(g) {
		c.groups = append(c.groups, g)
		c.created(g.ID)
	}
}

func listMembers(c *call, g *group) {
	page(c, filter(c.users, func(u *user) bool { return slices.Contains(u.groups, g) }))
}

func join(c *call, u *user) {
	withGroup(func(c *call, g *group) {
		u.groups = append(without(u.groups, g), g)
		c.done()
	})(c)
}

// effectiveRoles are those held directly, through groups and their parents, and through composites.
func (u *user) effectiveRoles() []*role {
	roles := slices.Clone(u.roles)
	for _, g := range u.groups {
		for ; g != nil; g = g.parent {
			roles = append(roles, g.roles...)
		}
	}
	for i := 0; i < len(roles); i++ {
		roles = append(roles, filter(roles[i].parts, func(part *role) bool { return !slices.Contains(roles, part) })...)
	}
	return roles
}

func (u *user) isAdmin() bool {
	return slices.ContainsFunc(u.effectiveRoles(), func(r *role) bool { return r.ClientRole && r.Name == "realm-admin" })
}
