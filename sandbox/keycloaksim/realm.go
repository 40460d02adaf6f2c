package keycloaksim

import (
	"maps"
	"net/http"
	"slices"

	"github.com/jonboulle/clockwork"
)

type realm struct {
	clock    clockwork.Clock
	number   int
	settings object
	profile  profile

	users     []*user
	groups    []*group
	roles     []*role
	clients   []*client
	flows     []*flow
	providers []*provider

	sessions []*session
	attempts map[string]*attempt // logins under way, and mailed links, by their key
	codes    map[string]*attempt

	eventsConfig eventsConfig
	events       []event
}

type provider struct {
	Alias    string            `json:"alias"`
	Enabled  bool              `json:"enabled"`
	LinkOnly bool              `json:"linkOnly"`
	Config   map[string]string `json:"config"`
}

type eventsConfig struct {
	Enabled bool     `json:"eventsEnabled"`
	Types   []string `json:"enabledEventTypes"`
}

type event struct {
	Time      int64             `json:"time"`
	Type      string            `json:"type"`
	ClientID  string            `json:"clientId,omitempty"`
	UserID    string            `json:"userId"`
	SessionID string            `json:"sessionId"`
	Address   string            `json:"ipAddress"`
	Details   map[string]string `json:"details,omitempty"`
}

// An update that leaves this setting out resets it.
const deviceCodeLifespan = "oauth2DeviceCodeLifespan"

var realmRoutes = map[string]handler{
	"GET ":                              getRealm,
	"PUT ":                              updateRealm,
	"DELETE ":                           func(c *call) { delete(c.server.realms, c.name()); c.done() },
	"GET /events":                       listEvents,
	"GET /events/config":                func(c *call) { c.ok(c.eventsConfig) },
	"PUT /events/config":                updateEventsConfig,
	"GET /identity-provider/instances":  func(c *call) { page(c, c.providers) },
	"POST /identity-provider/instances": createProvider,
}

func (s *Server) newRealm(settings object) *realm {
	s.realmsMade++
	r := &realm{
		clock: s.options.Clock, number: s.realmsMade, profile: stockProfile(), attempts: map[string]*attempt{}, codes: map[string]*attempt{},
		settings: object{"id": newID(), "browserFlow": "browser", "directGrantFlow": "direct grant", "loginWithEmailAllowed": true, deviceCodeLifespan: 600},
	}
	maps.Copy(r.settings, settings)
	management := &client{ID: newID(), ClientID: "realm-management", Enabled: true}
	r.clients = []*client{
		management,
		{ID: newID(), ClientID: "admin-cli", Enabled: true, Public: true, DirectGrants: true},
		{ID: newID(), ClientID: "security-admin-console", Enabled: true, Public: true, Browser: true, RedirectURIs: []string{"/admin/" + r.name() + "/console/*"}},
	}
	r.roles = []*role{{ID: newID(), Name: "realm-admin", ClientRole: true, ContainerID: management.ID}}
	r.flows = stockFlows()
	return r
}

func (r *realm) text(setting string) string {
	value, _ := r.settings[setting].(string)
	return value
}

func (r *realm) is(setting string) bool { return r.settings[setting] == true }
func (r *realm) name() string           { return r.text("realm") }

func createRealm(c *call) {
	var settings object
	if _, isAdmin := c.server.adminTokens[c.bearer()]; !isAdmin {
		c.reply(http.StatusUnauthorized, object{"error": "HTTP 401 Unauthorized"})
		return
	}
	if !c.read(&settings) {
		return
	}
	name, _ := settings["realm"].(string)
	if c.server.realms[name] != nil {
		status := http.StatusConflict
		if c.server.options.Older {
			status = http.StatusBadRequest
		}
		c.refuse(status, "Realm "+name+" already exists")
		return
	}
	c.server.realms[name] = c.server.newRealm(settings)
	c.created(name)
}

// getRealm masks the mail server's password.
func getRealm(c *call) {
	shown := maps.Clone(c.settings)
	if server := maps.Clone(c.mailServer()); server["password"] != nil {
		server["password"], shown["smtpServer"] = maskedPassword, server
	}
	c.ok(shown)
}

func updateRealm(c *call) {
	change := object{deviceCodeLifespan: 600}
	if !c.read(&change) {
		return
	}
	for _, binding := range []string{"browserFlow", "directGrantFlow"} {
		if alias, ok := change[binding].(string); ok && c.flowNamed(alias) == nil {
			c.serverError()
			return
		}
	}
	if server, _ := change["smtpServer"].(object); server["password"] == maskedPassword {
		server["password"] = c.mailServer()["password"]
	}
	maps.Copy(c.settings, change)
	c.done()
}

func updateEventsConfig(c *call) {
	c.eventsConfig.Enabled = false // leaving it out turns it off
	if c.read(&c.eventsConfig) {
		c.done()
	}
}

func (r *realm) record(e event) {
	if r.eventsConfig.Enabled && (len(r.eventsConfig.Types) == 0 || slices.Contains(r.eventsConfig.Types, e.Type)) {
		e.Time = r.clock.Now().UnixMilli()
		r.events = append(r.events, e)
	}
}

func listEvents(c *call) {
	query := c.URL.Query()
	events := filter(c.events, func(e event) bool {
		return (!query.Has("user") || e.UserID == query.Get("user")) && (!query.Has("type") || slices.Contains(query["type"], e.Type))
	})
	slices.Reverse(events)
	page(c, events)
}

func createProvider(c *call) {
	if p := (&provider{Enabled: true}); c.read(p) {
		c.providers = append(c.providers, p)
		c.created(p.Alias)
	}
}
