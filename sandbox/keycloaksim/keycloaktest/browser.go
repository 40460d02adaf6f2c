package keycloaktest

import (
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

const maxHops = 10

var (
	formAction = regexp.MustCompile(`<form[^>]* action="([^"]+)"`)
	inputName  = regexp.MustCompile(`<input[^>]*\sname="([^"]+)"`)
	linkTarget = regexp.MustCompile(`<a [^>]*href="([^"]*login-actions/[^"]+)"`)
)

// Browser follows redirects and keeps cookies, as far as login pages need.
type Browser struct {
	t       testing.TB
	cookies map[string]string // a jar would withhold Secure cookies from loopback, which browsers do not

	// URL, Status and Text are those of the page that is open.
	URL    string
	Status int
	Text   string
}

// NewBrowser returns a browser with no cookies.
func NewBrowser(t testing.TB) *Browser { return &Browser{t: t, cookies: map[string]string{}} }

// AdminConsoleLogin is where the realm's admin console sends a visitor.
func (r Realm) AdminConsoleLogin() string {
	return r.URL + "/realms/" + r.Name + "/protocol/openid-connect/auth?" + url.Values{
		"client_id": {"security-admin-console"}, "response_type": {"code"}, "redirect_uri": {r.AdminConsole()},
		"code_challenge": {strings.Repeat("a", 43)}, "code_challenge_method": {"S256"},
	}.Encode()
}

// AdminConsole is where that login ends.
func (r Realm) AdminConsole() string { return r.URL + "/admin/" + r.Name + "/console/" }

// Open goes to an address.
func (b *Browser) Open(address string) *Browser {
	b.t.Helper()
	return b.visit(http.MethodGet, address, "")
}

// At reports whether the open page is at that address, whatever its query.
func (b *Browser) At(address string) bool {
	return b.URL == address || strings.HasPrefix(b.URL, address+"?")
}

// Asks reports whether the page has that input.
func (b *Browser) Asks(field string) bool { return strings.Contains(b.Text, `name="`+field+`"`) }

// Submit sends the page's form, with those of the values that it has inputs for.
func (b *Browser) Submit(values map[string]string) *Browser {
	b.t.Helper()
	action := formAction.FindStringSubmatch(b.Text)
	if action == nil {
		b.t.Fatalf("%s (%d) has no form:\n%s", b.URL, b.Status, b.Text)
	}
	form := url.Values{}
	for _, input := range inputName.FindAllStringSubmatch(b.Text, -1) {
		if value, ok := values[input[1]]; ok {
			form.Set(input[1], value)
		}
	}
	return b.visit(http.MethodPost, html.UnescapeString(action[1]), form.Encode())
}

// LogIn submits the login form.
func (b *Browser) LogIn(username, password string) *Browser {
	b.t.Helper()
	return b.Submit(map[string]string{"username": username, "password": password})
}

// Click follows the link to the named login action, and reports whether there was one.
func (b *Browser) Click(action string) bool {
	b.t.Helper()
	for _, link := range linkTarget.FindAllStringSubmatch(b.Text, -1) {
		if strings.Contains(link[1], "login-actions/"+action) {
			b.Open(html.UnescapeString(link[1]))
			return true
		}
	}
	return false
}

// CompleteAccount does all that the pages behind a mailed link ask for.
func (b *Browser) CompleteAccount(email, password string) *Browser {
	b.t.Helper()
	for range maxHops {
		if b.Asks("password-new") || b.Asks("firstName") {
			b.Submit(map[string]string{"password-new": password, "password-confirm": password, "email": email, "firstName": "Julia", "lastName": "Example"})
		} else if !b.Click("action-token") {
			return b
		}
	}
	b.t.Fatalf("the pages do not end:\n%s", b.Text)
	return b
}

func (b *Browser) visit(method, address, form string) *Browser {
	b.t.Helper()
	for range maxHops {
		if address = b.load(method, address, form); address == "" {
			return b
		}
		method, form = http.MethodGet, ""
	}
	b.t.Fatalf("the redirects do not end at %s", address)
	return b
}

// load returns where the answer redirects to, if anywhere.
func (b *Browser) load(method, address, form string) string {
	b.t.Helper()
	req, err := http.NewRequest(method, address, strings.NewReader(form))
	if err != nil {
		b.t.Fatal(err)
	}
	if from, err := url.Parse(b.URL); err == nil {
		req.URL = from.ResolveReference(req.URL)
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for name, value := range b.cookies {
		req.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		b.t.Fatal(err)
	}
	defer resp.Body.Close()
	for _, cookie := range resp.Cookies() {
		if b.cookies[cookie.Name] = cookie.Value; cookie.Value == "" {
			delete(b.cookies, cookie.Name)
		}
	}
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		b.t.Fatal(err)
	}
	b.URL, b.Status, b.Text = req.URL.String(), resp.StatusCode, string(text)
	return resp.Header.Get("Location")
}
