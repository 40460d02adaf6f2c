package secretstores

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/trail"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/lokisim"
	"github.com/permsync/permsync/sandbox/mailbox"
	"github.com/permsync/permsync/sandbox/wire"
)

const consoleToken = "a-console-token-that-is-long-enough"

var rules = rig.Rules(
	"{name: owners, from: {source: corp, group: owners}, to: {target: hub, role: owner}}",
	"{name: on-call, from: {source: idp, role: oncall}, to: {target: lab, group: acme, role: maintainer}, prune: granted}",
)

// entitle gives a person a reason for a role in both targets, from both sources.
func (s *site) entitle(login string) {
	s.Hire(login)
	s.GitHub.AddMember(login)
	s.Join("owners", login)
	s.SetRoles(login, "oncall")
}

func (s *site) awaitRoles(login string) {
	s.T.Helper()
	s.Eventually(login+" has both roles", func() bool {
		return s.GitHub.Role(login) == githubsim.Owner && s.GitLab.Level(sandbox.Org, login) == gitlabsim.Maintainer
	})
}

func (s *site) startMailbox(password string) *mailbox.Server {
	server, err := mailbox.Start(mailbox.Options{User: "sync@example.com", Password: password})
	s.must(err)
	s.T.Cleanup(server.Close)
	return server
}

// startNATS keeps its files in the data folder, where the rig looks for secrets.
func (s *site) startNATS(password string) (url string, setPassword func(string)) {
	options := &natsserver.Options{Host: "127.0.0.1", Port: -1, JetStream: true, StoreDir: s.Path("data/cluster"), NoSigs: true, Username: "permsync", Password: password}
	server, err := natsserver.NewServer(options)
	s.must(err)
	server.Start()
	s.T.Cleanup(server.Shutdown)
	s.Eventually("NATS is up", func() bool { return server.ReadyForConnections(time.Second) })
	return server.ClientURL(), func(password string) {
		next := options.Clone()
		next.Password = password
		s.must(server.ReloadOptions(next))
	}
}

func (s *site) status(method, url, header, value string) int {
	request, err := http.NewRequest(method, url, strings.NewReader("{}"))
	s.must(err)
	request.Header.Set(header, value)
	response, err := http.DefaultClient.Do(request)
	s.must(err)
	s.must(response.Body.Close())
	return response.StatusCode
}

// wantToAdmit checks that a listener lets in the secret, and no other.
func (s *site) wantToAdmit(method, url, header, secret string) {
	s.T.Helper()
	if right, wrong := s.status(method, url, header, secret), s.status(method, url, header, secret+"x"); right/100 != 2 || wrong != http.StatusUnauthorized {
		s.T.Errorf("%s answers %d to its secret and %d to another", url, right, wrong)
	}
}

func TestSecretsComeFromEachStoreAndAreReadAgainWhenRefused(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{secrets.SchemeAWS, secrets.SchemeAzure, secrets.SchemeVault} {
		t.Run(scheme, func(t *testing.T) {
			s := newSite(t, scheme)
			mail, loki := s.startMailbox("first-mail-password"), lokisim.New(lokisim.Settings{Authorization: "Bearer first-loki-token"})
			lokiURL, err := s.Serve("127.0.0.1:0", loki)
			s.must(err)
			signingKey, err := trail.NewPrivateKey()
			s.must(err)
			natsURL, setNATSPassword := s.startNATS("first-nats-password")
			s.Poll("300ms")
			s.Settings["lab.webhook"] = "{secret: " + s.keep("hook", "the-webhook-secret") + "}"
			s.configure("24h", rules,
				fmt.Sprintf("console: {tokens: [{name: ci, role: readonly, token: %s}]}", s.keep("console", consoleToken)),
				fmt.Sprintf("nats: {url: %q, user: permsync, password: %s}", natsURL, s.keep("nats", "first-nats-password")),
				fmt.Sprintf("notify: {users: true, email_url: %s}", s.keep("mail", mail.URL())),
				fmt.Sprintf("audit: {signing_key: %s, loki: {url: %q, token: %s}}", s.keep("signing", string(signingKey)), lokiURL, s.keep("loki", "first-loki-token")))
			awaitWholeChain := func(login string) {
				s.entitle(login)
				s.awaitRoles(login)
				s.Eventually(login+" is mailed", func() bool { return len(mail.To(sandbox.Mail(login))) > 0 })
				s.Eventually("Loki hears of "+login, func() bool {
					return slices.ContainsFunc(loki.Lines(), func(line string) bool { return strings.Contains(line, `"account":"`+login+`"`) })
				})
			}
			s.Group("owners")
			instance := s.Start("--apply")
			awaitWholeChain("ada")
			s.wantToAdmit(http.MethodPost, s.Webhooks+"/webhooks/lab", "X-Gitlab-Token", "the-webhook-secret")
			s.wantToAdmit(http.MethodGet, s.Console+"/api/tenants/default/status", "Authorization", "Bearer "+consoleToken)

			s.keep("corp", "second-entra-secret")
			s.Entra.SetSecret("second-entra-secret")
			s.Entra.ExpireTokens()
			s.keep("idp", "second-zitadel-token")
			s.Zitadel.SetPAT("second-zitadel-token")
			s.keep("hub", s.GitHub.OwnerToken(sandbox.Bot))
			s.GitHub.RevokeToken(s.Secrets["GITHUB_TOKEN"])
			s.keep("lab", s.GitLab.AdminToken(sandbox.Bot))
			s.GitLab.RevokeToken(s.Secrets["GITLAB_TOKEN"])
			s.keep("loki", "second-loki-token")
			loki.Configure(lokisim.Settings{Authorization: "Bearer second-loki-token"})
			mail.Close()
			mail = s.startMailbox("second-mail-password")
			s.keep("mail", mail.URL())
			s.keep("nats", "second-nats-password")
			setNATSPassword("second-nats-password")
			awaitWholeChain("bob")
			s.Run("audit", "verify").Expect(0)
			instance.Stop()
		})
	}
}

func TestKeysComeFromAStore(t *testing.T) {
	s := newSite(t, secrets.SchemeVault)
	// A certificate signs in only over TLS. The server's own will do for the application too.
	entra := httptest.NewTLSServer(s.Entra)
	t.Cleanup(entra.Close)
	s.Settings["corp.login_url"], s.Env["SSL_CERT_FILE"] = entra.URL, s.Path("store.pem")
	key, err := x509.MarshalPKCS8PrivateKey(entra.TLS.Certificates[0].PrivateKey)
	s.must(err)
	certificate := slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: entra.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	s.Entra.TrustCertificate(entra.Certificate())
	keyFile, err := s.Zitadel.KeyFile()
	s.must(err)
	app := s.GitHub.InstallApp(githubsim.App{})

	s.Settings["corp.client_secret"], s.Settings["corp.certificate"] = "", s.keep("corp", string(certificate))
	s.Settings["idp.token"], s.Settings["idp.key_file"] = "", s.keep("idp", string(keyFile))
	s.Settings["hub.token"], s.Settings["hub.app"] = "", fmt.Sprintf("{id: %d, private_key: %s}", app.ID, s.keep("hub", string(app.PrivateKey)))
	s.configure("5m", rules)
	s.Group("owners")
	s.entitle("ada")
	s.Apply(0, "org ada member>owner", "group/acme ada >maintainer")
}

func TestSecretIsReadAgainOnATimerAndOutagesOfTheStoreAreOutlasted(t *testing.T) {
	s := newSite(t, secrets.SchemeVault)
	var presented atomic.Value
	url, err := s.Serve("127.0.0.1:0", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		presented.Store(r.Header.Get("Authorization"))
		s.GitHub.ServeHTTP(w, r)
	}))
	s.must(err)
	s.Settings["hub.api_url"] = url
	s.Poll("300ms")
	s.configure("1s", rules)
	s.Group("owners")
	s.entitle("ada")
	sealed := wire.Fault{Status: http.StatusServiceUnavailable, Body: `{"errors": ["Vault is sealed"]}`}
	unseal := s.tap.Inject(sealed)
	instance := s.Start("--apply")
	instance.AwaitLog("Vault is sealed")
	unseal()
	s.awaitRoles("ada")

	second := s.GitHub.OwnerToken(sandbox.Bot)
	s.keep("hub", second)
	s.Eventually("the new token is used, though the old one still works", func() bool { return presented.Load() == "Bearer "+second })

	s.tap.Inject(sealed)
	instance.AwaitLog("using its last value")
	s.entitle("bob")
	s.awaitRoles("bob")
}
