package ingestzitadel

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/sandbox/wire"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

func TestOnlyActiveGrantsOnTheProjectAreListed(t *testing.T) {
	x := newInstance(t)
	x.holder("ada", "ops", "dev")
	x.holder("bo")
	x.DeactivateGrant(x.holder("cy", "dev"))
	x.AddGrant(zitadelsim.Grant{UserID: "cy", ProjectID: x.AddProject(zitadelsim.Project{}), Roles: []string{"dev"}})
	x.wantHolders(everyone(), map[string]string{"ada": "dev ops", "bo": ""})
}

func TestOtherOrganizationsCountOnlyWhenTheSourceListsThem(t *testing.T) {
	x := newInstance(t)
	x.SetAccess(zitadelsim.Access{Instance: true})
	x.holder("ada", "dev")
	for _, org := range []string{"300", "400"} {
		x.LendProject(projectID, x.AddOrg(zitadelsim.Org{ID: org}), "dev", "role"+org)
		x.AddGrant(zitadelsim.Grant{UserID: "ada", ProjectID: projectID, OrgID: org, Roles: []string{"dev", "role" + org}})
		x.grant(zitadelsim.User{ID: "bot" + org, OrgID: org, Username: "deploy", Machine: true}, "dev")
	}
	x.grant(zitadelsim.User{ID: "guest", OrgID: "400", Username: "guest"}, "dev")

	x.wantHolders(everyone(), map[string]string{"ada": "dev", "guest": "dev"})
	x.configure(withToken + `, organizations: ["300"]`)
	x.wantHolders(everyone(), map[string]string{"ada": "dev role300", "guest": "dev", "bot300": "dev"})
}

func TestAProjectOutsideTheServiceUsersOrganizationIsFound(t *testing.T) {
	for keys, quirks := range map[string]zitadelsim.Quirks{withToken: {}, withToken + `, organizations: ["300"]`: {NoAuthorizationV2: true}} {
		x := newInstance(t)
		x.RemoveProject(projectID)
		x.AddProject(zitadelsim.Project{ID: projectID, OrgID: x.AddOrg(zitadelsim.Org{ID: "300"})})
		x.grant(zitadelsim.User{ID: "ada", OrgID: "300"}, "dev")
		x.SetAccess(zitadelsim.Access{Orgs: []string{"300"}})
		x.SetQuirks(quirks)
		x.configure(keys)
		x.wantHolders(everyone(), map[string]string{"ada": "dev"})
	}
}

func TestPeopleCarryTheirStateAndOnlyAVerifiedAddress(t *testing.T) {
	x := newInstance(t)
	x.grant(zitadelsim.User{
		ID: "1", Username: "ada", DisplayName: "Ada Ng", Email: "ada@example.com", EmailVerified: true,
		Metadata: map[string]string{"gitlab.login": "ada-gl", "other": "x"},
	})
	x.grant(zitadelsim.User{ID: "2", Username: "bo", DisplayName: "Bo", Email: "ada@example.com", State: zitadelsim.Locked})
	x.grant(zitadelsim.User{ID: "3", Username: "ci", DisplayName: "CI", Machine: true, State: zitadelsim.Inactive})

	want := map[access.PersonID]*access.Person{
		"1": {ID: "1", Name: "Ada Ng", Username: "ada", Email: "ada@example.com", Attributes: map[string]string{
			"id": "1", "username": "ada", "email": "ada@example.com", "metadata.gitlab.login": "ada-gl",
		}},
		"2": {ID: "2", Name: "Bo", Username: "bo", State: access.Locked, Attributes: map[string]string{"id": "2", "username": "bo"}},
		"3": {ID: "3", Name: "CI", Username: "ci", State: access.Disabled, Machine: true, Attributes: map[string]string{"id": "3", "username": "ci"}},
	}
	if diff := cmp.Diff(want, x.read(everyone("id", "username", "email", "metadata.gitlab.login")).People); diff != "" {
		t.Error(diff)
	}
}

func TestLongListsComeOutWhole(t *testing.T) {
	for name, c := range map[string]struct {
		quirks   zitadelsim.Quirks
		requests int
	}{
		"in two pages each of grants and users": {requests: 5},
		"after pages that traded rows":          {quirks: zitadelsim.Quirks{UnstablePaging: 1}, requests: 7},
		"where the instance allows small pages": {quirks: zitadelsim.Quirks{MaxLimit: 100}, requests: 24},
	} {
		t.Run(name, func(t *testing.T) {
			x, want := newInstance(t), map[string]string{}
			for i := range 1001 {
				x.holder(fmt.Sprint("u", i), "dev")
				want[fmt.Sprint("u", i)] = "dev"
			}
			x.SetQuirks(c.quirks)
			if x.wantHolders(everyone(), want); x.RequestCount() != c.requests {
				t.Errorf("%d requests, want %d", x.RequestCount(), c.requests)
			}
		})
	}
}

func TestAnAnswerThatMayHideSomeoneFailsTheRead(t *testing.T) {
	blank := func(path string) func(*instance) {
		return func(x *instance) { x.Inject(wire.Fault{Path: path, Status: http.StatusOK, Body: "{}"}) }
	}
	for name, c := range map[string]struct {
		spoil func(*instance)
		text  string
	}{
		"fewer rows than the total": {func(x *instance) { x.SetQuirks(zitadelsim.Quirks{MissingRows: 1}) }, "ORG_OWNER_VIEWER"},
		"no manager role":           {func(x *instance) { x.SetAccess(zitadelsim.Access{}) }, "ORG_OWNER_VIEWER"},
		"hidden users":              {func(x *instance) { x.SetAccess(zitadelsim.Access{Projects: []string{projectID}}) }, "user ada holds a grant and is hidden"},
		"hidden users, not counted": {func(x *instance) {
			x.SetAccess(zitadelsim.Access{Projects: []string{projectID}})
			x.SetQuirks(zitadelsim.Quirks{PermissionCheckV2: true})
		}, "user ada holds a grant and is hidden"},
		"rights on another project": {func(x *instance) {
			x.SetAccess(zitadelsim.Access{Projects: []string{x.AddProject(zitadelsim.Project{})}})
		}, "ORG_OWNER_VIEWER"},
		"no such project":           {func(x *instance) { x.RemoveProject(projectID) }, "project_id"},
		"a proxy in place of lists": {blank("grants/_search"), "check url"},
	} {
		t.Run(name, func(t *testing.T) {
			x := newInstance(t)
			x.holder("ada", "dev")
			x.read(everyone())
			c.spoil(x)
			_ = x.wantFailure(only("ada"), c.text)
			_ = x.wantFailure(everyone(), c.text)
		})
	}
}

func TestAHintRereadsOnePersonAndAnswersWithEveryone(t *testing.T) {
	x := newInstance(t)
	ada, bo := x.holder("ada", "dev"), x.holder("bo", "dev")
	x.wantHolders(only("ada"), map[string]string{"ada": "dev", "bo": "dev"}) // there is nothing to patch yet
	earlier := x.read(everyone())

	x.SetRoles(ada, "ops")
	x.SetRoles(bo, "unseen")
	x.ResetRequests()
	if x.wantHolders(only("ada"), map[string]string{"ada": "ops", "bo": "dev"}); x.RequestCount() != 2 {
		t.Errorf("requests = %+v, want one for grants and one for the user", x.Requests())
	}
	x.holder("cy", "dev")
	x.RemoveUser("ada")
	x.read(only("cy"))
	x.wantHolders(only("ada"), map[string]string{"bo": "dev", "cy": "dev"})
	if roles := earlier.Listings[0].Roles; len(roles) != 2 || !slices.Equal(roles["ada"], []string{"dev"}) {
		t.Errorf("an earlier answer was changed: %v", roles)
	}
}

func TestAHintDoesNotVouchForAListingThatMayBeOutOfDate(t *testing.T) {
	for name, doubt := range map[string]func(*instance){
		"after a failed read": func(x *instance) {
			x.Inject(wire.Fault{Status: http.StatusForbidden, Times: 1})
			_ = x.wantFailure(only("bo"), "403")
		},
		"after two intervals":   func(x *instance) { x.clock.Advance(31 * time.Minute) },
		"with other attributes": func(x *instance) { x.reader.last.attributes = []string{"email"} },
	} {
		t.Run(name, func(t *testing.T) {
			x := newInstance(t)
			x.holder("ada", "dev")
			bo := x.holder("bo", "dev")
			x.read(everyone())
			x.RemoveGrant(bo)
			doubt(x)
			x.wantHolders(only("ada"), map[string]string{"ada": "dev"})
		})
	}
}

func TestAbsenceIsConfirmedPersonByPerson(t *testing.T) {
	for _, quirks := range []zitadelsim.Quirks{{}, {NoAuthorizationV2: true}} {
		x := newInstance(t)
		x.SetQuirks(quirks)
		x.holder("stays", "dev")
		x.RemoveGrant(x.holder("removed", "dev"))
		x.DeactivateGrant(x.holder("inactive", "dev"))
		query := access.AbsenceQuery{Group: projectID, People: []access.PersonID{"removed", "stays", "inactive", "deleted"}}

		absence, err := x.reader.ConfirmAbsence(t.Context(), query)
		if err != nil || !slices.Equal(absence.Confirmed, []access.PersonID{"removed", "inactive", "deleted"}) || !strings.Contains(absence.Doubt, "stays") {
			t.Errorf("with %+v: absence = %+v, error %v", quirks, absence, err)
		}
		x.SetAccess(zitadelsim.Access{})
		if absence, err = x.reader.ConfirmAbsence(t.Context(), query); err != nil || absence.Confirmed != nil || !strings.Contains(absence.Doubt, "ORG_OWNER_VIEWER") {
			t.Errorf("without rights: absence = %+v, error %v", absence, err)
		}
	}
}
