//go:build real && linux

package deploy_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/permsync/permsync/e2e/real/install"
	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/lokisim"
)

var (
	debian = sync.OnceValues(func() (string, error) { return install.Debian("prometheus", "prometheus-alertmanager") })
	// The server is built from the module that permsync embeds.
	natsServer = sync.OnceValues(func() (string, error) {
		path := filepath.Join(rig.Root(), "bin", "nats-server")
		return path, install.Run(rig.Root(), "go", "build", "-o", path, "github.com/nats-io/nats-server/v2")
	})
)

func debianProgram(t *testing.T, name string) string {
	root, err := debian()
	must(t, err)
	return filepath.Join(root, "usr", "bin", name)
}

// program returns what stands for the image's entry point.
func program(t *testing.T, image string) string {
	switch name, _, _ := strings.Cut(image, ":"); name {
	case "permsync":
		return rig.PlainBinary(t)
	case "prom/prometheus":
		return debianProgram(t, "prometheus")
	case "nats":
		path, err := natsServer()
		must(t, err)
		return path
	}
	t.Fatalf("nothing stands for the image %s", image)
	return ""
}

// simulateSinks stands in for Kafka, Loki and Alertmanager, at their addresses.
func (s *stack) simulateSinks() {
	kafka, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.AllowAutoTopicCreation(),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return s.listen("kafka"), nil }))
	must(s, err)
	s.Cleanup(kafka.Close)
	s.serve("loki", lokisim.New(lokisim.Settings{}))
	s.serve("alertmanager", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var alerts []struct{ Labels map[string]string }
		_ = json.NewDecoder(r.Body).Decode(&alerts) // doctor sends none
		for _, alert := range alerts {
			s.alerted.Store(alert.Labels["alertname"], true)
		}
		fmt.Fprint(w, "{}")
	}))
}

func (s *stack) listen(service string) net.Listener {
	listener, err := net.Listen("tcp", s.hosts[service]+":"+s.project.Services[service].Expose[0])
	must(s, err)
	return listener
}

func (s *stack) serve(service string, handler http.Handler) {
	server, listener := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}, s.listen(service)
	go func() { _ = server.Serve(listener) }()
	s.Cleanup(func() { _ = server.Close() })
}
