package ingestentra

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
)

func TestEveryMemberIsReadOnceHoweverThePagesFall(t *testing.T) {
	for name, trouble := range map[string]func(*tenant){
		"an empty page with a next link": func(x *tenant) { x.SetPaging(entrasim.Paging{Size: 100, EmptyPages: true}) },
		"pages that overlap":             func(x *tenant) { x.SetPaging(entrasim.Paging{Size: 40, Overlap: true}) },
		"page tokens that die":           func(x *tenant) { x.SetPaging(entrasim.Paging{Size: 40}); x.ExpireSkipTokens(2) },
		"throttling":                     func(x *tenant) { x.Throttle(2, 2128*time.Millisecond) },
		"a token that expires early":     func(x *tenant) { x.read(selecting()); x.ExpireTokens() },
	} {
		t.Run(name, func(t *testing.T) {
			x := newTenant(t)
			people := x.users(101)
			id := x.group("staff", people...)
			trouble(x)
			wantMembers(t, listingOf(t, x.read(selecting(named("staff"))), id), people...)
		})
	}
}

func TestAFailedPageFailsItsGroupAndNoOther(t *testing.T) {
	x := newTenant(t)
	people := x.users(3)
	long, short := x.group("long", people...), x.group("short", people[0])
	x.SetPaging(entrasim.Paging{Size: 2})
	x.Inject(wire.Fault{Path: "skiptoken", Status: http.StatusServiceUnavailable})

	snapshot := x.read(selecting(named("long"), named("short")))
	failed := listingOf(t, snapshot, long)
	if wantText(t, failed.Error, "503"); failed.Members != nil {
		t.Errorf("a failed listing has members: %v", failed.Members)
	}
	wantMembers(t, listingOf(t, snapshot, short), people[0])
}

func TestAnAnswerThatIsNoListIsNeverAnEmptyGroup(t *testing.T) {
	for _, body := range []string{`{}`, `{"value":null}`, `<html>Sign in to the proxy</html>`, `{"value":[{}]}`, `{"value":[7]}`, `null`} {
		x := newTenant(t)
		id := x.group("staff", x.user("ana"))
		x.Inject(wire.Fault{Path: "transitiveMembers", Status: http.StatusOK, Body: body})
		if listing := listingOf(t, x.read(selecting(named(id))), id); listing.Error == "" {
			t.Errorf("%s passed for a list: %+v", body, listing)
		}
	}
}

func TestANextLinkToAnotherHostIsNotFollowed(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the other host was called") }))
	defer other.Close()
	x := newTenant(t)
	id := x.group("staff")
	x.Inject(wire.Fault{Path: "transitiveMembers", Status: http.StatusOK, Body: `{"value":[],"@odata.nextLink":"` + other.URL + `/v1.0/groups"}`})
	wantText(t, listingOf(t, x.read(selecting(named(id))), id).Error, "another host")
}

func TestNestedGroupsGiveTheirUsersAndNothingElse(t *testing.T) {
	x := newTenant(t)
	ana, bo := x.user("ana"), x.user("bo")
	inner := x.group("inner", bo, x.AddObject(entrasim.Device, "laptop"))
	outer := x.group("outer", ana, inner, x.AddObject(entrasim.Contact, "supplier"))

	listing := listingOf(t, x.read(selecting(named("outer"))), outer)
	if wantMembers(t, listing, ana, bo); !slices.Equal(listing.Nested, []access.GroupID{access.GroupID(inner)}) {
		t.Errorf("nested = %v, want %s", listing.Nested, inner)
	}
}

func TestPeopleAreDescribedWithTheAttributesAsTheQuerySpellsThem(t *testing.T) {
	x := newTenant(t)
	ana := x.AddUser(entrasim.User{
		UPN: "ana@acme.example", DisplayName: "Ana", Mail: "ana.ng@acme.example", PostalCode: " @ana-gh",
		Attributes:  map[string]string{appExtension: "ana-ext"},
		MultiValued: map[string][]string{"otherMails": {"only@acme.example"}, "businessPhones": {"1", "2"}},
		OnPremises:  map[string]string{"extensionAttribute7": "ana-7"},
		Security:    map[string]map[string]string{"Dev": {"GitHub": "ana-sec"}},
	})
	bo := x.AddUser(entrasim.User{UPN: "bo@acme.example", Disabled: true})
	x.group("staff", ana, bo)

	want := map[string]string{
		"PostalCode": " @ana-gh", appExtension: "ana-ext", "otherMails": "only@acme.example", "mail": "ana.ng@acme.example",
		"onPremisesExtensionAttributes.extensionAttribute7": "ana-7", "onpremisesextensionattributes/extensionattribute7": "ana-7",
		"customSecurityAttributes.Dev.GitHub": "ana-sec",
	}
	query := selecting(named("staff"))
	query.Attributes = []string{"businessPhones", "employeeId", "customSecurityAttributes.Dev.github", "onPremisesExtensionAttributes"}
	for name := range want {
		query.Attributes = append(query.Attributes, name)
	}
	if diff := cmp.Diff(map[access.PersonID]*access.Person{
		access.PersonID(ana): {ID: access.PersonID(ana), Name: "Ana", Username: "ana@acme.example", Email: "ana.ng@acme.example", Attributes: want},
		access.PersonID(bo):  {ID: access.PersonID(bo), Username: "bo@acme.example", Email: "bo@acme.example", State: access.Disabled},
	}, x.read(query).People); diff != "" {
		t.Error(diff)
	}
}

func TestAMissingPermissionFailsTheListingAndIsNamed(t *testing.T) {
	for _, c := range []struct {
		name       string
		permission entrasim.Permission
		hidden     bool
		quirks     entrasim.Quirks
		attribute  string
	}{
		{name: "members without details", permission: entrasim.UserRead},
		{name: "hidden members refused", permission: entrasim.MemberReadHidden, hidden: true},
		{name: "hidden members that look empty", permission: entrasim.MemberReadHidden, hidden: true, quirks: entrasim.Quirks{HiddenMembersLookEmpty: true}},
		{name: "security attributes that look unset", permission: entrasim.CustomSecAttributeRead, attribute: "customSecurityAttributes.Dev.GitHub"},
	} {
		t.Run(c.name, func(t *testing.T) {
			x := newTenant(t)
			group := entrasim.Group{Name: "staff"}
			if c.hidden {
				group.Visibility, group.Types = "HiddenMembership", []string{"Unified"}
			}
			id := x.AddGroup(group, x.AddUser(entrasim.User{Security: map[string]map[string]string{"Dev": {"GitHub": "ana"}}}))
			x.SetQuirks(c.quirks)
			x.Revoke(c.permission)
			// The hinted read comes first, when nothing is known about the group.
			for _, query := range []access.SourceQuery{{Groups: map[access.GroupID]access.Selector{access.GroupID(id): {}}}, selecting(named("staff"))} {
				query.Attributes = strings.Fields(c.attribute)
				wantText(t, listingOf(t, x.read(query), id).Error, string(c.permission))
			}
		})
	}
}

func TestAHintedReadCostsOneRequestAPage(t *testing.T) {
	x := newTenant(t)
	ana := x.user("ana")
	id := x.group("owners", ana)
	x.read(selecting(named("owners")))
	hinted := access.SourceQuery{Groups: map[access.GroupID]access.Selector{access.GroupID(id): named("owners")}}

	x.RemoveMember(id, ana)
	x.ResetRequests()
	if wantMembers(t, listingOf(t, x.read(hinted), id)); x.RequestCount() != 1 {
		t.Errorf("requests = %+v, want one", x.Requests())
	}
	x.DeleteGroup(id)
	wantText(t, listingOf(t, x.read(hinted), id).Error, "404")
}

func TestGroupsAreReadOnceEachAndEightAtATime(t *testing.T) {
	x := newTenant(t)
	ana := x.user("ana")
	var last string
	for i := range 30 {
		last = x.group(fmt.Sprint("team_", i), ana)
	}
	gate := make(chan struct{})
	x.Inject(wire.Fault{Path: "transitiveMembers", Gate: gate})
	go func() {
		defer close(gate)
		servicetest.Eventually(t, "eight lists are under way", func() bool { return x.calls("transitiveMembers") >= apiclient.MaxConcurrent })
	}()

	var progress string
	ctx := bus.WithProgress(t.Context(), func(text string) { progress = text })
	snapshot, err := x.reader.Read(ctx, selecting(access.Selector{Prefix: "team_"}, named("team_3"), named(last)))
	if err != nil || len(snapshot.Listings) != 30 || x.calls("transitiveMembers") != 30 || x.PeakConcurrency() != apiclient.MaxConcurrent {
		t.Errorf("%d listings from %d lists, %d at a time, error %v", len(snapshot.Listings), x.calls("transitiveMembers"), x.PeakConcurrency(), err)
	}
	wantText(t, progress, "30 of 30 groups")
}

func TestARefusedCredentialFailsTheWholeReadAndSaysWhatToDo(t *testing.T) {
	for fix, spoil := range map[string]func(*tenant){
		"the secret's value":  func(x *tenant) { x.SetSecret("another") },
		"a new client secret": func(x *tenant) { x.read(selecting()); x.ExpireSecret(); x.ExpireTokens() },
		"the same cloud":      func(x *tenant) { x.Inject(wire.Fault{Path: "/v1.0/", Status: http.StatusUnauthorized}) },
	} {
		x := newTenant(t)
		x.group("staff")
		spoil(x)
		_, err := x.reader.Read(t.Context(), selecting(named("staff")))
		if bus.CodeOf(err) != bus.CodeForbidden {
			t.Fatalf("error = %v, want one of class forbidden", err)
		}
		wantText(t, err.Error(), fix)
	}
}

func TestALoginOutageIsNotARefusal(t *testing.T) {
	x := newTenant(t)
	x.Inject(wire.Fault{Path: "/token", Status: http.StatusBadGateway})
	if _, err := x.reader.Read(t.Context(), selecting(named("staff"))); err == nil || bus.CodeOf(err) != "" {
		t.Errorf("error = %v, want a plain failure", err)
	}
}

func BenchmarkRead500000Memberships(b *testing.B) {
	x := newTenant(b)
	people := x.users(100_000)
	for i := range 5000 {
		x.group(fmt.Sprint("team_", i), people[i%1000*100:][:100]...)
	}
	query := selecting(access.Selector{Prefix: "team_"})
	query.Attributes = []string{"postalCode"}
	b.ReportAllocs()
	for b.Loop() {
		if snapshot := x.read(query); len(snapshot.People) != len(people) {
			b.Fatalf("read %d people", len(snapshot.People))
		}
	}
}
