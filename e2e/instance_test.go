package e2e

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

func TestARunningInstance(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	inbox := r.Inbox()
	r.Staff("ada", "bo")
	r.Group("gh-owners", "ada")
	r.Group("devs", "bo")
	r.Team("devs")
	r.SetRoles("ada", "developer")
	r.Poll("500ms")
	r.Configure(rig.Rules(ownersRule, platformRule), inbox.Notify(), "mode: apply")
	p := r.Start()
	p.AwaitRole("ada", githubsim.Owner)
	p.AwaitLevel("ada", gitlabsim.Developer)

	step(r, "answers probes and gives metrics", func(t *testing.T) {
		p.AwaitRuns(1)
		status, _ := rig.Get(r.Metrics + "/healthz")
		printsAs(t, "/healthz", status, fmt.Sprint(http.StatusOK))
		_, page := rig.Get(r.Metrics + "/metrics")
		mentions(t, page, "\npermission_sync_errors_total ")
		printsAs(t, "has succeeded", r.Metric("permission_sync_last_success_timestamp") > 0, "true")
		r.Run("health").Expect(0)
		mentions(t, p.Log(), fmt.Sprintf("%x", sha256.Sum256([]byte(sandbox.Mapping))))
	})
	step(r, "keeps its data from other users, and from a second instance", func(t *testing.T) {
		printsAs(t, "open to others", openToOthers(t, r.Path("data")), "[]")
		second := rig.Launch{Args: []string{"run"}, Env: map[string]string{"PERMSYNC_LISTEN_METRICS": rig.FreeAddress(t)}}
		r.Launch(second).Wait().Expect(2, "already running")
	})
	step(r, "lends its ledger to the plan of an edit, and refuses to apply it", func(*testing.T) {
		r.Configure(rig.Rules(devsRule, platformRule), inbox.Notify(), "mode: apply")
		mentions(t, r.Plan(3, "team/devs bo >member").Held, "Guard:orphaned", "Account:ada")
		r.Run("apply").Expect(2, "another config", "SIGHUP")
		r.ExpectWrites("set-role ada admin", "add acme ada 30")
	})
	step(r, "takes an edit on SIGHUP, where an invalid mapping stops only its rule", func(*testing.T) {
		r.Configure(rig.Rules(ownersRule, devsRule, platformRule), inbox.Notify(), "mode: apply")
		r.Write("mapping.yaml", "roles:\n  developer: {gitlab_access_level: 31}\n")
		p.Signal(syscall.SIGHUP)
		p.AwaitAlert(inbox, "InvalidMapping", "mapping.yaml:2")
		r.SetRoles("ada", "viewer")
		p.AwaitTeam("devs", "bo")
		p.AwaitRuns(2)
		r.ExpectWrites("add-team-member devs bo member")

		r.Write("mapping.yaml", sandbox.Mapping)
		p.Signal(syscall.SIGHUP)
		p.AwaitLevel("ada", gitlabsim.Guest)
		p.AwaitResolved(inbox, "InvalidMapping")
	})
	step(r, "keeps its config if the new one is invalid", func(*testing.T) {
		r.Write("permsync.yaml", "rulez: []\n")
		p.Signal(syscall.SIGHUP)
		p.AwaitAlert(inbox, "InvalidConfig", "rulez")
		r.Leave("gh-owners", "ada")
		p.AwaitRole("ada", githubsim.Member)
		p.Stop()
	})
}

// openToOthers lists the files below dir that another user could reach, had they the run of dir itself.
func openToOthers(t *testing.T, dir string) (open []string) {
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		info, err := entry.Info()
		switch {
		case err != nil:
		case info.Mode().Perm()&0o077 != 0:
			open = append(open, path)
		case entry.IsDir():
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return open
}

func TestEachServiceRunsAsItsOwnProcessWithOnlyItsOwnSecret(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	nats := bustest.Start(t, server.Options{})
	r.Env["PERMSYNC_NATS_URL"] = nats.URL()
	r.Staff("ada")
	r.Group("gh-owners", "ada")
	r.SetRoles("ada", "developer")
	r.Poll("500ms")
	r.Configure(rig.Rules(ownersRule, platformRule), "mode: apply")

	processes := map[string]*rig.Process{}
	for name, own := range map[string]string{
		"reconciler": "", "audit": "", "ingest-entra": "ENTRA_CLIENT_SECRET", "ingest-zitadel": "ZITADEL_TOKEN",
		"applier-github": "GITHUB_TOKEN", "applier-gitlab": "GITLAB_TOKEN",
	} {
		env := map[string]string{"PERMSYNC_LISTEN_METRICS": rig.FreeAddress(t)}
		for secret := range r.Secrets {
			if secret != own {
				env[secret] = ""
			}
		}
		processes[name] = r.Launch(rig.Launch{Args: []string{"run", name}, Env: env})
		processes[name].AwaitReady("http://" + env["PERMSYNC_LISTEN_METRICS"])
	}
	reconciler := processes["reconciler"]
	reconciler.AwaitRole("ada", githubsim.Owner)
	reconciler.AwaitLevel("ada", gitlabsim.Developer)
	reconciler.Await("both changes are logged", func() bool {
		return reconciler.Logged("msg=applied") == 2
	})
	r.Apply(0)
	printsAs(t, "trail", len(r.Trail(events.ChangeApplied)), "2")

	nats.Restart()
	r.Leave("gh-owners", "ada")
	reconciler.AwaitRole("ada", githubsim.Member)
	for _, p := range processes {
		p.Stop()
	}
}
