package ingestzitadel

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

const (
	projectID = "200"
	withToken = "token: env:TOKEN"
)

type instance struct {
	*zitadelsim.Server
	t       *testing.T
	url     string
	secrets map[string]string
	clock   *clockwork.FakeClock
	reader  *reader
}

func newInstance(t *testing.T) *instance {
	x := &instance{Server: zitadelsim.New(), t: t, clock: clockwork.NewFakeClock()}
	server := httptest.NewServer(x.Server)
	t.Cleanup(server.Close)
	x.url, x.secrets = server.URL, map[string]string{"TOKEN": zitadelsim.PAT, "SECRET": zitadelsim.ClientSecret}
	x.AddProject(zitadelsim.Project{ID: projectID, Name: "gitlab", Roles: []string{"dev", "oncall"}})
	x.configure(withToken)
	return x
}

func (x *instance) config(keys, more string) *config.Config {
	return servicetest.Config(x.t, fmt.Sprintf("sources:\n  idp: {type: zitadel, url: %q, project_id: %q, %s}\n%s", x.url, projectID, keys, more))
}

// configure makes a new reader, for a source that has the given keys.
func (x *instance) configure(keys string) {
	env := servicetest.Offline(x.t, x.config(keys, ""), x.secrets)
	source := env.Config.Sources["idp"]
	x.reader = newReader(source, newJSONAPI(&env, source), x.clock)
}

// holder adds a user whose id is their name, and returns their grant.
func (x *instance) holder(name string, roles ...string) string {
	return x.grant(zitadelsim.User{ID: name, Username: name}, roles...)
}

func (x *instance) grant(u zitadelsim.User, roles ...string) string {
	return x.AddGrant(zitadelsim.Grant{UserID: x.AddUser(u), ProjectID: projectID, Roles: roles})
}

func everyone(attributes ...string) access.SourceQuery {
	return access.SourceQuery{Selectors: []access.Selector{{}}, Attributes: attributes}
}

func only(person access.PersonID) access.SourceQuery {
	return access.SourceQuery{Groups: map[access.GroupID]access.Selector{projectID: {}}, Person: person}
}

func (x *instance) read(query access.SourceQuery) access.SourceSnapshot {
	x.t.Helper()
	snapshot, err := x.reader.Read(x.t.Context(), query)
	if err != nil {
		x.t.Fatal(err)
	}
	return snapshot
}

// wantHolders takes each member's roles, joined by spaces.
func (x *instance) wantHolders(query access.SourceQuery, want map[string]string) {
	x.t.Helper()
	listing, got := x.read(query).Listings[0], map[string]string{}
	for _, id := range listing.Members {
		got[string(id)] = strings.Join(listing.Roles[id], " ")
	}
	if diff := cmp.Diff(want, got); diff != "" {
		x.t.Error(diff)
	}
}

func (x *instance) wantFailure(query access.SourceQuery, text string) error {
	x.t.Helper()
	snapshot, err := x.reader.Read(x.t.Context(), query)
	if err == nil || !strings.Contains(err.Error(), text) {
		x.t.Errorf("read gave %+v and error %v, want an error that mentions %q", snapshot, err, text)
	}
	return err
}
