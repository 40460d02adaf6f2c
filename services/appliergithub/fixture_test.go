package appliergithub

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/githubsim/contract"
)

// hub is a simulated organization, owned by root, and a client of it.
type hub struct {
	*githubsim.Server
	*client
	t       testing.TB
	url     string
	secrets map[string]string
}

type setup struct {
	settings githubsim.Settings
	// app or token replaces root's classic token.
	app   *githubsim.App
	token *githubsim.Token
	// more is appended to the config, which ends inside the target.
	more string
	// unchecked spares the contract checker what is large or malformed on purpose.
	unchecked bool
}

var appKey = sync.OnceValue(func() []byte { return githubsim.New("acme").InstallApp(githubsim.App{}).PrivateKey })

func newHub(t testing.TB, s setup) *hub {
	h := &hub{Server: githubsim.New("acme"), t: t}
	h.Configure(func(settings *githubsim.Settings) { *settings = s.settings })
	var handler http.Handler = h.Server
	if !s.unchecked {
		handler = contract.Wrap(t, handler)
	}
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	if h.url = server.URL; s.settings.EnterpriseServer {
		h.url += "/api/v3"
	}
	credential, secret := "token: env:SECRET", h.OwnerToken("root")
	if s.app != nil {
		s.app.PrivateKey = appKey()
		credential, secret = fmt.Sprintf(`app: {id: %d, private_key: "env:SECRET"}`, h.InstallApp(*s.app).ID), string(appKey())
	} else if s.token != nil {
		secret = h.AddToken(*s.token)
	}
	h.secrets = map[string]string{"SECRET": secret}
	cfg := servicetest.Config(t, fmt.Sprintf("targets:\n  hub:\n    type: github\n    org: acme\n    api_url: %s\n    write_interval: 0s\n    %s\n%s", h.url, credential, s.more))
	h.reconnect(new(servicetest.Offline(t, cfg, h.secrets)))
	return h
}

func (h *hub) reconnect(env *service.Env) {
	connection, err := connect(env, env.Config.Targets["hub"])
	if err != nil {
		h.t.Fatal(err)
	}
	h.client = connection.(*client)
}

func (h *hub) account(login string) access.Account {
	u, exists := h.User(login)
	if !exists {
		u = h.AddUser(githubsim.User{Login: login})
	}
	return access.Account{ID: access.AccountID(u.ID), Login: u.Login}
}

func (h *hub) addTeam(name string, members ...string) {
	h.AddTeamMember(h.AddTeam(githubsim.Team{Name: name}).Slug, members...)
}

func logins(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("user%d", i)
	}
	return names
}

func (h *hub) read(query access.TargetQuery) access.TargetSnapshot {
	h.t.Helper()
	snapshot, err := h.Read(h.t.Context(), query)
	if err != nil {
		h.t.Fatal(err)
	}
	return snapshot
}

func (h *hub) roster(resource access.Resource) access.Roster {
	h.t.Helper()
	snapshot := h.read(access.TargetQuery{Resources: []access.Resource{resource}, Catalog: resource.Kind() == access.KindTeam})
	if len(snapshot.Rosters) != 1 {
		h.t.Fatalf("%s: got %+v, want one roster", resource, snapshot)
	}
	return snapshot.Rosters[0]
}

// requestsTo counts the requests whose path and query contain part.
func (h *hub) requestsTo(part string) (n int) {
	for _, r := range h.Requests() {
		if strings.Contains(r.Path+"?"+r.Query, part) {
			n++
		}
	}
	return n
}

func (h *hub) wantChanges(want ...string) {
	h.t.Helper()
	if got := fmt.Sprint(h.Changes()); got != fmt.Sprint(want) {
		h.t.Errorf("changes: got %s, want %s", got, want)
	}
}
