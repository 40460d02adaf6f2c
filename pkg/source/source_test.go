package source

import (
	"testing"

	"github.com/permsync/permsync/pkg/access"
)

func snapshot(change func(*access.Listing, *access.Person)) access.SourceSnapshot {
	listing, ana := access.Listing{Group: "g", Members: []access.PersonID{"ana", "bo"}}, &access.Person{ID: "ana"}
	change(&listing, ana)
	return access.SourceSnapshot{Listings: []access.Listing{listing}, People: map[access.PersonID]*access.Person{"ana": ana, "bo": {ID: "bo"}}}
}

func TestAListingIsAHeartbeatOnlyIfNothingAboutItChanged(t *testing.T) {
	first := withoutUnchanged(snapshot(func(*access.Listing, *access.Person) {}), nil)
	have := map[access.GroupID]access.Digest{"g": first.Listings[0].Digest}
	for name, c := range map[string]struct {
		change    func(*access.Listing, *access.Person)
		heartbeat bool
		people    int
	}{
		"order and repeats": {func(l *access.Listing, _ *access.Person) { l.Members = []access.PersonID{"bo", "ana", "bo"} }, true, 0},
		"a member":          {func(l *access.Listing, _ *access.Person) { l.Members = l.Members[:1] }, false, 1},
		"a person's state":  {func(_ *access.Listing, p *access.Person) { p.State = access.Disabled }, false, 2},
		"an attribute":      {func(_ *access.Listing, p *access.Person) { p.Attributes = map[string]string{"login": "x"} }, false, 2},
		"a role":            {func(l *access.Listing, _ *access.Person) { l.Roles = map[access.PersonID][]string{"ana": {"dev"}} }, false, 2},
		"PIM failing":       {func(l *access.Listing, _ *access.Person) { l.ActivationsError = "403" }, false, 2},
		"a failure":         {func(l *access.Listing, _ *access.Person) { l.Error = "503" }, false, 0},
	} {
		if got := withoutUnchanged(snapshot(c.change), have); got.Listings[0].Unchanged != c.heartbeat || len(got.People) != c.people {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestAMemberWhoIsNotDescribedFailsTheListing(t *testing.T) {
	got := withoutUnchanged(snapshot(func(l *access.Listing, _ *access.Person) { l.Members[1] = "stranger" }), nil).Listings[0]
	if got.Error == "" || got.Members != nil {
		t.Errorf("listing = %+v", got)
	}
}
