package e2e

import (
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"testing"

	_ "modernc.org/sqlite" // the driver

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
)

// damageLedger overwrites the middle of the file that holds the ledger.
func damageLedger(t *testing.T, dataDir string) {
	t.Helper()
	blocks, _ := filepath.Glob(filepath.Join(dataDir, "nats/jetstream/*/streams/PERMSYNC_LEDGER/msgs/*.blk"))
	if len(blocks) == 0 {
		t.Fatalf("%s has no ledger", dataDir)
	}
	content, err := os.ReadFile(blocks[0])
	if err == nil {
		copy(content[len(content)/2:], strings.Repeat("x", 64))
		err = os.WriteFile(blocks[0], content, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// writeStateFile makes the SQLite file of a script that has promoted the people.
func writeStateFile(t *testing.T, path string, logins ...string) {
	t.Helper()
	db, err := sql.Open("sqlite", path)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	_, err = db.Exec(`CREATE TABLE promoted_owners (github_login TEXT PRIMARY KEY, entra_id TEXT, email TEXT, display_name TEXT,
		promoted_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP)`)
	for _, login := range logins {
		if err == nil {
			_, err = db.Exec(`INSERT INTO promoted_owners (github_login, entra_id, email) VALUES (?, ?, ?)`, login, sandbox.EntraID(login), sandbox.Mail(login))
		}
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestADamagedLedger(t *testing.T) {
	t.Parallel()
	r, inbox := ownersRig(t)
	r.Join("gh-owners", "ada", "bo")
	r.Apply(0, "org ada member>owner", "org bo member>owner")
	r.GitHub.ResetChanges()
	damageLedger(t, r.Path("data"))
	r.Leave("gh-owners", "bo")
	p := r.Start("--apply")

	step(r, "raises an alert and demotes nobody, while permsync keeps running", func(t *testing.T) {
		p.AwaitAlert(inbox, "LedgerUnavailable", "ledger adopt")
		p.AwaitRuns(2)
		mentions(t, r.Plan(3).Held, "Guard:ledger-unavailable")
		r.Run("ledger", "list").Expect(1, "damaged")
		r.ExpectWrites()
	})
	step(r, "is seeded again from the group, once the list is confirmed", func(t *testing.T) {
		adopt := func(answer string) rig.Result {
			return r.Launch(rig.Launch{Args: []string{"ledger", "adopt"}, Stdin: strings.NewReader(answer)}).Wait()
		}
		adopt("n\n").Expect(2, "ada", "Nothing was entered")
		adopt("y\n").Expect(0, "Entered 1 grant")
		p.AwaitResolved(inbox, "LedgerUnavailable")
		r.Leave("gh-owners", "ada")
		p.AwaitRole("ada", githubsim.Member)
		r.ExpectWrites("set-role ada member")
	})
}

func TestANewLedgerDemotesNobodyUntilPromotionsAreImported(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada", "bo", "cy")
	r.GitHub.AddOwner("ada", "bo")
	r.Group("gh-owners", "ada")
	r.Configure(rig.Rules(ownersRule))
	r.Run("apply").Expect(0, "already an owner, and not in the ledger")

	r.Run("ledger", "import", "permsync.yaml").Expect(2, "is not an SQLite file")
	writeStateFile(t, r.Path("state.db"), "ada", "bo", "cy")
	r.Run("ledger", "import", "state.db").Expect(0, "Entered 2 grants", "skipped cy: no owner has this login")
	r.Apply(0, "org bo owner>member")
}
