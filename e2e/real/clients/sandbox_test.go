//go:build real

// Package clients_test meets the project with tools that it did not write.
package clients_test

import (
	"os/exec"
	"testing"

	"github.com/permsync/permsync/e2e/real/install"
	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

// drive runs a script of assertions, with no proxy or credential but those given.
func drive(r *rig.Rig, script string, args ...string) {
	r.T.Helper()
	python, err := install.Python("PyGithub==2.11.0", "python-gitlab==9.0.1")
	if err != nil {
		r.T.Fatal(err)
	}
	command := exec.CommandContext(r.T.Context(), python, append([]string{"testdata/" + script}, args...)...)
	command.Env = []string{"HOME=" + r.Dir}
	if output, err := command.CombinedOutput(); err != nil {
		r.T.Fatalf("%s: %v\n%s", script, err, output)
	}
}

func TestPyGithubDrivesTheSandbox(t *testing.T) {
	r := rig.New(t)
	r.Hire("outsider")
	r.Staff("ada", "bo")
	r.GitHub.AddMember(rig.Crowd(150)...)
	r.GitHub.BlockUser("user0000")
	r.Write("app.pem", string(r.GitHub.InstallApp(githubsim.App{}).PrivateKey))
	drive(r, "pygithub_client.py", r.GitHubURL, r.Secrets["GITHUB_TOKEN"], r.Path("app.pem"))
	r.ExpectWrites(
		"set-role ada admin", "set-role ada member", "invite outsider member", "cancel-invitation outsider member",
		"create-team all-hands", "add-team-member all-hands ada maintainer", "add-team-member all-hands bo member",
		"remove-team-member all-hands ada", "remove-member bo member")
}

func TestPythonGitLabDrivesTheSandbox(t *testing.T) {
	r := rig.New(t)
	r.Hire("ada")
	r.GitLab.AddProject("acme/infra")
	for _, username := range rig.Crowd(150) {
		r.GitLab.SetMember(sandbox.Org, username, gitlabsim.Guest)
	}
	drive(r, "python_gitlab_client.py", r.GitLabURL, r.Secrets["GITLAB_TOKEN"])
	r.ExpectWrites("add acme ada 20", "update acme ada 30", "add acme/infra ada 40", "remove acme ada 30")
}

func TestTheScriptsPassTheirLinter(t *testing.T) {
	python, err := install.Python("ruff==0.17.8")
	if err == nil {
		err = install.Run("testdata", python, "-m", "ruff", "check", "--no-cache")
	}
	if err != nil {
		t.Fatal(err)
	}
}
