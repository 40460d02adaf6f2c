package keycloaksim

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

type client struct {
	ID              string            `json:"id"`
	ClientID        string            `json:"clientId"`
	Name            string            `json:"name,omitempty"`
	Secret          string            `json:"secret,omitempty"`
	Enabled         bool              `json:"enabled"`
	Public          bool              `json:"publicClient"`
	Browser         bool              `json:"standardFlowEnabled"`
	DirectGrants    bool              `json:"directAccessGrantsEnabled"`
	ServiceAccounts bool              `json:"serviceAccountsEnabled"`
	FullScope       bool              `json:"fullScopeAllowed"`
	RedirectURIs    []string          `json:"redirectUris"`
	Overrides       map[string]string `json:"authenticationFlowBindingOverrides"`
	Mappers         []mapper          `json:"protocolMappers,omitempty"`
}

// mapper puts a claim in a client's ID tokens.
type mapper struct {
	Kind   string            `json:"protocolMapper"`
	Config map[string]string `json:"config"`
}

var clientRoutes = map[string]handler{
	"GET /clients":             listClients,
	"POST /clients":            createClient,
	"GET /clients/{client}":    withClient(func(c *call, cl *client) { c.ok(cl) }),
	"PUT /clients/{client}":    withClient(updateClient),
	"DELETE /clients/{client}": withClient(deleteClient),

	"GET /clients/{client}/service-account-user": withClient(func(c *call, cl *client) { c.ok(c.userByLogin("service-account-" + cl.ClientID)) }),
}

func withClient(handle func(*call, *client)) handler {
	return func(c *call) {
		if cl := find(c.clients, func(cl *client) bool { return cl.ID == c.PathValue("client") }); cl != nil {
			handle(c, cl)
		} else {
			c.notFound("Could not find client")
		}
	}
}

func (r *realm) clientNamed(clientID string) *client {
	return find(r.clients, func(cl *client) bool { return cl.ClientID == clientID })
}

func listClients(c *call) {
	wanted := c.FormValue("clientId")
	page(c, filter(c.clients, func(cl *client) bool { return wanted == "" || cl.ClientID == wanted }))
}

func createClient(c *call) {
	cl := &client{ID: newID(), Enabled: true, Browser: true, FullScope: true}
	if !c.read(cl) {
		return
	}
	if c.clientNamed(cl.ClientID) != nil {
		c.refuse(http.StatusConflict, "Client "+cl.ClientID+" already exists")
		return
	}
	if cl.ServiceAccounts {
		c.users = append(c.users, &user{ID: newID(), Username: "service-account-" + cl.ClientID, Enabled: true})
	}
	c.clients = append(c.clients, cl)
	c.created(cl.ID)
}

func (r *realm) addServiceAdmin(clientID string) {
	admin := &role{ID: newID(), Name: "admin"}
	r.roles = append(r.roles, admin)
	r.clients = append(r.clients, &client{ID: newID(), ClientID: clientID, Enabled: true, ServiceAccounts: true})
	r.users = append(r.users, &user{ID: newID(), Username: "service-account-" + clientID, Enabled: true, roles: []*role{admin}})
}

// updateClient keeps an override that is left out, and drops one that is empty.
func updateClient(c *call, cl *client) {
	if c.read(cl) {
		maps.DeleteFunc(cl.Overrides, func(_, flowID string) bool { return flowID == "" })
		c.done()
	}
}

func deleteClient(c *call, cl *client) {
	c.clients = without(c.clients, cl)
	c.sessions = filter(c.sessions, func(s *session) bool { return s.clientID != cl.ClientID })
	c.done()
}

func (cl *client) allowsRedirect(origin, uri string) bool {
	return slices.ContainsFunc(cl.RedirectURIs, func(allowed string) bool {
		if strings.HasPrefix(allowed, "/") {
			allowed = origin + allowed
		}
		prefix, wildcard := strings.CutSuffix(allowed, "*")
		return uri == allowed || wildcard && strings.HasPrefix(uri, prefix)
	})
}
