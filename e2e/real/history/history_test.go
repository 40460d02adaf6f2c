//go:build real

// Package history replays nineteen months of a real GitHub organization.
package history

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
)

// history is org-history.json, derived from the kubernetes/org repository
// (Apache-2.0, by the Kubernetes authors). Its logins are invented.
type history struct {
	Start struct {
		Owners, Members []string
		Teams           map[string]struct {
			Parent  string
			Members []string
		}
	}
	Steps []step
}

type step struct {
	Owners, Members edit
	NewTeams        map[string]string `json:"new_teams"`
	Teams           map[string]edit
}

type edit struct{ Add, Remove []string }

// state is who is in the organization, its owners and each team, by folded login.
type state map[string]map[string]bool

const everyone, owners = "github_all", "github_owners"

type replay struct {
	*rig.Rig
	t     *testing.T
	want  state
	hired map[string]bool
	// key verifies the trail.
	key string
}

func TestTheTargetFollowsEveryStepOfARealHistory(t *testing.T) {
	content, err := os.ReadFile(rig.Shared(t, "data/org-history.json"))
	var h history
	if err != nil || json.Unmarshal(content, &h) != nil || len(h.Steps) != 300 {
		t.Fatalf("the history cannot be read: %v", err)
	}
	r := newReplay(t, h)
	r.Plan(0)
	instance := r.Start()
	r.Apply(0)

	var held []int
	moments, states := make([]time.Time, len(h.Steps)), make([][]string, len(h.Steps))
	for i, s := range h.Steps {
		calledFor := r.changeSource(s)
		r.GitHub.ResetChanges()
		if r.cycle() {
			held = append(held, i)
		}
		if r.GitHub.AcceptInvitations() > 0 && r.cycle() {
			t.Fatalf("step %d: accepting invitations led to a hold", i)
		}
		r.equal(fmt.Sprintf("step %d: the writes", i), r.writes(), calledFor)
		r.equal(fmt.Sprintf("step %d: the target", i), r.targetState().lines(), r.want.lines())
		// A cycle that finds nothing to do is a further plan that is empty.
		r.Apply(0)
		moments[i], states[i] = time.Now(), r.want.lines()
	}
	r.equal("the steps that were held", held, []int{92, 100, 147})
	r.Plan(0)

	for i, at := range moments {
		r.equal(fmt.Sprintf("step %d: audit who", i), r.who(at).lines(), states[i])
	}
	instance.Stop()
	r.checkRebuild()
}

func newReplay(t *testing.T, h history) *replay {
	r := &replay{Rig: rig.New(t), t: t, want: state{everyone: {}, owners: {}}, hired: map[string]bool{}}
	r.Binary = rig.PlainBinary(t)
	// An App, unlike a token's user, is no member, and joins no team that it makes.
	r.Write("app.pem", string(r.GitHub.InstallApp(githubsim.App{}).PrivateKey))
	r.GitHub.RemoveMember(sandbox.Bot)
	r.Settings["hub.token"], r.Settings["hub.app"] = "", `{id: 1, private_key: "file:app.pem"}`
	var started struct {
		PublicKey string `json:"public_key"`
	}
	r.Run("init", "--json").Expect(0).Decode(&started)
	r.key = started.PublicKey
	r.Poll("1h")
	r.Configure(rig.Rules(
		`{name: owners, from: {source: corp, group: `+owners+`}, to: {target: hub, role: owner}}`,
		`{name: staff, from: {source: corp, group: `+everyone+`}, to: {target: hub, role: member}, prune: all}`,
		`{name: teams, from: {source: corp, group_prefix: team_}, to: {target: hub, team: "{name}"}, prune: all}`,
	))

	start := h.Start
	r.Group(everyone)
	r.Group(owners)
	r.edit(everyone, edit{Add: slices.Concat(start.Owners, start.Members)})
	r.edit(owners, edit{Add: start.Owners})
	r.GitHub.AddMember(start.Members...)
	r.GitHub.AddOwner(start.Owners...)
	var addTeam func(name string) string
	addTeam = func(name string) string {
		if team, exists := r.GitHub.Team(name); exists || name == "" {
			return team.Slug
		}
		slug := r.GitHub.AddTeam(githubsim.Team{Name: name, Parent: addTeam(start.Teams[name].Parent)}).Slug
		r.GitHub.AddTeamMember(slug, start.Teams[name].Members...)
		r.addGroup(name)
		r.edit("team_"+name, edit{Add: start.Teams[name].Members})
		return slug
	}
	for name := range start.Teams {
		addTeam(name)
	}
	return r
}

func (r *replay) addGroup(team string) {
	r.Group("team_" + team)
	r.want["team_"+team] = map[string]bool{}
}

func (r *replay) edit(group string, e edit) {
	for _, login := range e.Remove {
		delete(r.want[group], strings.ToLower(login))
		r.Leave(group, login)
	}
	for _, login := range e.Add {
		if folded := strings.ToLower(login); !r.hired[folded] {
			r.hired[folded] = true
			r.Hire(login)
		}
		r.want[group][strings.ToLower(login)] = true
		r.Join(group, login)
	}
}

// changeSource makes a step in the source, and returns the writes that it calls for.
func (r *replay) changeSource(s step) (writes []string) {
	before := state{}
	for group, members := range r.want {
		before[group] = maps.Clone(members)
	}
	r.edit(everyone, edit{Add: slices.Concat(s.Members.Add, s.Owners.Add), Remove: slices.Concat(s.Members.Remove, s.Owners.Remove)})
	r.edit(owners, s.Owners)
	for name := range s.NewTeams {
		if r.want["team_"+name] == nil { // else it was emptied earlier, and is back
			r.addGroup(name)
			writes = append(writes, "create-team "+slug(name)+" ")
		}
	}
	for name, e := range s.Teams {
		r.edit("team_"+name, e)
	}
	for group, members := range r.want {
		team := slug(strings.TrimPrefix(group, "team_"))
		add, remove := "add-team-member "+team+" ", "remove-team-member "+team+" "
		switch group {
		case everyone:
			add, remove = "invite  ", "remove-member  "
		case owners:
			add, remove = "set-role  ", "set-role  "
		}
		for login := range members {
			if !before[group][login] {
				writes = append(writes, add+login)
			}
		}
		for login := range before[group] {
			if !members[login] && (group == everyone || r.want[everyone][login]) {
				writes = append(writes, remove+login)
			}
		}
	}
	slices.Sort(writes)
	return writes
}

func slug(team string) string { return strings.ReplaceAll(team, ".", "-") }

// cycle applies, approving what is held.
func (r *replay) cycle() (held bool) {
	result := r.Run("apply", "--json")
	if result.Status != 3 {
		result.Expect(0)
		return false
	}
	var report rig.Report
	result.Decode(&report)
	for _, hold := range report.Held {
		r.Run("approve", hold.ID).Expect(0)
	}
	r.Run("apply").Expect(0)
	return true
}

func (r *replay) writes() (writes []string) {
	for _, change := range r.GitHub.Changes() {
		writes = append(writes, fmt.Sprintf("%s %s %s", change.Op, change.Team, strings.ToLower(change.Login)))
	}
	slices.Sort(writes)
	return writes
}

func (s state) add(group string, logins ...string) {
	if s[group] == nil {
		s[group] = map[string]bool{}
	}
	for _, login := range logins {
		s[group][strings.ToLower(login)] = true
	}
}

func (s state) lines() (lines []string) {
	for group, members := range s {
		if len(members) > 0 {
			lines = append(lines, slug(group)+": "+strings.Join(slices.Sorted(maps.Keys(members)), " "))
		}
	}
	slices.Sort(lines)
	return lines
}

func (r *replay) targetState() state {
	got := state{}
	got.add(everyone, r.GitHub.Members()...)
	got.add(owners, r.GitHub.Owners()...)
	for _, team := range r.GitHub.Teams() {
		got.add("team_"+team.Slug, r.GitHub.TeamMembers(team.Slug)...)
	}
	return got
}

func (r *replay) who(at time.Time) state {
	var seats []struct{ Target, Resource, Account, Role string }
	r.Run("audit", "who", "--json", "--at", at.UTC().Format(time.RFC3339Nano)).Expect(0).Decode(&seats)
	got := state{}
	for _, seat := range seats {
		if team, ok := strings.CutPrefix(seat.Resource, "team/"); ok {
			got.add("team_"+team, seat.Account)
			continue
		}
		if got.add(everyone, seat.Account); seat.Role == "owner" {
			got.add(owners, seat.Account)
		}
	}
	return got
}

// checkRebuild loses the data folder, and rebuilds the ledger from an export.
func (r *replay) checkRebuild() {
	live := r.Run("ledger", "list", "--json").Expect(0).Stdout
	r.Write("trail.jsonl", r.Run("audit", "export").Expect(0).Stdout)
	r.Run("audit", "verify", "trail.jsonl").Expect(0)
	if err := os.RemoveAll(r.Path("data")); err != nil {
		r.t.Fatal(err)
	}
	r.equal("the new ledger", r.Ledger(), []string{})
	r.Run("ledger", "rebuild", "--from", "trail.jsonl", "--key", r.key).Expect(0)
	r.equal("the rebuilt ledger", r.Run("ledger", "list", "--json").Expect(0).Stdout, live)
	r.equal("the ledger has grants", strings.Count(live, `"granted_at"`) > 100, true)
	r.Plan(0)
}

func (r *replay) equal(what string, got, want any) {
	r.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		r.t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}
