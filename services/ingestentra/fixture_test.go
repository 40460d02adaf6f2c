package ingestentra

import (
	"context"
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

var secretValues = map[string]string{"SECRET": entrasim.ClientSecret, "STATE": "the-client-state"}

// configFor describes the source corp. More is added to the source, or, if it
// is not indented, to the file.
func configFor(t testing.TB, url, more string) *config.Config {
	return servicetest.Config(t, fmt.Sprintf(`
sources:
  corp:
    type: entra
    tenant_id: %s
    client_id: %s
    client_secret: env:SECRET
    login_url: %s
    graph_url: %[3]s
%s`, entrasim.TenantID, entrasim.ClientID, url, more))
}

func serve(t testing.TB, options ...entrasim.Option) (sim *entrasim.Server, url string) {
	sim = entrasim.New(options...)
	server := httptest.NewServer(sim)
	t.Cleanup(server.Close)
	return sim, server.URL
}

// hurriedClock ends every pause between retries at once.
func hurriedClock(t testing.TB) clockwork.Clock {
	clock := clockwork.NewFakeClockAt(time.Now())
	go func(ctx context.Context) {
		for clock.BlockUntilContext(ctx, 1) == nil {
			clock.Advance(time.Second)
		}
	}(t.Context())
	return clock
}

type tenant struct {
	*entrasim.Server
	t      testing.TB
	reader *reader
}

func newTenant(t testing.TB) *tenant {
	sim, url := serve(t)
	env := servicetest.Offline(t, configFor(t, url, ""), secretValues)
	env.Clock = hurriedClock(t)
	source := env.Config.Sources["corp"]
	return &tenant{Server: sim, t: t, reader: newReader(&env, source, graph.New(&env, source, nil))}
}

func (x *tenant) user(name string) string {
	return x.AddUser(entrasim.User{UPN: name + "@acme.example", DisplayName: name})
}

func (x *tenant) users(n int) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = x.AddUser(entrasim.User{})
	}
	return ids
}

func (x *tenant) group(name string, members ...string) string {
	return x.AddGroup(entrasim.Group{Name: name}, members...)
}

func (x *tenant) read(query access.SourceQuery) access.SourceSnapshot {
	x.t.Helper()
	snapshot, err := x.reader.Read(x.t.Context(), query)
	if err != nil {
		x.t.Fatal(err)
	}
	return snapshot
}

// calls counts the requests whose path holds the text.
func (x *tenant) calls(path string) (n int) {
	for _, request := range x.Requests() {
		if strings.Contains(request.Path, path) {
			n++
		}
	}
	return n
}

func selecting(selectors ...access.Selector) access.SourceQuery {
	return access.SourceQuery{Selectors: selectors}
}

func named(name string) access.Selector { return access.Selector{Group: name} }

func listingOf(t testing.TB, snapshot access.SourceSnapshot, id string) access.Listing {
	t.Helper()
	i := slices.IndexFunc(snapshot.Listings, func(l access.Listing) bool { return l.Group == access.GroupID(id) })
	if i < 0 {
		t.Fatalf("group %s is not listed in %+v", id, snapshot)
	}
	return snapshot.Listings[i]
}

func personIDs(ids ...string) []access.PersonID {
	var people []access.PersonID
	for _, id := range slices.Sorted(slices.Values(ids)) {
		people = append(people, access.PersonID(id))
	}
	return people
}

func wantMembers(t testing.TB, listing access.Listing, ids ...string) {
	t.Helper()
	if want := personIDs(ids...); listing.Error != "" || !slices.Equal(listing.Members, want) {
		t.Errorf("members = %v (error %q), want %v", listing.Members, listing.Error, want)
	}
}

func wantText(t testing.TB, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q does not mention %q", got, part)
		}
	}
}
