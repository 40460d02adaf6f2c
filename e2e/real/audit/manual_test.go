//go:build real

package audit

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
)

func TestTheManualsScriptVerifiesAnExportWithOpenSSLAlone(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(rig.Root(), "docs", "audit.md"))
	must(t, err)
	_, script, _ := strings.Cut(string(manual), "```bash\n")
	script, _, _ = strings.Cut(script, "```")

	r, _ := company(t, 1, "audit: {signing_key: 'file:audit.key'}")
	must(t, exec.Command("openssl", "genpkey", "-algorithm", "ed25519", "-out", r.Path("audit.key")).Run())
	r.Run("apply").Expect(0)
	key, export := strings.TrimSpace(r.Run("audit", "key").Expect(0).Stdout), r.Run("audit", "export").Expect(0).Stdout
	lines := slices.Collect(strings.Lines(export))

	for name, tc := range map[string]struct {
		text, key string
		whole     bool
	}{
		"whole":       {export, key, true},
		"edited":      {strings.Replace(export, "user0", "user1", 1), key, false},
		"beheaded":    {strings.Join(lines[1:], ""), key, false},
		"cut off":     {strings.Join(lines[:len(lines)-1], ""), key, false},
		"added to":    {export + strings.TrimSpace(lines[0]), key, false},
		"another key": {export, strings.Repeat("B", 42) + "A=", false},
	} {
		r.Write("export.jsonl", tc.text)
		output, err := exec.Command("bash", "-c", script, "verify", r.Path("export.jsonl"), tc.key).CombinedOutput()
		if (err == nil) != tc.whole || tc.whole && !strings.Contains(string(output), "Verified") {
			t.Errorf("%s: %v\n%s", name, err, output)
		}
	}
}
