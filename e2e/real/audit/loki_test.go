//go:build real

package audit

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
)

func TestVictoriaLogsTakesTheLokiPushAndCatchesUpAfterAnOutage(t *testing.T) {
	folder := installed(t, "victorialogs/go.sum", func(into string) []string {
		return []string{
			"env", "GOWORK=off", "CGO_ENABLED=0", "go", "build", "-o", into,
			"-gcflags=github.com/VictoriaMetrics/...=-N -l -dwarf=false", "-ldflags=-s -w", // for a quicker build
			"github.com/VictoriaMetrics/VictoriaLogs/app/victoria-logs",
		}
	})
	address := rig.FreeAddress(t)
	r, logins := company(t, 20, fmt.Sprintf("audit: {loki: {url: 'http://%s/insert', tenant: '7'}}", address))
	r.Run("apply").Expect(0, "a sink is behind")

	server := exec.Command(filepath.Join(folder, "victoria-logs"), "-httpListenAddr", address, "-storageDataPath", t.TempDir(), "-loki.disableMessageParsing")
	serve(t, server, func() bool {
		status, _ := rig.Get("http://" + address + "/health")
		return status == http.StatusOK
	})
	r.Run("doctor").Expect(0, "loki")
	r.Join("staff", logins[1:]...)
	r.Run("apply").Expect(0)

	want := map[string]int{}
	for line := range strings.Lines(r.Run("audit", "list", "--json").Expect(0).Stdout) {
		want[strings.TrimSpace(line)] = 1
	}
	r.Eventually("tenant 7 has each line of the trail once", func() bool { return maps.Equal(storedLines(t, address, "7"), want) })
	if stray := storedLines(t, address, "0"); len(stray) > 0 {
		t.Errorf("the default tenant has %d lines", len(stray))
	}
}

func storedLines(t *testing.T, address, tenant string) map[string]int {
	request, err := http.NewRequest(http.MethodGet, "http://"+address+"/select/logsql/query?query="+url.QueryEscape(`{service_name="permsync",log="audit"}`), nil)
	must(t, err)
	request.Header.Set("AccountID", tenant)
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	lines := map[string]int{}
	for decoder := json.NewDecoder(response.Body); decoder.More(); {
		var entry struct {
			Line string `json:"_msg"`
		}
		must(t, decoder.Decode(&entry))
		lines[entry.Line]++
	}
	return lines
}
