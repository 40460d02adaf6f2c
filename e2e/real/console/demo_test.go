//go:build real

package console

import (
	"flag"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/permsync/permsync/e2e/rig"
)

var screenshots = flag.String("screenshots", "", "a folder in which to save each page of the demo: light, dark and on a phone")

func TestChromiumToursTheDemo(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	demo := r.Launch(rig.Launch{Args: []string{"demo"}})
	link := regexp.MustCompile(`http://127\.0\.0\.1:\d+/login\?token=\w{20,}`)
	demo.Await("it prints a link", func() bool { return link.MatchString(demo.Stdout()) })

	b := newBrowser(t)
	b.open(http.StatusOK, link.FindString(demo.Stdout()))
	b.await("#elevated", "dee", "OPS-38")
	b.click("Activate PIM")
	b.await("#elevated-hub-ada", "OPS-41", "left")
	shown := b.text("#elevated-hub-ada .countdown")
	b.until(`document.querySelector("#elevated-hub-ada .countdown")?.innerText !== "` + shown + `"`)

	for _, stop := range []struct{ click, name, shows string }{
		{"Overview", "overview", "1 hold waiting"},
		{"Review", "hold", "Approve 12 changes"},
		{"Plan and holds", "plan", "mass-removal"},
		{"People", "people", "ada@"},
		{"Ada", "explain", "in group team_payments"},
		{"Audit trail", "audit", "The chain is intact"},
		{"Who had access", "access", "team/payments"},
		{"Groups", "groups", "Microsoft 365"},
		{"Engineering", "group", "Group: Engineering (…"},
		{"Sync runs", "runs", "succeeded"},
		{"20", "run", "groups-v1:all"},
		{"All tenants", "tenants", "Ready"},
		{"Acme", "security", "Only 1 admin"},
	} {
		b.click(stop.click)
		b.await("main", stop.shows)
		b.inspect(stop.name)
	}

	run(b, chromedp.SendKeys(chromedp.CSS("[name=ticket]"), "TICKET-7\t"))
	b.enter(http.StatusOK, "Locked out")
	b.await("#credentials", "breakglass_acme_", "Ends in", "TICKET-7")
	b.inspect("credentials")
	b.click("End access now")
	b.await("#emergency", "closed")

	b.click("Overview")
	b.until(`!document.getElementById("elevated-hub-ada")`)
	b.await("#recent li", "ada", "owner → member")
	b.click("Sign out")
	b.inspect("login")
	demo.Stop()
}

// inspect fails if the page is wider than a phone.
func (b *browser) inspect(name string) {
	b.t.Helper()
	run(b, chromedp.EmulateViewport(390, 844))
	if excess := run(b, chromedp.Evaluate[int](`document.documentElement.scrollWidth - document.documentElement.clientWidth`)); excess > 0 {
		b.t.Errorf("the page %s is %d pixels too wide for a phone", name, excess)
	}
	b.save(name, "light", "phone")
	run(b, chromedp.EmulateViewport(1280, 800))
	b.save(name, "dark")
	b.save(name, "light")
}

func (b *browser) save(name, scheme string, more ...string) {
	b.t.Helper()
	if *screenshots == "" {
		return
	}
	media := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}}
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, media)
	if err == nil {
		file := strings.Join(append([]string{name, scheme}, more...), "-") + ".png"
		err = os.WriteFile(filepath.Join(*screenshots, file), run(b, chromedp.CaptureScreenshot()), 0o600)
	}
	if err != nil {
		b.t.Fatal(err)
	}
}
