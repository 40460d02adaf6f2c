package console

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/services/console/internal/api"
	"github.com/permsync/permsync/services/console/internal/auth"
	"github.com/permsync/permsync/services/console/internal/pages"
	"github.com/permsync/permsync/services/console/internal/web"
)

const installation = `
sources:
  corp: {type: entra, tenant: acme, tenant_id: 00000000-0000-0000-0000-000000000001, client_id: 00000000-0000-0000-0000-000000000002, client_secret: "env:OTHER", directory: {}}
breakglass:
  keycloak: {url: "https://id.example.com", client_id: permsync, client_secret: "env:OTHER"}
  store: insecure-dev
  smtp_url: env:OTHER
  from: accounts@example.com
`

// tokens has one for each role in acme, named after it, and one for the owner of another tenant.
const tokens = `
console:
  tokens:
    - {name: readonly, token: "env:readonly", role: readonly, tenant: acme}
    - {name: operator, token: "env:operator", role: operator, tenant: acme}
    - {name: manager, token: "env:manager", role: manager, tenant: acme}
    - {name: owner, token: "env:owner", role: owner, tenant: acme}
    - {name: platform-admin, token: "env:platform_admin", role: platform-admin}
    - {name: stranger, token: "env:stranger", role: owner, tenant: globex}
`

var ranks = []string{"readonly", "operator", "manager", "owner", "platform-admin"}

func tokenOf(name string) string { return "secret-of-" + name }

// fixture is a console on a real bus, where stand-ins for the other services answer with samples.
type fixture struct {
	*testing.T
	env     service.Env
	clock   *clockwork.FakeClock
	handler http.Handler
	routes  []web.Route

	mu    sync.Mutex
	asked []question
	// instead, if set, answers every question with this error or, without one, with nothing.
	instead *error
}

type question struct{ name, json string }

func newFixture(t *testing.T, config string) *fixture {
	values := map[string]string{}
	for _, name := range append(ranks, "stranger") {
		values[strings.ReplaceAll(name, "-", "_")] = tokenOf(name)
	}
	f := &fixture{T: t, env: servicetest.Env(t, servicetest.Config(t, config), values), clock: clockwork.NewFakeClockAt(noon)}
	f.env.Clock = f.clock
	gate := auth.NewGate(&f.env)
	site, routes := pages.Surface(&f.env, gate, []DemoAction{{Label: "Act", Do: func() string { return "it is done" }}}), api.Surface()
	f.routes = slices.Concat(site.Routes, routes.Routes)
	var err error
	if f.handler, err = web.NewHandler(&f.env, gate, site, routes); err != nil {
		t.Fatal(err)
	}
	f.standIn()
	return f
}

func (f *fixture) standIn() {
	stub(f, protocol.GetStatus)
	stub(f, protocol.GetPlan)
	stub(f, protocol.SyncNow)
	stub(f, protocol.Approve)
	stub(f, protocol.Explain)
	stub(f, protocol.FindPeople)
	stub(f, protocol.ListEvents)
	stub(f, protocol.WhoHadAccess)
	stub(f, protocol.CountChanges)
	stub(f, protocol.ExportTrail)
	stub(f, protocol.GetTrailState)
	stub(f, protocol.StartGroupSync)
	stub(f, protocol.ListGroupSyncs)
	stub(f, protocol.GetGroupSync)
	stub(f, protocol.ListGroups)
	stub(f, protocol.GetGroup)
	stub(f, protocol.GroupNames)
	stub(f, protocol.DescribeDirectory)
	stub(f, protocol.ListTenants)
	stub(f, protocol.GetTenant, protocol.EndEmergencyAccess, protocol.RotateBreakglass)
	stub(f, protocol.CreateTenant, protocol.AdoptTenant)
	stub(f, protocol.ForgetTenant)
	stub(f, protocol.InviteAdmin, protocol.AcceptInvitation)
	stub(f, protocol.RemindToVerify)
	stub(f, protocol.GrantEmergencyAccess)
	stub(f, protocol.SecurityWarnings)
	stub(f, protocol.SetSSOOnly)
}

func stub[Q, A any](f *fixture, questions ...bus.Question[Q, A]) {
	for _, q := range questions {
		err := q.Answer(f.Context(), f.env.Bus, func(_ context.Context, value Q) (answer A, _ error) {
			encoded, _ := json.Marshal(value)
			f.mu.Lock()
			defer f.mu.Unlock()
			f.asked = append(f.asked, question{q.Name, string(encoded)})
			if f.instead != nil {
				return answer, *f.instead
			}
			fill(reflect.ValueOf(&answer).Elem(), "")
			return answer, nil
		})
		if err != nil {
			f.Fatal(err)
		}
	}
}

func (f *fixture) answerWith(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.instead = &err
}

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

const (
	sampleID = "0"
	groupID  = "5d1c6b0e-0000-4000-8000-0123456789ab"
	markup   = `"'><marquee>`
	// sampleText is in every field that could hold what someone has typed.
	sampleText = markup + " not in group " + groupID
)

// samples holds the text of the fields and types that take only certain values.
var samples = map[string]string{
	"ID": sampleID, "Next": "", "Tenant": "acme", "Mode": "apply", "Health": "failing", "Guard": "mass-removal", "Action": "change",
	"GroupType": "security", "SyncStatus": "partial", "SyncTrigger": "manual", "TenantState": "ready", "InvitationState": "pending",
	"WarningCode": "unverified-admins", "Severity": "critical",
}

// fill leaves nothing empty, so that every field of an answer reaches the page or the JSON.
func fill(v reflect.Value, field string) {
	switch value := v.Addr().Interface().(type) {
	case *time.Time:
		*value = noon
		return
	case *json.RawMessage:
		*value, _ = json.Marshal(map[string]string{"account": sampleText, "target": sampleText, "to": sampleText, "reason": sampleText})
		return
	case *map[string]string:
		*value = map[string]string{groupID: "Payments" + markup}
		return
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(sampleText)
		for _, key := range []string{field, v.Type().Name()} {
			if text, fixed := samples[key]; fixed {
				v.SetString(text)
			}
		}
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), field)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), field)
	case reflect.Struct:
		for inner, value := range v.Fields() {
			if inner.IsExported() && inner.Tag.Get("json") != "-" {
				fill(value, inner.Name)
			}
		}
	default:
		v.Set(reflect.ValueOf(7).Convert(v.Type()))
	}
}

// visitor holds a token and the cookies of a browser.
type visitor struct {
	f           *fixture
	token, csrf string
	cookies     map[string]string
}

func (f *fixture) anonymous() *visitor { return &visitor{f: f, cookies: map[string]string{}} }

var csrfField = regexp.MustCompile(`name="csrf" value="(\w+)"`)

func (f *fixture) signIn(name string) *visitor {
	f.Helper()
	v := f.anonymous()
	v.token = tokenOf(name)
	v.send("POST /login", "token="+v.token).expect(http.StatusSeeOther)
	v.csrf = csrfField.FindStringSubmatch(v.get("/tenants/nowhere/people").body)[1]
	return v
}

type reply struct {
	f       *fixture
	request *http.Request
	status  int
	header  http.Header
	body    string
	asked   []question
}

func (v *visitor) get(path string) reply { return v.send("GET "+path, "") }

// send takes "METHOD PATH", and headers as "Name: value". The token goes to the API, and the cookies everywhere.
func (v *visitor) send(line, body string, headers ...string) reply {
	method, path, _ := strings.Cut(line, " ")
	header := http.Header{}
	if !strings.HasPrefix(path, "/api/") {
		header.Set("Content-Type", "application/x-www-form-urlencoded")
		body += "&csrf=" + v.csrf
	} else if header.Set("Content-Type", "application/json"); v.token != "" {
		header.Set("Authorization", "Bearer "+v.token)
	}
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		header.Set(name, value)
	}
	request, recorder := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	request.Header = header
	for name, value := range v.cookies {
		request.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	v.f.handler.ServeHTTP(recorder, request)
	for _, line := range recorder.Header().Values("Set-Cookie") {
		cookie, _ := http.ParseSetCookie(line)
		v.cookies[cookie.Name] = cookie.Value
	}
	v.f.mu.Lock()
	defer v.f.mu.Unlock()
	asked := v.f.asked
	v.f.asked = nil
	return reply{v.f, request, recorder.Code, recorder.Header(), recorder.Body.String(), asked}
}

func (r reply) errorf(format string, args ...any) {
	r.f.Helper()
	r.f.Errorf("%s %.100s: "+format, append([]any{r.request.Method, r.request.URL}, args...)...)
}

func (r reply) expect(status int, texts ...string) reply {
	r.f.Helper()
	if r.status != status {
		r.errorf("status %d, want %d: %s", r.status, status, r.body[max(len(r.body)-600, 0):])
	}
	for _, text := range texts {
		if !strings.Contains(r.body, text) {
			r.errorf("%q is missing", text)
		}
	}
	return r
}

func (r reply) lacks(text string) {
	r.f.Helper()
	if strings.Contains(r.body, text) {
		r.errorf("%q should not be there", text)
	}
}

// told expects that a question of the name held each text.
func (r reply) told(name string, texts ...string) {
	r.f.Helper()
	for _, text := range texts {
		if !slices.ContainsFunc(r.asked, func(q question) bool { return q.name == name && strings.Contains(q.json, text) }) {
			r.errorf("no question %s held %s: %v", name, text, r.asked)
		}
	}
}
