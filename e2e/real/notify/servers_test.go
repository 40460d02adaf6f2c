//go:build real

// Package notify_test holds mail and alerts to servers that others wrote:
// aiosmtpd and Alertmanager.
package notify_test

import (
	"bytes"
	"encoding/json"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/permsync/permsync/e2e/real/install"
	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/mailbox"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// launch runs a server until stop is called or the test ends.
func launch(t testing.TB, address string, server *exec.Cmd) (stop func()) {
	stop, err := install.Serve(server, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	must(t, err)
	t.Cleanup(stop)
	return stop
}

// startSMTP leaves the server's certificate in the rig's folder, as smtp.pem.
func startSMTP(r *rig.Rig, withheld ...string) *install.SMTP {
	server, err := install.StartSMTP(r.Dir, rig.FreeAddress(r.T), withheld...)
	must(r.T, err)
	r.T.Cleanup(server.Stop)
	return server
}

// mailTo returns what the server has stored for the recipient, by subject.
func mailTo(server *install.SMTP, recipient string) map[string][]mailbox.Message {
	found := map[string][]mailbox.Message{}
	for _, message := range server.Messages() {
		if slices.Equal(message.Recipients, []string{recipient}) {
			found[message.Subject] = append(found[message.Subject], message)
		}
	}
	return found
}

type alert struct {
	Status              string
	Labels, Annotations map[string]string
}

// alertmanager is a real one, and the receiver that it notifies.
type alertmanager struct {
	*rig.Rig
	address, config string
	stop            func()

	mu       sync.Mutex
	notified []alert
}

func startAlertmanager(r *rig.Rig) *alertmanager {
	m := &alertmanager{Rig: r, address: rig.FreeAddress(r.T), config: filepath.Join(r.T.TempDir(), "alertmanager.yml")}
	receiver, err := r.Serve("127.0.0.1:0", http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		var notification struct{ Alerts []alert }
		if json.NewDecoder(req.Body).Decode(&notification) == nil {
			m.mu.Lock()
			defer m.mu.Unlock()
			m.notified = append(m.notified, notification.Alerts...)
		}
	}))
	must(r.T, err)
	must(r.T, os.WriteFile(m.config, []byte(`
route: {receiver: test, group_by: ["..."], group_wait: 0s, group_interval: 1s}
receivers: [{name: test, webhook_configs: [{url: "`+receiver+`"}]}]`), 0o600))
	m.start()
	return m
}

// installAlertmanager returns a program that must be run in root. Debian's build has
// the place of its templates fixed, so a copy gets a relative one of the same length.
func installAlertmanager(t testing.TB) (root, program string) {
	root, err := install.Debian("prometheus-alertmanager")
	must(t, err)
	dir, err := install.Cached("alertmanager-relocated", func(dir string) error {
		built, err := os.ReadFile(filepath.Join(root, "usr/bin/prometheus-alertmanager"))
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, "alertmanager"), bytes.ReplaceAll(built, []byte("/usr/share/prometheus/"), []byte("usr/share/prometheus//")), 0o700)
	})
	must(t, err)
	return root, filepath.Join(dir, "alertmanager")
}

// start begins with no memory of an earlier run.
func (m *alertmanager) start() {
	root, program := installAlertmanager(m.T)
	cmd := exec.Command(program, "--log.level=warn", "--cluster.listen-address=",
		"--config.file="+m.config, "--storage.path="+m.T.TempDir(), "--web.listen-address="+m.address)
	cmd.Dir = root
	m.stop = launch(m.T, m.address, cmd)
}

func (m *alertmanager) url() string { return "http://" + m.address }

func (m *alertmanager) active() (alerts []struct{ Labels map[string]string }) {
	_, body := rig.Get(m.url() + "/api/v2/alerts")
	must(m.T, json.Unmarshal([]byte(body), &alerts))
	return alerts
}

func (m *alertmanager) awaitNotifications(count int) (notified []alert) {
	m.Eventually("Alertmanager has notified its receiver", func() bool {
		m.mu.Lock()
		defer m.mu.Unlock()
		notified = slices.Clone(m.notified)
		return len(notified) >= count
	})
	return notified
}
