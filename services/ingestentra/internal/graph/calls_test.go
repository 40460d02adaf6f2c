package graph

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestTheDocsListExactlyTheCallsThatAreMade(t *testing.T) {
	table := "\n\n| Used by | Call | To | Permissions |\n|---|---|---|---|\n"
	for _, call := range Calls {
		table += fmt.Sprintf("| %s | `%s %s` | %s | `%s` |\n", call.Feature, call.Method, call.Path, call.Purpose, strings.Join(call.Permissions, "`, `"))
	}
	page, err := os.ReadFile("../../../../docs/entra.md")
	if err != nil || !strings.Contains(strings.ReplaceAll(string(page), "\r", ""), table+"\n") {
		t.Errorf("docs/entra.md (error %v) must have this table:%s", err, table)
	}
}
