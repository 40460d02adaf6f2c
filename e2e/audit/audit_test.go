// Package audit tests the trail's commands, backups and the recovery of the ledger.
package audit

import (
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/lokisim"
)

const ownersRule = `{name: owners, from: {source: corp, group: owners}, to: {target: hub, role: owner}}`

// promoted returns an organization in which permsync has made ada an owner, and bo is a member.
func promoted(t *testing.T, config ...string) *rig.Rig {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada", "bo")
	r.GitHub.AddMember("ada", "bo")
	r.Group("owners", "ada")
	r.Configure(append(config, rig.Rules(ownersRule))...)
	r.Apply(0, "org ada member>owner")
	return r
}

func publicKey(r *rig.Rig) string { return strings.TrimSpace(r.Run("audit", "key").Expect(0).Stdout) }

func loseData(r *rig.Rig) {
	if err := os.RemoveAll(r.Path("data")); err != nil {
		r.T.Fatal(err)
	}
}

func wantSeats(r *rig.Rig, want string, args ...string) {
	r.T.Helper()
	var seats []struct{ Target, Resource, Account, Role string }
	r.Run(append([]string{"audit", "who", "--json", "--account", "ada"}, args...)...).Expect(0).Decode(&seats)
	if got := fmt.Sprint(seats); got != want {
		r.T.Errorf("audit who %v: got %s, want %s", args, got, want)
	}
}

func TestTheTrailTellsWhoHadAccessAndWhy(t *testing.T) {
	r := promoted(t)
	during := time.Now().Format(time.RFC3339Nano)
	r.Leave("owners", "ada")
	r.Apply(0, "org ada owner>member")

	table := r.Run("audit", "list", "--account", "ada", "--since", "1d").Expect(0, "change.applied", "member -> owner", "owner -> member", "owners").Stdout
	if strings.Contains(table, "checkpoint") || strings.Contains(table, "ledger.changed") {
		t.Errorf("the table shows bookkeeping:\n%s", table)
	}
	r.Run("audit", "list", "--all").Expect(0, "audit.checkpoint", "ledger.changed")
	r.Run("audit", "list", "--account", "nobody").Expect(0, "No event matches")
	if latest := r.Run("audit", "list", "--type", "change.applied", "--limit", "1", "--json").Expect(0, `"to":"member"`); strings.Count(latest.Stdout, "\n") != 1 {
		t.Errorf("the latest change is %s", latest.Stdout)
	}

	r.Run("audit", "export", "-o", "trail.jsonl").Expect(0)
	for _, from := range [][]string{nil, {"--from", "trail.jsonl"}} {
		wantSeats(r, "[{hub org ada owner}]", append(from, "--at", during)...)
		wantSeats(r, "[{hub org ada member}]", from...)
		wantSeats(r, "[]", append(from, "--at", "2001-01-01")...)
	}
	r.Run("audit", "export", "--since", during, "-o", "late.jsonl").Expect(0)
	r.Run("audit", "who", "--from", "late.jsonl").Expect(0, "standing members may be missing")
}

func TestQuietCyclesAndQuestionsAddNothingToTheTrail(t *testing.T) {
	r := promoted(t)
	r.Apply(0)
	before := r.Run("audit", "replay", "--to", "stdout").Expect(0).Stdout
	r.Apply(0)
	r.Run("audit", "verify").Expect(0, "Verified")
	if export := r.Run("audit", "export").Expect(0).Stdout; !strings.HasPrefix(export, before) || strings.Count(export[len(before):], "\n") != 1 {
		t.Errorf("the export is not the trail and a seal:\n%s", export)
	}
	if after := r.Run("audit", "list", "--json").Expect(0).Stdout; after != before {
		t.Errorf("the trail was\n%s\nand is\n%s", before, after)
	}
}

func TestAnAuditorVerifiesAnExportWithTheKeyAlone(t *testing.T) {
	r := promoted(t)
	key, export := publicKey(r), r.Run("audit", "export").Expect(0).Stdout
	lines := slices.Collect(strings.Lines(export))
	applied := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, string(events.ChangeApplied)) })

	auditor := rig.New(t)
	auditor.Write("key.pub", key+"\n")
	auditor.Write("whole", export)
	auditor.Run("audit", "verify", "whole", "--key", "key.pub").Expect(0, "Verified")
	auditor.Launch(rig.Launch{Args: []string{"audit", "verify", "-", "--key", key}, Stdin: strings.NewReader(export)}).Wait().Expect(0)
	auditor.Run("audit", "verify", "whole").Expect(2, "--key")
	auditor.Run("audit", "verify", "whole", "--key", strings.Repeat("A", 43)+"=").Expect(1, key)

	for want, tampered := range map[string][]string{
		fmt.Sprintf("event %d was edited", applied+1):  slices.Concat(lines[:applied], []string{strings.Replace(lines[applied], "ada", "eve", 1)}, lines[applied+1:]),
		"event 2 is missing":                           slices.Concat(lines[:1], lines[2:]),
		"event 2 is out of order":                      slices.Concat(lines[:1], lines[2:3], lines[1:2], lines[3:]),
		fmt.Sprintf("event %d is cut off", len(lines)): lines[:len(lines)-1],
	} {
		auditor.Write("tampered", strings.Join(tampered, ""))
		auditor.Run("audit", "verify", "tampered", "--key", key).Expect(1, want)
		auditor.Run("audit", "who", "--from", "tampered", "--key", key).Expect(1, want)
	}
}

func TestNamesStayTextInTablesAndSpreadsheets(t *testing.T) {
	r := promoted(t)
	const name = "=HYPERLINK(\"x\")\x1b[2J"
	r.Join("owners", "bo")
	r.Entra.UpdateUser(entrasim.ID("bo"), func(user *entrasim.User) { user.DisplayName = name })
	r.Apply(0, "org bo member>owner")

	rows, err := csv.NewReader(strings.NewReader(r.Run("audit", "list", "--csv", "--account", "bo", "--type", "change.applied").Expect(0).Stdout)).ReadAll()
	if err != nil || len(rows) != 2 || rows[1][slices.Index(rows[0], "person_name")] != `'=HYPERLINK("x")\x1b[2J` {
		t.Errorf("got %q, %v", rows, err)
	}
}

func TestBadUsageSaysWhatToDo(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Configure()
	r.Write("junk", "junk")
	for args, want := range map[string]string{
		"audit list --since yesterday":     "like 2026-03-31",
		"audit list --since 1d --until 2d": "ends",
		"audit list --csv --json":          "not both",
		"audit replay":                     "to",
		"audit replay --to github":         "kafka, loki or stdout",
		"audit replay --to kafka":          "no audit.kafka",
		"audit verify junk --key junk":     "not an Ed25519 public key",
		"audit verify junk --from kafka":   "not both",
		"restore junk":                     "nothing was restored",
		"restore absent":                   "no file absent",
	} {
		r.Run(strings.Fields(args)...).Expect(2, want)
	}
}

func TestApplyDeliversToLokiAndSurvivesItsOutage(t *testing.T) {
	t.Parallel()
	r, loki := rig.New(t), lokisim.New(lokisim.Settings{Blocked: true})
	url, err := r.Serve("127.0.0.1:0", loki)
	if err != nil {
		t.Fatal(err)
	}
	r.Hire("ada")
	r.GitHub.AddMember("ada")
	r.Group("owners", "ada")
	r.Secrets["LOKI_TOKEN"] = "sandbox-loki-token"
	r.Configure(rig.Rules(ownersRule), fmt.Sprintf("audit: {loki: {url: %q, token: 'env:LOKI_TOKEN'}}", url))
	r.Run("apply").Expect(0, "a sink is behind")

	loki.Configure(lokisim.Settings{Authorization: "Bearer sandbox-loki-token"})
	r.Apply(0)
	delivered := strings.Join(loki.Lines(), "\n") + "\n"
	if trail := r.Run("audit", "list", "--json").Expect(0).Stdout; delivered != trail {
		t.Errorf("Loki has\n%s\nand the trail\n%s", delivered, trail)
	}
	r.GitHub.ResetRequests()
	r.Run("audit", "replay", "--to", "loki").Expect(0, fmt.Sprintf("Sent %d events", len(loki.Lines())))
	if calls := r.GitHub.RequestCount(); calls > 0 {
		t.Errorf("the replay called GitHub %d times", calls)
	}
}
