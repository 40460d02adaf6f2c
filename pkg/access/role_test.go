package access

import "testing"

func TestEveryLadderRisesFromNone(t *testing.T) {
	for _, ladder := range [][]Role{OrgRoles, TeamRoles, GitLabRoles} {
		below := None
		for _, role := range ladder {
			if role.Rank() <= below.Rank() {
				t.Errorf("%q does not outrank %q", role, below)
			}
			below = role
		}
	}
}

func TestAGitLabLevelSurvivesBeingNamed(t *testing.T) {
	for level, want := range map[int]Role{0: None, 1: "level-1", 5: MinimalAccess, 25: SecurityManager, 35: "level-35", 50: Owner, 60: "level-60"} {
		if got := RoleAtLevel(level); got != want || got.Rank() != level {
			t.Errorf("level %d is %q of rank %d, want %q", level, got, got.Rank(), want)
		}
	}
}
