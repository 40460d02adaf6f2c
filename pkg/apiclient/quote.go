package apiclient

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/permsync/permsync/pkg/secrets"
)

const maxQuote = 400

// Quote makes text from an answer fit for an error message. The request's bearer
// token goes first, since half of one would escape any later redaction.
func Quote(resp *http.Response, text string) string {
	if resp.Request != nil {
		if _, token, _ := strings.Cut(resp.Request.Header.Get("Authorization"), " "); token != "" {
			text = strings.ReplaceAll(text, token, secrets.Hidden)
		}
	}
	return fmt.Sprintf("%.*s", maxQuote, strings.Join(strings.Fields(text), " "))
}
