package appliergitlab

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

const acme access.Resource = "group/acme"

// lab is a simulated server with the group acme, owned by root, and a client of it.
type lab struct {
	*gitlabsim.Server
	*client
	t       *testing.T
	secrets map[string]string
}

type setup struct {
	settings gitlabsim.Settings
	admin    bool
	// token replaces root's.
	token *gitlabsim.Token
	// more is appended to the config, which ends inside the target.
	more string
}

func newLab(t *testing.T, s setup) *lab {
	l := &lab{Server: gitlabsim.New(), t: t}
	l.Configure(func(settings *gitlabsim.Settings) { *settings = s.settings })
	server := httptest.NewServer(l.Server)
	t.Cleanup(server.Close)
	l.AddGroup("acme")
	l.secrets = map[string]string{"SECRET": l.OwnerToken("acme", "root")}
	if s.admin {
		l.secrets["SECRET"] = l.AdminToken("root")
	} else if s.token != nil {
		l.secrets["SECRET"] = l.AddToken(*s.token)
	}
	cfg := servicetest.Config(t, fmt.Sprintf("targets:\n  lab:\n    type: gitlab\n    url: %s\n    token: env:SECRET\n%s", server.URL+s.settings.Root, s.more))
	connection, err := connect(new(servicetest.Offline(t, cfg, l.secrets)), cfg.Targets["lab"])
	if err != nil {
		t.Fatal(err)
	}
	l.client = connection.(*client)
	return l
}

func (l *lab) account(username string) access.Account {
	u, exists := l.User(username)
	if !exists {
		u = l.AddUser(gitlabsim.User{Username: username})
	}
	return access.Account{ID: access.AccountID(u.ID), Login: u.Username}
}

func (l *lab) addDevelopers(path string, n int) {
	for i := range n {
		l.SetMember(path, fmt.Sprintf("user%d", i), gitlabsim.Developer)
	}
}

func (l *lab) read(resources ...access.Resource) access.TargetSnapshot {
	l.t.Helper()
	snapshot, err := l.Read(l.t.Context(), access.TargetQuery{Resources: resources, Catalog: true})
	if err != nil {
		l.t.Fatal(err)
	}
	return snapshot
}

func (l *lab) roster(resource access.Resource) access.Roster {
	l.t.Helper()
	return l.read(resource).Rosters[0]
}

// requestsTo counts the requests whose path and query contain part.
func (l *lab) requestsTo(part string) (n int) {
	for _, r := range l.Requests() {
		if strings.Contains(r.Path+"?"+r.Query, part) {
			n++
		}
	}
	return n
}

func (l *lab) wantChanges(want ...string) {
	l.t.Helper()
	if got := fmt.Sprint(l.Changes()); got != fmt.Sprint(want) {
		l.t.Errorf("changes: got %s, want %s", got, want)
	}
}
