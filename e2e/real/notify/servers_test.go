//go:build real

// Package notify_test holds mail and alerts to servers that others wrote:
// aiosmtpd and Alertmanager.
package notify_test

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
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

const (
	mailUser     = "sync@example.com"
	mailPassword = "smtp/p@ss:word"
)

// aiosmtpd's command line has no way to demand a login.
const aiosmtpd = `
import ssl, sys, threading
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Mailbox
from aiosmtpd.smtp import AuthResult

port, user, password, withheld = sys.argv[1:]
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("smtp.pem", "smtp.key")

def check(server, session, envelope, mechanism, given):
    return AuthResult(success=given == (user.encode(), password.encode()), handled=False)

Controller(
    Mailbox("maildir"), hostname="127.0.0.1", port=int(port), server_hostname="localhost", ready_timeout=60,
    tls_context=tls, require_starttls=True, auth_required=True, authenticator=check, auth_exclude_mechanism=[withheld],
).start()
threading.Event().wait()
`

// startSMTP starts a server that demands STARTTLS and a login, by PLAIN or
// LOGIN less the one withheld. Its certificate is smtp.pem.
func startSMTP(r *rig.Rig, withheld string) *url.URL {
	python, err := install.Python("aiosmtpd==1.4.6")
	must(r.T, err)
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	must(r.T, err)
	r.Write("smtp.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})))
	r.Write("smtp.key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))

	u := &url.URL{Scheme: "smtp", Host: rig.FreeAddress(r.T), User: url.UserPassword(mailUser, mailPassword)}
	cmd := exec.Command(python, "-c", aiosmtpd, u.Port(), mailUser, mailPassword, withheld)
	cmd.Dir = r.Dir
	launch(r.T, u.Host, cmd)
	return u
}

// mailTo returns what the server has stored for the recipient, by subject.
func mailTo(r *rig.Rig, recipient string) map[string][]mailbox.Message {
	found := map[string][]mailbox.Message{}
	files, _ := filepath.Glob(r.Path("maildir/new/*"))
	for _, name := range files {
		file, err := os.Open(name)
		must(r.T, err)
		message, err := mailbox.Parse(file)
		must(r.T, err)
		must(r.T, file.Close())
		if message.Header.Get("X-RcptTo") == recipient {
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
