package ingestentra

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/sandbox/entrasim"
)

func (x *tenant) selection(selector access.Selector, pins map[string]access.GroupID) access.Selection {
	x.t.Helper()
	return x.read(access.SourceQuery{Selectors: []access.Selector{selector}, Pins: pins}).Selections[selector.Key()]
}

func wantGroups(t *testing.T, selection access.Selection, groups ...access.Group) {
	t.Helper()
	if diff := cmp.Diff(groups, selection.Groups); diff != "" || selection.Error != "" {
		t.Error(diff, selection.Error)
	}
}

func byName(id, name string) access.Group {
	return access.Group{ID: access.GroupID(id), Name: name, ByName: true}
}

func TestANameSelectsOnlyTheGroupOfThatName(t *testing.T) {
	x := newTenant(t)
	x.group("Devs-Java")
	for _, name := range []string{"Devs", "O'Neil & co #1 + 100%", "Ärzte"} {
		id := x.group(name)
		wantGroups(t, x.selection(named(name), nil), byName(id, name))
	}
	wantText(t, x.selection(named("Dev"), nil).Error, `no group is named "Dev"`)
}

func TestAnIDSelectsItsGroupEvenWithoutAName(t *testing.T) {
	x := newTenant(t)
	id := x.group("")
	wantGroups(t, x.selection(named(strings.ToUpper(id)), nil), access.Group{ID: access.GroupID(id), Name: id})
	x.DeleteGroup(id)
	wantGroups(t, x.selection(named(id), nil), access.Group{ID: access.GroupID(id), Name: id, Gone: true})
}

func TestNamesakesAreAnErrorUntilOneIsPinned(t *testing.T) {
	x := newTenant(t)
	first, second := x.group("gh-owners"), x.group("GH-Owners")
	wantText(t, x.selection(named("gh-owners"), nil).Error, first, second)

	pins := map[string]access.GroupID{"gh-owners": access.GroupID(first)}
	for range 2 {
		selection := x.selection(named("gh-owners"), pins)
		wantGroups(t, selection, byName(first, "gh-owners"))
		wantText(t, strings.Join(selection.Warnings, ""), "ignoring group "+second)
		x.RenameGroup(first, "renamed")
	}
	x.DeleteGroup(first)
	wantGroups(t, x.selection(named("gh-owners"), pins), access.Group{ID: access.GroupID(first), Name: "gh-owners", ByName: true, Gone: true})
}

func TestAPrefixSelectsEachGroupAndFailsOnlyNamesakes(t *testing.T) {
	x := newTenant(t)
	docs, twin, other := x.group("Team_docs"), x.group("team_twin"), x.group("team_twin")
	x.group("team_skip")
	x.group("my_team_x")
	selection := x.selection(access.Selector{Prefix: "team_", Exclude: []string{"TEAM_SKIP"}}, nil)
	if len(selection.Groups) != 2 || selection.Groups[0] != byName(docs, "Team_docs") {
		t.Fatalf("selection = %+v", selection)
	}
	wantText(t, selection.Groups[1].Error, twin, other)
}

func TestAbsenceIsConfirmedPersonByPerson(t *testing.T) {
	x := newTenant(t)
	stays, left, deleted := x.user("ana"), x.user("bo"), x.user("cy")
	id := x.group("owners", x.group("inner", stays))
	x.DeleteUser(deleted)
	hidden := x.AddGroup(entrasim.Group{Types: []string{"Unified"}, Visibility: "HiddenMembership"})
	for group, confirmed := range map[string][]access.PersonID{id: personIDs(left, deleted), hidden: nil, entrasim.ID("unknown"): nil} {
		absence, err := x.reader.ConfirmAbsence(t.Context(), access.AbsenceQuery{Group: access.GroupID(group), People: personIDs(stays, left, deleted)})
		if err != nil || !slices.Equal(absence.Confirmed, confirmed) || absence.Doubt == "" {
			t.Errorf("absence = %+v, error %v; want %v and a doubt", absence, err, confirmed)
		}
	}
}
