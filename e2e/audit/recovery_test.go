package audit

import (
	"compress/gzip"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
)

func wantLedger(r *rig.Rig, want ...string) {
	r.T.Helper()
	if got := r.Ledger(); strings.Join(got, "\n") != strings.Join(want, "\n") {
		r.T.Fatalf("the ledger is %q, want %q", got, want)
	}
}

func TestSomeonePromotedBeforeTheLossOfDataIsDemotedAfterARebuild(t *testing.T) {
	r := promoted(t)
	key, export := publicKey(r), r.Run("audit", "export").Expect(0).Stdout
	r.Write("trail.jsonl", export)
	r.Write("forged.jsonl", strings.ReplaceAll(export, `"ada"`, `"bo"`))
	loseData(r)

	r.Run("ledger", "rebuild", "--from", "trail.jsonl").Expect(2, "--key")
	r.Run("ledger", "rebuild", "--from", "forged.jsonl", "--key", key).Expect(1, "was edited", "not changed")
	r.Run("ledger", "rebuild", "--key", key).Expect(1, "--from")
	wantLedger(r)

	r.Run("ledger", "rebuild", "--from", "trail.jsonl", "--key", key).Expect(0, "1 grant")
	if edits := r.Trail(events.LedgerEdited); len(edits) != 1 {
		t.Errorf("the trail has %d records of the rebuild", len(edits))
	}
	r.Leave("owners", "ada")
	r.Apply(0, "org ada owner>member")
	r.Run("audit", "verify").Expect(0)
	wantSeats(r, "[{hub org ada member}]")
}

func TestARebuildRefusesALateCopyUnlessTheLedgerBeganAnewInIt(t *testing.T) {
	r := promoted(t)
	since := time.Now().Format(time.RFC3339Nano)
	r.Join("owners", "bo")
	r.Apply(0, "org bo member>owner")
	r.Run("audit", "export", "--since", since, "-o", "late.jsonl").Expect(0)
	r.Run("ledger", "rebuild", "--from", "late.jsonl").Expect(1, "may lack earlier grants")

	r.Run("ledger", "rebuild").Expect(0, "2 grants")
	r.Run("audit", "export", "--since", since, "-o", "late.jsonl").Expect(0)
	r.Run("ledger", "rebuild", "--from", "late.jsonl").Expect(0, "2 grants")
	wantLedger(r, "org ada member>owner", "org bo member>owner")
}

func TestABackupOfARunningInstanceBringsEverythingBack(t *testing.T) {
	r := promoted(t)
	instance := r.Start()
	r.Apply(0)
	r.Run("backup", "state.backup").Expect(0, "1 grant")
	trail := r.Run("audit", "list", "--json").Expect(0).Stdout
	instance.Kill()
	wantNoSecret(r, "state.backup")
	loseData(r)
	r.Run("backup", "state.backup").Expect(2, "nothing to back up")

	r.Run("restore", "state.backup").Expect(0, "1 grant", "Loaded the audit trail")
	if restored := r.Run("audit", "list", "--json").Expect(0).Stdout; !strings.HasPrefix(restored, trail) {
		t.Errorf("the trail was\n%s\nand is\n%s", trail, restored)
	}
	r.Leave("owners", "ada")
	r.Apply(0, "org ada owner>member")
	r.Run("audit", "verify").Expect(0, "(1 to ")
}

func wantNoSecret(r *rig.Rig, name string) {
	file, err := os.Open(r.Path(name))
	if err != nil {
		r.T.Fatal(err)
	}
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		r.T.Fatal(err)
	}
	content, _ := io.ReadAll(unzipped)
	key, _ := os.ReadFile(r.Path("data/audit.key"))
	secrets := []string{strings.Split(string(key), "\n")[1]}
	for _, secret := range r.Secrets {
		secrets = append(secrets, secret)
	}
	for _, secret := range secrets {
		if strings.Contains(string(content), secret) {
			r.T.Errorf("the backup holds a secret")
		}
	}
}

func TestARestoreIntoARunningInstanceReplacesTheLedgerAndKeepsItsTrail(t *testing.T) {
	r := promoted(t)
	r.Run("backup", "state.backup").Expect(0)
	r.Run("ledger", "forget", "ada").Expect(0)
	r.Start()
	wantLedger(r)
	trail := r.Run("audit", "list", "--json").Expect(0).Stdout

	whole, _ := os.ReadFile(r.Path("state.backup"))
	r.Write("cut.backup", string(whole[:len(whole)-5]))
	r.Run("restore", "cut.backup").Expect(1, "nothing was restored", "cut off")
	wantLedger(r)

	r.Run("restore", "state.backup").Expect(0, "Kept the audit trail")
	wantLedger(r, "org ada member>owner")
	if after := r.Run("audit", "list", "--json").Expect(0).Stdout; !strings.HasPrefix(after, trail) {
		t.Errorf("the trail was\n%s\nand is\n%s", trail, after)
	}
	r.Run("audit", "verify").Expect(0)
}

func TestARestoreUnderAnotherConfiguredKeySaysWhatToTrust(t *testing.T) {
	r := promoted(t)
	former := publicKey(r)
	r.Run("backup", "state.backup").Expect(0)
	loseData(r)
	r.Secrets["AUDIT_KEY"] = strings.Repeat("5e", 32)
	r.Configure(rig.Rules(ownersRule), "audit: {signing_key: 'env:AUDIT_KEY'}")

	r.Run("restore", "state.backup").Expect(0, former, "audit.former_keys")
	r.Run("audit", "verify").Expect(1, former)
	r.Configure(rig.Rules(ownersRule), "audit: {signing_key: 'env:AUDIT_KEY', former_keys: ['"+former+"']}")
	r.Run("audit", "verify").Expect(0)
}
