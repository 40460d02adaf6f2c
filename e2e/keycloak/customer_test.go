package keycloak

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/sandbox/mailbox"
	"github.com/permsync/permsync/sandbox/secretsim"
	"github.com/permsync/permsync/sandbox/wire"
)

const (
	clientID     = "permsync"
	clientSecret = "keycloak-client-secret"
	vaultToken   = "vault-root-token"
	entrance     = "permsync-breakglass"
)

type object = keycloaktest.Object

type servers struct {
	keycloak keycloaktest.Server
	smtpURL  string
	// smtpTLS is the notify key that trusts the mail server, if it demands TLS.
	smtpTLS string
	mail    func() []mailbox.Message
}

var customers atomic.Int32

// customer is one tenant, with an installation of permsync to itself.
type customer struct {
	*rig.Rig
	servers
	id, admin, operator string
	realm               keycloaktest.Realm

	vaultURL  string
	vaultTap  wire.Tap
	instances []*rig.Process
}

func newCustomer(t *testing.T) *customer {
	t.Parallel()
	c := &customer{Rig: rig.New(t), servers: startServers(t), id: fmt.Sprintf("acme%d", customers.Add(1))}
	c.admin, c.operator, c.realm = "julia@"+c.id+".example.com", "ops@"+c.id+".example.com", c.keycloak.Realm(t, c.id)
	vault := httptest.NewServer(c.vaultTap.Wrap(&secretsim.Vault{Token: vaultToken}))
	t.Cleanup(vault.Close)
	t.Cleanup(c.wantNoPasswordLeaked)
	c.vaultURL = vault.URL
	c.Secrets["VAULT_TOKEN"], c.Secrets["NOT_READ_FROM_HERE"], c.Secrets["SMTP_URL"] = vaultToken, clientSecret, c.smtpURL
	c.keep("keycloak", clientSecret)
	c.keep("smtp", c.smtpURL)
	c.configure("", "")
	return c
}

// provisioned is a customer whose tenant has been created, with permsync running.
func provisioned(t *testing.T) *customer {
	c := newCustomer(t)
	c.start()
	c.create()
	return c
}

// configure adds keys to the breakglass section, and to the top level.
func (c *customer) configure(breakglass, rest string) {
	c.Write("permsync.yaml", fmt.Sprintf(`
secret_stores: {vault: {url: %q, token: env:VAULT_TOKEN}}
notify: {operators: [%s], email_url: env:SMTP_URL, from: permsync@example.com, %s}
breakglass:
  keycloak: {url: %q, client_id: %s, client_secret: "vault:keycloak#secret"}
  store: vault
  smtp_url: "vault:smtp#secret"
  from: Accounts <accounts@example.com>
  interval: %s
  %s
%s
`, c.vaultURL, c.operator, c.smtpTLS, c.keycloak.URL, clientID, checkInterval, breakglass, rest))
}

// Eventually looks ten times a second, since a look may start a process or read all mail.
func (c *customer) Eventually(what string, condition func() bool) {
	c.T.Helper()
	looks := rate.NewLimiter(10, 1)
	c.Rig.Eventually(what, func() bool { return looks.Allow() && condition() })
}

func (c *customer) start() { c.instances = append(c.instances, c.Start()) }
func (c *customer) kill()  { c.instances[len(c.instances)-1].Kill() }
func (c *customer) create() {
	c.tenant("create", "--name", "Acme Law", "--admin-email", c.admin).Expect(0, "ready")
}

// tenant runs `permsync tenant VERB ID ARGS`.
func (c *customer) tenant(verb string, args ...string) rig.Result {
	c.T.Helper()
	return c.Run(append([]string{"tenant", verb, c.id}, args...)...)
}

type access struct {
	Username, Password string
	LoginURL           string    `json:"login_url"`
	ExpiresAt          time.Time `json:"expires_at"`
}

func (c *customer) grant() (a access) {
	c.T.Helper()
	c.tenant("emergency-access", "--ticket", "TICKET-9876", "--reason", "Locked out", "--json").Expect(0).Decode(&a)
	return a
}

func (c *customer) logIn(a access, scopes ...string) keycloaktest.Tokens {
	c.T.Helper()
	return c.realm.LogIn(entrance, a.Username, a.Password, scopes...)
}

func (c *customer) browser() *keycloaktest.Browser { return keycloaktest.NewBrowser(c.T) }

func (c *customer) want(holds bool, format string, args ...any) {
	c.T.Helper()
	if !holds {
		c.T.Fatalf("expected that "+format, args...)
	}
}

func (c *customer) vault(method, path, body string) (value string) {
	c.T.Helper()
	request, _ := http.NewRequest(method, c.vaultURL+"/v1/secret/data/"+path, strings.NewReader(body))
	request.Header.Set("X-Vault-Token", vaultToken)
	response, err := http.DefaultClient.Do(request)
	c.want(err == nil, "Vault answers: %v", err)
	defer response.Body.Close()
	var answer struct {
		Data struct{ Data struct{ Value string } }
	}
	_ = json.NewDecoder(response.Body).Decode(&answer)
	return answer.Data.Data.Value
}

// keep stores a value for the reference vault:PATH#secret.
func (c *customer) keep(path, value string) {
	c.T.Helper()
	c.vault(http.MethodPost, path, fmt.Sprintf(`{"data": {"secret": %q}}`, value))
}

func (c *customer) stored() (a access) {
	c.T.Helper()
	err := json.Unmarshal([]byte(c.vault(http.MethodGet, "breakglass/"+c.id, "")), &a)
	c.want(err == nil, "the store holds the account: %v", err)
	return a
}

// wantAtRest leans on Keycloak calling an account disabled only to someone who has its password.
func (c *customer) wantAtRest() {
	c.T.Helper()
	refusal := c.logIn(c.stored()).Refusal
	c.want(refusal == "Account disabled", "the stored password is that of a disabled account, not %q", refusal)
}

func (c *customer) mailTo(address, text string) []mailbox.Message {
	return slices.DeleteFunc(c.mail(), func(m mailbox.Message) bool {
		return !slices.Contains(m.Recipients, address) || !strings.Contains(m.Subject+"\n"+m.Text, text)
	})
}

func (c *customer) awaitMail(address, text string) mailbox.Message {
	c.T.Helper()
	c.Eventually(fmt.Sprintf("%s is mailed %q", address, text), func() bool { return len(c.mailTo(address, text)) > 0 })
	return c.mailTo(address, text)[0]
}

var actionLink = regexp.MustCompile(`http://\S+/login-actions/action-token\S+`)

func (c *customer) followLink(address, subject, password string) {
	c.T.Helper()
	c.browser().Open(actionLink.FindString(c.awaitMail(address, subject).Text)).CompleteAccount(address, password)
}

// acceptInvitation is all that the first admin does.
func (c *customer) acceptInvitation() {
	c.T.Helper()
	c.followLink(c.admin, "Update Your Account", keycloaktest.Password)
	c.awaitMail(c.admin, "Secure your Acme Law account")
}

// awaitTrail waits for at least n entries of the type, and expects no more.
func (c *customer) awaitTrail(eventType events.Type, n int) (actions []events.TenantAction) {
	c.T.Helper()
	var trail []events.Event
	c.Eventually(fmt.Sprintf("the trail has %d of %s", n, eventType), func() bool {
		trail = c.Trail(eventType)
		return len(trail) >= n
	})
	for _, event := range trail {
		action, err := events.DataOf[events.TenantAction](event)
		c.want(err == nil && event.Tenant == c.id && action.Realm == c.id, "the event is the tenant's: %s", event.Data)
		actions = append(actions, action)
	}
	c.want(len(actions) == n, "the trail has %d of %s: %+v", n, eventType, actions)
	return actions
}

var passwordInStore = regexp.MustCompile(`password\\":\\"([^\\]+)`)

// wantNoPasswordLeaked looks for every password that was ever stored in the logs, the data folder and the mail.
func (c *customer) wantNoPasswordLeaked() {
	places := map[string]string{"the mail": fmt.Sprint(c.mail())}
	for _, instance := range c.instances {
		places["the log"] += instance.Log() + instance.Stdout()
	}
	_ = filepath.WalkDir(c.Path("data"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content, _ := os.ReadFile(path)
			places[path] = string(content)
		}
		return nil
	})
	passwords := passwordInStore.FindAllStringSubmatch(fmt.Sprint(c.vaultTap.Requests()), -1)
	if len(passwords) == 0 {
		c.T.Error("no password was stored")
	}
	for _, password := range passwords {
		for place, content := range places {
			if strings.Contains(content, password[1]) {
				c.T.Errorf("%s holds a break-glass password", place)
			}
		}
	}
}
