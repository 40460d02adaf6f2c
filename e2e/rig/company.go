package rig

import (
	"fmt"
	"slices"
	"time"

	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

// Crowd returns n logins, in sorted order.
func Crowd(n int) []string {
	logins := make([]string, n)
	for i := range logins {
		logins[i] = fmt.Sprintf("user%04d", i)
	}
	return logins
}

// Staff hires people who are already members of the GitHub organization.
func (r *Rig) Staff(logins ...string) {
	r.Hire(logins...)
	r.GitHub.AddMember(logins...)
}

// Team makes a GitHub team.
func (r *Rig) Team(name string, logins ...string) {
	r.GitHub.AddTeam(githubsim.Team{Name: name})
	r.GitHub.AddTeamMember(name, logins...)
}

// Activate has a hired person activate a PIM group, and returns when that ends.
func (r *Rig) Activate(group, login string, length time.Duration) (end time.Time) {
	end = time.Now().Add(length).Truncate(time.Second)
	r.Entra.Activate(entrasim.Assignment{
		GroupID: sandbox.EntraID(group), PrincipalID: sandbox.EntraID(login), End: end, Justification: "rotate the keys", Ticket: "OPS-41",
	})
	return end
}

// SetLogin changes what Entra ID gives as a hired person's login.
func (r *Rig) SetLogin(person, text string) {
	r.Entra.UpdateUser(sandbox.EntraID(person), func(user *entrasim.User) { user.PostalCode = text })
}

// ExpectWrites expects exactly these effects on GitHub and GitLab since it was
// last called, in any order and as the simulators word them.
func (r *Rig) ExpectWrites(want ...string) {
	r.T.Helper()
	var got []string
	for _, change := range r.GitHub.Changes() {
		got = append(got, change.String())
	}
	for _, change := range r.GitLab.Changes() {
		got = append(got, change.String())
	}
	r.GitHub.ResetChanges()
	r.GitLab.ResetChanges()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		r.T.Fatalf("writes %q, want %q", got, want)
	}
}

// AwaitRole waits until an account has the role in the GitHub organization.
func (p *Process) AwaitRole(login string, role githubsim.Role) {
	p.rig.T.Helper()
	p.Await(fmt.Sprintf("%s has the role %q", login, role), func() bool { return p.rig.GitHub.Role(login) == role })
}

// AwaitTeam waits until a GitHub team has exactly these members.
func (p *Process) AwaitTeam(slug string, logins ...string) {
	p.rig.T.Helper()
	want := slices.Sorted(slices.Values(logins))
	p.Await(fmt.Sprintf("%s holds %v", slug, want), func() bool { return slices.Equal(p.rig.GitHub.TeamMembers(slug), want) })
}

// AwaitLevel waits until an account has the level in the top GitLab group.
func (p *Process) AwaitLevel(username string, level gitlabsim.Level) {
	p.rig.T.Helper()
	p.Await(fmt.Sprintf("%s has level %d", username, level), func() bool { return p.rig.GitLab.Level(sandbox.Org, username) == level })
}
