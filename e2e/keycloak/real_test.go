//go:build real

package keycloak

import (
	"bytes"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/permsync/permsync/e2e/real/install"
	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/sandbox/mailbox"
)

const keycloakVersion = "26.7.3"

// The servers are started by the first test that wants them, and shared.
var shared struct {
	sync.Once
	servers
	err   error
	stops []func()
}

func TestMain(m *testing.M) {
	m.Run()
	for _, stop := range shared.stops {
		stop()
	}
}

func startServers(t *testing.T) servers {
	shared.Do(func() {
		if shared.err = startSMTP(t); shared.err == nil {
			shared.err = startKeycloak(t)
		}
	})
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	return shared.servers
}

func serve(command *exec.Cmd, ready func() bool) error {
	stop, err := install.Serve(command, ready)
	if err == nil {
		shared.stops = append(shared.stops, stop)
	}
	return err
}

func startKeycloak(t *testing.T) error {
	dir, err := install.Cached("keycloak-"+keycloakVersion, func(dir string) error {
		artifact := "-Dartifact=org.keycloak:keycloak-quarkus-dist:" + keycloakVersion + ":zip"
		if err := install.Run(dir, "mvn", "--quiet", "--batch-mode", "dependency:unpack", artifact, "-DoutputDirectory="+dir); err != nil {
			return err
		}
		return install.Run(dir, "sh", "keycloak-"+keycloakVersion+"/bin/kc.sh", "build", "--db=dev-mem")
	})
	if err != nil {
		return err
	}
	address := rig.FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	command := exec.Command("sh", filepath.Join(dir, "keycloak-"+keycloakVersion, "bin", "kc.sh"), "start", "--optimized",
		"--cache=local", "--http-enabled=true", "--hostname-strict=false", "--http-host="+host, "--http-port="+port)
	command.Env = append(os.Environ(), "KC_BOOTSTRAP_ADMIN_CLIENT_ID=bootstrap", "KC_BOOTSTRAP_ADMIN_CLIENT_SECRET="+clientSecret,
		"JAVA_OPTS_APPEND=-XX:TieredStopAtLevel=1")
	bootstrap := keycloaktest.Server{URL: "http://" + address, ClientID: "bootstrap", ClientSecret: clientSecret}
	if err := serve(command, func() bool {
		status, _ := rig.Get(bootstrap.URL + "/realms/master")
		return status == http.StatusOK
	}); err != nil {
		return err
	}
	// permsync gets an ordinary client, set up as docs/keycloak.md says.
	master := bootstrap.Realm(t, "master")
	client := master.Do(http.MethodPost, "/clients", object{"clientId": clientID, "secret": clientSecret, "serviceAccountsEnabled": true})
	account := keycloaktest.Get[keycloaktest.User](master, "/clients/"+client+"/service-account-user")
	master.Do(http.MethodPost, account.Route()+"/role-mappings/realm", []keycloaktest.Role{keycloaktest.Get[keycloaktest.Role](master, "/roles/admin")})
	shared.keycloak = bootstrap
	return nil
}

func startSMTP(t *testing.T) error {
	python, err := install.Python("aiosmtpd==1.4.6")
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "permsync-mail")
	if err != nil {
		return err
	}
	shared.stops = append(shared.stops, func() { _ = os.RemoveAll(dir) })
	address, maildir := rig.FreeAddress(t), filepath.Join(dir, "maildir")
	shared.smtpURL, shared.mail = "smtp://"+address, func() []mailbox.Message { return readMaildir(maildir) }
	return serve(exec.Command(python, "-m", "aiosmtpd", "-n", "-l", address, "-c", "aiosmtpd.handlers.Mailbox", maildir), func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

func readMaildir(dir string) (messages []mailbox.Message) {
	files, _ := filepath.Glob(filepath.Join(dir, "new", "*"))
	for _, file := range files {
		content, _ := os.ReadFile(file)
		if message, err := mailbox.Parse(bytes.NewReader(content)); err == nil {
			message.Recipients = strings.Split(message.Header.Get("X-RcptTo"), ", ")
			messages = append(messages, message)
		}
	}
	return messages
}
