package appliergithub

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/filter"
	"github.com/permsync/permsync/pkg/source"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

func selecting(sets ...filter.Set) (query access.SourceQuery) {
	for _, filters := range sets {
		query.Selectors = append(query.Selectors, access.Selector{Filters: filters})
	}
	return query
}

func only(field, pattern string) filter.Set {
	return filter.Set{{Field: field, Reject: []string{""}, Allow: []string{pattern}}}
}

func listed(t *testing.T, reader source.Reader, filters filter.Set) (names []string) {
	t.Helper()
	snapshot, err := reader.Read(t.Context(), selecting(filters))
	if err != nil || len(snapshot.Listings) != 1 || snapshot.Listings[0].Error != "" {
		t.Fatalf("got %+v, %v", snapshot.Listings, err)
	}
	for _, id := range snapshot.Listings[0].Members {
		names = append(names, snapshot.People[id].Attributes["login"])
	}
	return names
}

func TestEachSetOfFiltersHasOneListingUnderALastingID(t *testing.T) {
	h := newHub(t, setup{})
	h.AddMember("ada")
	query := selecting(nil, only("login", "^a"), only("login", "^a"), only("login", "("))
	snapshot, err := h.Source().Read(t.Context(), query)
	if err != nil || len(snapshot.Listings) != 2 || h.requestsTo("/graphql") != 0 {
		t.Fatalf("got %+v, %v", snapshot, err)
	}
	// Ledgers hold these ids.
	if got := fmt.Sprint(snapshot.Listings[0].Group, " ", snapshot.Listings[1].Group); got != "members members-565f5d782963023185c92a9d3dc399c0" {
		t.Errorf("ids: %s", got)
	}
	targettest.Mentions(t, snapshot.Selections[query.Selectors[3].Key()].Error, "does not compile")
	id := fmt.Sprint(h.account("ada").ID)
	if ada := snapshot.People[access.PersonID(id)]; ada.Attributes["id"] != id || ada.Attributes["login"] != "ada" {
		t.Errorf("got %+v", ada)
	}

	filtered := snapshot.Listings[1].Group
	query.Skip = []access.GroupID{"members"}
	for _, query := range []access.SourceQuery{query, {Groups: map[access.GroupID]access.Selector{filtered: query.Selectors[1]}}} {
		if again, err := h.Source().Read(t.Context(), query); err != nil || len(again.Listings) != 1 || again.Listings[0].Group != filtered || len(again.People) != 1 {
			t.Errorf("got %+v, %v", again, err)
		}
	}
}

func TestEveryFieldReadsAsOnTheUsersOwnPage(t *testing.T) {
	h := newHub(t, setup{})
	h.AddUser(githubsim.User{
		Login: "ada", Name: "Ada", Email: "ada@example.com", Company: "Acme", Blog: "https://ada.example.com", Location: "Oslo", Bio: "Hi",
		Twitter: "ada_t", Hireable: true, SiteAdmin: true, PublicRepos: 1, PublicGists: 2, Followers: 3, Following: 4,
	})
	h.AddMember("ada")
	reader := h.Source()
	for _, login := range []string{"ada", "root"} {
		page, err := h.profile(t.Context(), h.account(login).ID)
		if err != nil {
			t.Fatal(err)
		}
		h.ResetRequests()
		for _, field := range filter.KnownFields() {
			if got := listed(t, reader, only(field, "^"+regexp.QuoteMeta(page.text(field))+"$")); !slices.Contains(got, login) {
				t.Errorf("%s: %s is not %q", login, field, page.text(field))
			}
			if got := listed(t, reader, only(field, "^no such value$")); got != nil {
				t.Errorf("%s lets %v through", field, got)
			}
		}
		if n := h.requestsTo("/user/1"); n != 0 {
			t.Errorf("%d profiles were read one by one", n)
		}
	}
}

func TestProfilesComeByRESTForATokenWithoutTheScopeAndAMembersTokenWillDo(t *testing.T) {
	h := newHub(t, setup{token: &githubsim.Token{Login: "ada", Scopes: []string{"read:org"}}})
	h.AddMember("ada")
	h.EditUser("ada", func(u *githubsim.User) { u.Email = "ada@example.com" })
	if got := listed(t, h.Source(), only("email", "@example")); !slices.Equal(got, []string{"ada"}) {
		t.Errorf("got %v", got)
	}
}

func TestUnreadableProfilesFailOnlyTheFiltersThatNeedThem(t *testing.T) {
	h := newHub(t, setup{})
	h.Inject(wire.Fault{Status: http.StatusBadRequest, Match: func(r *http.Request) bool {
		return r.URL.Path == "/graphql" || strings.HasPrefix(r.URL.Path, "/user/1")
	}})
	snapshot, err := h.Source().Read(t.Context(), selecting(nil, only("company", "acme")))
	if err != nil || len(snapshot.Listings[0].Members) != 1 || snapshot.Listings[1].Error == "" {
		t.Errorf("got %+v, %v", snapshot, err)
	}
}

func TestMemberWhoSlipsBetweenPagesIsKept(t *testing.T) {
	h := newHub(t, setup{unchecked: true, settings: githubsim.Settings{OmitLastLink: true}})
	h.AddMember(logins(150)...)
	reader := h.Source()
	listed(t, reader, nil)

	// Without the cached pages, the second is asked for only after the first.
	h.users.byPath = nil
	h.Inject(wire.Fault{Times: 1, Match: func(r *http.Request) bool {
		second := r.URL.Query().Get("page") == "2"
		if second {
			h.RemoveMember("user0")
		}
		return second
	}})
	if got := listed(t, reader, nil); !slices.Contains(got, "user99") || h.requestsTo("/memberships/user99") != 1 {
		t.Errorf("user99 was dropped, or never slipped: %d listed", len(got))
	}
	if got := listed(t, reader, nil); slices.Contains(got, "user0") || len(got) != 150 || h.requestsTo("/memberships/user0") != 1 {
		t.Errorf("user0 has left: %d listed", len(got))
	}
}

func TestAbsenceIsConfirmedByReadingEachUser(t *testing.T) {
	h := newHub(t, setup{})
	h.AddMember("bob", "al", "amy", "ann")
	person := func(login string) access.PersonID { return access.PersonID(fmt.Sprint(h.account(login).ID)) }
	query := access.AbsenceQuery{Group: groupOf(only("login", "^a")), People: []access.PersonID{person("bob"), person("al"), person("amy"), person("ann")}}
	reader := h.Source()
	if absence, err := reader.ConfirmAbsence(t.Context(), query); err != nil || absence.Confirmed != nil || absence.Doubt == "" {
		t.Errorf("before any read: %+v, %v", absence, err)
	}
	listed(t, reader, only("login", "^a"))
	h.RemoveMember("al")
	h.DeleteUser("amy")
	absence, err := reader.ConfirmAbsence(t.Context(), query)
	if err != nil || !slices.Equal(absence.Confirmed, query.People[:3]) || !strings.Contains(absence.Doubt, "ann") {
		t.Errorf("got %+v, %v", absence, err)
	}
	h.RemoveMember("root")
	if absence, err := reader.ConfirmAbsence(t.Context(), query); err == nil {
		t.Errorf("an outsider confirmed %+v", absence)
	}
}
