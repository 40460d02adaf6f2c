// Package api is the console's JSON API, as openapi.yaml describes it.
package api

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"net/http"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/services/console/internal/auth"
	"github.com/permsync/permsync/services/console/internal/web"
)

//go:embed openapi.yaml
var description []byte

// Surface returns the API's routes.
func Surface() web.Surface {
	var routes []web.Route
	add := func(pattern string, need web.Need, handle func(*web.Call) error) {
		routes = append(routes, web.Route{Pattern: pattern, Need: need, Handle: handle})
	}
	add("GET /api/openapi.yaml", web.Anyone, describe)
	add("GET /api/me", web.SignedIn, ok(me))

	add("GET /api/tenants/{tenant}/status", web.Reader, ok(getStatus))
	add("GET /api/tenants/{tenant}/plan", web.Reader, ok(getPlan))
	add("POST /api/tenants/{tenant}/sync", web.Operator, answer(http.StatusAccepted, syncNow))
	add("GET /api/tenants/{tenant}/holds", web.Reader, ok(listHolds))
	add("GET /api/tenants/{tenant}/holds/{id}", web.Reader, ok((*web.Call).Hold))
	add("POST /api/tenants/{tenant}/holds/{id}/approve", web.Manager, ok((*web.Call).Approve))
	add("GET /api/tenants/{tenant}/people", web.Reader, ok(findPeople))
	add("GET /api/tenants/{tenant}/explain", web.Reader, ok(explain))

	add("GET /api/tenants/{tenant}/audit/events", web.Reader, ok(listEvents))
	add("GET /api/tenants/{tenant}/audit/events.csv", web.Reader, web.DownloadEvents)
	add("GET /api/tenants/{tenant}/audit/access", web.Reader, ok(whoHadAccess))
	add("GET /api/tenants/{tenant}/audit/access.csv", web.Reader, web.DownloadAccess)
	add("GET /api/tenants/{tenant}/audit/state", web.Reader, ok(getTrailState))
	add("GET /api/admin/audit/export", web.Admin, web.DownloadTrail)

	add("GET /api/tenants/{tenant}/groups", web.Reader, ok((*web.Call).Groups))
	add("GET /api/tenants/{tenant}/groups/{id}", web.Reader, ok((*web.Call).Group))
	add("GET /api/tenants/{tenant}/group-syncs", web.Reader, ok((*web.Call).GroupSyncs))
	add("POST /api/tenants/{tenant}/group-syncs", web.Operator, answer(http.StatusAccepted, (*web.Call).StartGroupSync))
	add("GET /api/tenants/{tenant}/group-syncs/{id}", web.Reader, ok((*web.Call).GroupSync))

	add("GET /api/tenants/{tenant}/security-warnings", web.Reader, ok(listWarnings))
	add("GET /api/tenants/{tenant}/sso-only", web.Reader, ok(getSSOOnly))
	add("PUT /api/tenants/{tenant}/sso-only", web.Owner, ok(setSSOOnly))
	add("GET /api/tenants/{tenant}/invitations", web.Reader, ok(listInvitations))
	add("POST /api/tenants/{tenant}/invitations", web.Owner, ok(invite))
	add("POST /api/tenants/{tenant}/invitations/accept", web.Owner, ok(acceptInvitation))
	add("POST /api/tenants/{tenant}/verification-reminders", web.Operator, ok(remind))

	add("GET /api/admin/tenants", web.Admin, ok(listTenants))
	add("POST /api/admin/tenants", web.Admin, answer(http.StatusCreated, createTenant))
	add("GET /api/admin/tenants/{tenant}", web.Admin, ok(getTenant))
	add("DELETE /api/admin/tenants/{tenant}", web.Admin, ok(forgetTenant))
	add("POST /api/admin/tenants/{tenant}/emergency-access", web.Admin, ok(grantEmergencyAccess))
	add("DELETE /api/admin/tenants/{tenant}/emergency-access", web.Admin, ok(endEmergencyAccess))
	add("POST /api/admin/tenants/{tenant}/rotate", web.Admin, ok(rotate))
	return web.Surface{Routes: routes, Fail: fail}
}

// list is a page of items. Next is empty on the last one.
type list[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next"`
}

func listOf[T any](items []T, next string) list[T] {
	return list[T]{Items: append([]T{}, items...), Next: next}
}

func ok[T any](handle func(*web.Call) (T, error)) func(*web.Call) error {
	return answer(http.StatusOK, handle)
}

func answer[T any](status int, handle func(*web.Call) (T, error)) func(*web.Call) error {
	return func(c *web.Call) error {
		body, err := handle(c)
		if err == nil {
			write(c, status, body)
		}
		return err
	}
}

func write(c *web.Call, status int, body any) {
	c.Writer.Header().Set("Content-Type", "application/json")
	c.Writer.WriteHeader(status)
	_ = json.NewEncoder(c.Writer).Encode(body) // the caller has gone
}

func fail(c *web.Call, err error) {
	write(c, web.StatusOf(err), struct {
		Error string   `json:"error"`
		Code  bus.Code `json:"code"`
	}{c.Redacted(err).Error(), cmp.Or(bus.CodeOf(err), "internal")})
}

func describe(c *web.Call) error {
	c.Writer.Header().Set("Content-Type", "application/yaml")
	_, _ = c.Writer.Write(description) // the caller has gone
	return nil
}

func me(c *web.Call) (auth.Identity, error) { return c.Who, nil }
