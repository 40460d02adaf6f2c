package ingestentra

import (
	"net/http"
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
)

const appExtension = "extension_0123456789abcdef0123456789abcdef_github"

func (x *tenant) extendedUser() string {
	return x.AddUser(entrasim.User{
		Attributes: map[string]string{appExtension: "login"},
		OnPremises: map[string]string{"extensionAttribute1": "login"},
		Security:   map[string]map[string]string{"Dev": {"GitHub": "login"}},
	})
}

func matchingBy(attribute string) access.SourceQuery {
	return access.SourceQuery{Selectors: []access.Selector{{Prefix: "team_"}}, Attributes: []string{attribute}}
}

func TestExtensionsAreReadWhetherOrNotMemberListsCarryThem(t *testing.T) {
	for _, attribute := range []string{appExtension, "onPremisesExtensionAttributes.extensionAttribute1", "customSecurityAttributes.Dev.GitHub"} {
		for omitted, userReads := range map[bool]int{false: 0, true: 20} {
			x := newTenant(t)
			x.SetQuirks(entrasim.Quirks{ListsOmitExtensions: omitted})
			id := x.group("team_a")
			for range 20 {
				x.AddMember(id, x.extendedUser())
			}
			for range 2 {
				x.ResetRequests()
				having := 0
				for _, person := range x.read(matchingBy(attribute)).People {
					if person.Attributes[attribute] == "login" {
						having++
					}
				}
				if having != 20 {
					t.Errorf("%s, omitted %v: read for %d people", attribute, omitted, having)
				}
			}
			if n := x.calls("/users/"); n != userReads {
				t.Errorf("%s, omitted %v: %d users were read alone, want %d", attribute, omitted, n, userReads)
			}
		}
	}
}

func TestAnExtensionThatNobodyHasCostsOnlyASample(t *testing.T) {
	x := newTenant(t)
	people := x.users(100)
	id := x.group("team_a", people...)
	if wantMembers(t, listingOf(t, x.read(matchingBy(appExtension)), id), people...); x.calls("/users/") != sampleSize {
		t.Errorf("%d users were read alone", x.calls("/users/"))
	}
}

func TestAUserWhoCannotBeReadFailsOnlyTheirGroups(t *testing.T) {
	x := newTenant(t)
	x.SetQuirks(entrasim.Quirks{ListsOmitExtensions: true})
	ana, bo := x.extendedUser(), x.extendedUser()
	good, bad := x.group("team_a", ana), x.group("team_b", ana, bo)
	x.Inject(wire.Fault{Path: "/users/" + bo, Status: http.StatusInternalServerError})

	snapshot := x.read(matchingBy(appExtension))
	wantMembers(t, listingOf(t, snapshot, good), ana)
	wantText(t, listingOf(t, snapshot, bad).Error, bo, "500")
}
