//go:build real

package keycloak

import (
	"fmt"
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
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
)

const (
	keycloakVersion = "26.7.3"
	// The server lives for about a minute, so a quick start counts for more than top speed.
	javaOptions = "JAVA_OPTS=-XX:+UseSerialGC -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -Xms768m -Xmx2g -XX:MetaspaceSize=256m"
	// The optimizing compiler pays off for RSA alone, of which each new realm needs two keys.
	compilerDirectives = `[{match: "java/math/*.*", c2: {Exclude: false}}, {match: "*.*", c2: {Exclude: true}}]`
)

// Each check is some twenty requests, so frequent ones would starve the server.
const checkInterval, shortGrant = "2s", "8s"

// The servers are started by the first test that wants them, and shared.
var shared struct {
	sync.Once
	servers
	smtpCAFile string
	err        error
	stops      []func()
}

func TestMain(m *testing.M) {
	m.Run()
	for _, stop := range slices.Backward(shared.stops) {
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

func startKeycloak(t *testing.T) error {
	dir, err := install.Cached("keycloak-"+keycloakVersion, func(dir string) error {
		artifact := "-Dartifact=org.keycloak:keycloak-quarkus-dist:" + keycloakVersion + ":zip"
		if err := install.Run(dir, "mvn", "--quiet", "--batch-mode", "dependency:unpack", artifact, "-DoutputDirectory="+dir); err != nil {
			return err
		}
		return install.Run(dir, "env", javaOptions+" -XX:TieredStopAtLevel=1", "sh", "keycloak-"+keycloakVersion+"/bin/kc.sh", "build", "--db=dev-mem")
	})
	if err != nil {
		return err
	}
	directives := filepath.Join(dir, "compiler-directives.json")
	if err := os.WriteFile(directives, []byte(compilerDirectives), 0o600); err != nil {
		return err
	}
	address := rig.FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	command := exec.Command("sh", filepath.Join(dir, "keycloak-"+keycloakVersion, "bin", "kc.sh"), "start", "--optimized",
		"--cache=local", "--http-enabled=true", "--hostname-strict=false", "--http-host="+host, "--http-port="+port,
		"--truststore-paths="+shared.smtpCAFile, "--spi-password-hashing--argon2--memory=64", "--spi-password-hashing--argon2--iterations=1")
	command.Env = append(os.Environ(), javaOptions+" -XX:CompilerDirectivesFile="+directives,
		"KC_BOOTSTRAP_ADMIN_CLIENT_ID=bootstrap", "KC_BOOTSTRAP_ADMIN_CLIENT_SECRET="+clientSecret)
	bootstrap := keycloaktest.Server{URL: "http://" + address, ClientID: "bootstrap", ClientSecret: clientSecret}
	stop, err := install.Serve(command, func() bool {
		status, _ := rig.Get(bootstrap.URL + "/realms/master")
		return status == http.StatusOK
	})
	if err != nil {
		return err
	}
	shared.stops = append(shared.stops, stop)
	// permsync gets an ordinary client, set up as docs/keycloak.md says.
	master := bootstrap.Realm(t, "master")
	client := master.Do(http.MethodPost, "/clients", object{
		"clientId": clientID, "secret": clientSecret, "serviceAccountsEnabled": true, "standardFlowEnabled": false,
		"attributes": object{"client.use.lightweight.access.token.enabled": "true"},
	})
	account := keycloaktest.Get[keycloaktest.User](master, "/clients/"+client+"/service-account-user")
	master.Do(http.MethodPost, account.Route()+"/role-mappings/realm", []keycloaktest.Role{keycloaktest.Get[keycloaktest.Role](master, "/roles/admin")})
	shared.keycloak = bootstrap
	return nil
}

func startSMTP(t *testing.T) error {
	dir, err := os.MkdirTemp("", "permsync-mail")
	if err != nil {
		return err
	}
	shared.stops = append(shared.stops, func() { _ = os.RemoveAll(dir) })
	server, err := install.StartSMTP(dir, rig.FreeAddress(t))
	if err != nil {
		return err
	}
	shared.stops = append(shared.stops, server.Stop)
	shared.smtpURL, shared.mail = server.URL.String(), server.Messages
	shared.smtpCAFile, shared.smtpTLS = server.CAFile, fmt.Sprintf("email_tls: {ca_file: %q}", server.CAFile)
	return nil
}
