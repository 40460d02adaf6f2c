package web

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/console/internal/auth"
)

// How long an answer is waited for.
const (
	readPatience   = 20 * time.Second
	changePatience = 2 * time.Minute
)

const maxUserAgent = 256

// Call is a request that the guard has let through.
type Call struct {
	*service.Env
	Writer  http.ResponseWriter
	Request *http.Request
	Who     auth.Identity
	// Tenant is the route's {tenant}, if it has one.
	Tenant string
	// CSRF is the token that the session's forms must carry.
	CSRF string
}

// Context ends when the caller goes away.
func (c *Call) Context() context.Context { return c.Request.Context() }

// May reports whether the caller holds a role in the route's tenant.
func (c *Call) May(need Need) bool { return c.Who.RoleIn(c.Tenant).Covers(config.ConsoleRole(need)) }

// Caller limits a question to the route's tenant.
func (c *Call) Caller() protocol.Caller {
	return protocol.Caller{Name: c.Who.TrailName(), Tenant: c.Tenant}
}

// About names the route's tenant to the breakglass service.
func (c *Call) About() protocol.TenantRequest {
	agent := c.Request.UserAgent()
	agent = strings.ToValidUTF8(agent[:min(len(agent), maxUserAgent)], "")
	caller := protocol.Actor{Name: c.Who.TrailName(), Subject: c.Who.Subject, Address: c.Address(), UserAgent: agent}
	return protocol.TenantRequest{Tenant: c.Tenant, Caller: caller}
}

// Address is the nearest hop that is not a trusted proxy. Whatever stands
// before it in X-Forwarded-For is the caller's own invention.
func (c *Call) Address() string {
	address := parseHop(c.Request.RemoteAddr)
	hops := strings.Split(strings.Join(c.Request.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		trusted := slices.ContainsFunc(c.Config.Console.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
		earlier := parseHop(strings.TrimSpace(hop))
		if !trusted || !earlier.IsValid() {
			break
		}
		address = earlier
	}
	return address.String()
}

func parseHop(hop string) netip.Addr {
	address, _ := netip.ParseAddr(hop)
	if withPort, err := netip.ParseAddrPort(hop); err == nil {
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}

// Ask puts a question on the caller's behalf.
func Ask[Q, A any](c *Call, question bus.Question[Q, A], value Q) (A, error) {
	patience := changePatience
	if c.Request.Method == http.MethodGet {
		patience = readPatience
	}
	return AskWithin(c, patience, question, value)
}

// AskWithin is [Ask] with a time limit of its own.
func AskWithin[Q, A any](c *Call, patience time.Duration, question bus.Question[Q, A], value Q) (A, error) {
	ctx, cancel := context.WithTimeout(c.Context(), patience)
	defer cancel()
	answer, err := question.Ask(ctx, c.Bus, value)
	switch {
	case err == nil:
	case question.Service == protocol.Breakglass && c.Config.Breakglass == nil:
		err = bus.Errorf(bus.CodeNotFound, "permsync manages no Keycloak realms; add a breakglass section to the config")
	case question.Service == protocol.IngestEntra && len(c.Config.SourcesOf(config.Entra)) == 0:
		err = bus.Errorf(bus.CodeNotFound, "there is no group cache; add an Entra ID source with `directory: {}` to the config")
	case errors.Is(err, context.DeadlineExceeded):
		err = bus.Errorf(bus.CodeUnavailable, "the %s service did not answer in time", question.Service)
	}
	return answer, c.Redacted(err)
}
