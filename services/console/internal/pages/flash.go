package pages

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/permsync/permsync/services/console/internal/web"
)

const flashCookie = "flash"

// notice is a line above a page. Its Tone is good, warn or bad.
type notice struct{ Tone, Text string }

// conclude ends a form: it sends the browser on, to be told there how it went.
func conclude(c *web.Call, to string, err error, success string) error {
	if web.StatusOf(err) == http.StatusForbidden {
		return err
	}
	tone, text := "good", success
	if err != nil {
		tone, text = "bad", sentence(err.Error())
	}
	c.SetCookie(flashCookie, tone+"."+base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%.600s", text)), time.Minute)
	return redirect(c, to)
}

func redirect(c *web.Call, to string) error {
	http.Redirect(c.Writer, c.Request, to, http.StatusSeeOther)
	return nil
}

// takeFlash leaves the notice alone when the script asks, since it would not be shown.
func takeFlash(c *web.Call) *notice {
	tone, encoded, found := strings.Cut(c.Cookie(flashCookie), ".")
	if !found || c.Request.Header.Get("Permsync-Refresh") != "" {
		return nil
	}
	c.DropCookie(flashCookie)
	text, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return nil
	}
	return &notice{Tone: tone, Text: string(text)}
}
