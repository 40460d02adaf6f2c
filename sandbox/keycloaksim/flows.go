package keycloaksim

import (
	"cmp"
	"net/http"
	"slices"
)

const (
	required    = "REQUIRED"
	alternative = "ALTERNATIVE"
	conditional = "CONDITIONAL"
	disabled    = "DISABLED"
)

type flow struct {
	ID       string `json:"id"`
	Alias    string `json:"alias"`
	TopLevel bool   `json:"topLevel"`
	BuiltIn  bool   `json:"builtIn"`
	steps    []*step
}

type step struct {
	ID          string `json:"id"`
	Provider    string `json:"providerId,omitempty"`
	Requirement string `json:"requirement"`
	Level       int    `json:"level"`
	Priority    int    `json:"priority"`
	ConfigID    string `json:"authenticationConfig,omitempty"`
	config      map[string]string
	subflow     *flow
}

var flowRoutes = map[string]handler{
	"GET /authentication/flows":                              func(c *call) { c.ok(filter(c.flows, func(f *flow) bool { return f.TopLevel })) },
	"POST /authentication/flows":                             createFlow,
	"DELETE /authentication/flows/{flow}":                    withFlow(deleteFlow),
	"GET /authentication/flows/{flow}/executions":            withFlow(func(c *call, f *flow) { c.ok(f.flatten(0)) }),
	"PUT /authentication/flows/{flow}/executions":            withFlow(updateStep),
	"POST /authentication/flows/{flow}/executions/execution": withFlow(addStep),
	"POST /authentication/flows/{flow}/executions/flow":      withFlow(addStep),
	"POST /authentication/executions/{id}/config":            withStep(configureStep),
	"GET /authentication/config/{id}":                        withStep(func(c *call, s *step) { c.ok(object{"id": s.ConfigID, "config": s.config}) }),
}

func stockFlows() []*flow {
	stock := func(alias, requirement string, providers ...string) *flow {
		f := &flow{ID: newID(), Alias: alias, TopLevel: true, BuiltIn: true}
		for i, provider := range providers {
			f.steps = append(f.steps, &step{ID: newID(), Provider: provider, Requirement: requirement, Priority: i})
		}
		return f
	}
	return []*flow{
		stock("browser", alternative, "auth-cookie", "identity-provider-redirector", "auth-username-password-form"),
		stock("direct grant", required, "direct-grant-validate-username", "direct-grant-validate-password"),
	}
}

func (r *realm) flowNamed(aliasOrID string) *flow {
	return find(r.flows, func(f *flow) bool { return f.Alias == aliasOrID || f.ID == aliasOrID })
}

func (f *flow) flatten(level int) []*step {
	steps := []*step{}
	for _, s := range f.steps {
		s.Level = level
		if steps = append(steps, s); s.subflow != nil {
			steps = append(steps, s.subflow.flatten(level+1)...)
		}
	}
	return steps
}

func withFlow(handle func(*call, *flow)) handler {
	return func(c *call) {
		switch f := c.flowNamed(c.PathValue("flow")); {
		case f == nil:
			c.notFound("Flow not found")
		case f.BuiltIn && (c.Method == http.MethodPost || c.Method == http.MethodDelete):
			c.reply(http.StatusBadRequest, object{"error": "It is illegal to modify a built in flow"})
		default:
			handle(c, f)
		}
	}
}

func withStep(handle func(*call, *step)) handler {
	return func(c *call) {
		for _, f := range c.flows {
			if s := find(f.steps, func(s *step) bool { return s.ID == c.PathValue("id") || s.ConfigID == c.PathValue("id") }); s != nil {
				handle(c, s)
				return
			}
		}
		c.notFound("Illegal execution")
	}
}

func (c *call) addFlow(f *flow) bool {
	if c.flowNamed(f.Alias) != nil {
		c.refuse(http.StatusConflict, "Flow "+f.Alias+" already exists")
		return false
	}
	c.flows = append(c.flows, f)
	return true
}

func createFlow(c *call) {
	if f := (&flow{ID: newID()}); c.read(f) && c.addFlow(f) {
		c.created(f.ID)
	}
}

func deleteFlow(c *call, f *flow) {
	overridden := find(c.clients, func(cl *client) bool { return cl.Overrides["browser"] == f.ID || cl.Overrides["direct_grant"] == f.ID })
	if overridden != nil || c.text("browserFlow") == f.Alias || c.text("directGrantFlow") == f.Alias {
		c.serverError()
		return
	}
	for _, s := range f.flatten(0) {
		c.flows = without(c.flows, s.subflow)
	}
	c.flows = without(c.flows, f)
	c.done()
}

// addStep adds it switched off, unless it can only be required.
func addStep(c *call, f *flow) {
	var in struct{ Provider, Alias string }
	if !c.read(&in) {
		return
	}
	s := &step{ID: newID(), Provider: in.Provider, Requirement: disabled, Priority: len(f.steps)}
	if in.Provider == "direct-grant-validate-username" || in.Provider == "auth-username-password-form" {
		s.Requirement = required
	}
	if in.Alias != "" {
		if s.subflow = (&flow{ID: newID(), Alias: in.Alias}); !c.addFlow(s.subflow) {
			return
		}
	}
	f.steps = append(f.steps, s)
	c.created(s.ID)
}

// updateStep takes a priority that is left out as 0.
func updateStep(c *call, f *flow) {
	var in step
	if !c.read(&in) {
		return
	}
	s := find(f.flatten(0), func(s *step) bool { return s.ID == in.ID })
	if s == nil {
		c.notFound("Illegal execution")
		return
	}
	s.Requirement, s.Priority = in.Requirement, in.Priority
	for _, f := range c.flows {
		slices.SortStableFunc(f.steps, func(a, b *step) int { return cmp.Compare(a.Priority, b.Priority) })
	}
	c.done()
}

func configureStep(c *call, s *step) {
	var in struct{ Config map[string]string }
	if c.read(&in) {
		s.ConfigID, s.config = newID(), in.Config
		c.created(s.ConfigID)
	}
}
