package webhooks

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
)

const (
	// window is how far a signed time may lie from ours, either way.
	window = 5 * time.Minute
	// maxID bounds each text that a hint takes from a delivery.
	maxID = 255
)

// delivery is a request that has been read and not yet verified.
type delivery struct {
	header   http.Header
	body     []byte
	received time.Time
}

// sender knows one vendor's deliveries.
type sender interface {
	// hints returns at least one hint, without its origin, or else why the
	// delivery is not proven to come from the holder of the secret.
	hints(d delivery, secret string) ([]events.Hint, error)
}

// origin is a source or target with a webhook.
type origin struct {
	sender
	name   string
	secret *keptSecret
	// complaints keeps a flood out of the log.
	complaints rate.Sometimes
}

func originsOf(cfg *config.Config) []*origin {
	var origins []*origin
	add := func(name string, hook *config.Webhook, from sender) {
		if hook != nil {
			origins = append(origins, &origin{
				sender: from, name: name, secret: newKeptSecret(hook.Secret), complaints: rate.Sometimes{Interval: time.Minute},
			})
		}
	}
	for name, source := range cfg.Sources {
		switch source.Type {
		case config.Entra:
			add(name, source.Webhook, graph{})
		case config.Zitadel:
			add(name, source.Webhook, zitadel{project: source.ProjectID})
		}
	}
	for name, target := range cfg.Targets {
		switch target.Type {
		case config.GitHub:
			add(name, target.Webhook, github{org: target.Org})
		case config.GitLab:
			add(name, target.Webhook, newGitLab(name, cfg.Rules))
		}
	}
	slices.SortFunc(origins, func(a, b *origin) int { return cmp.Compare(a.name, b.name) })
	return origins
}

var (
	errUnsigned     = errors.New("the delivery carries no signature or token; set the secret at the sender")
	errWrongSecret  = errors.New("the signature or token does not match; give the sender and webhook.secret the same value")
	errOutOfItsTime = errors.New("the delivery was signed more than 5 minutes from now; check both clocks")
)

// same compares in a time that tells nothing of either text, not even its length.
func same(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return hmac.Equal(x[:], y[:])
}

func sign(key []byte, prefix string, body []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(prefix))
	mac.Write(body)
	return mac.Sum(nil)
}

func checkTime(unixSeconds string, now time.Time) error {
	signed, err := strconv.ParseInt(unixSeconds, 10, 64)
	if err != nil || signed < now.Add(-window).Unix() || signed > now.Add(window).Unix() {
		return errOutOfItsTime
	}
	return nil
}

// plain returns an id or path as it is, and "" for text that cannot be one. A
// hint without it only makes for a wider read.
func plain(text string) string {
	odd := func(c rune) bool { return c <= ' ' || c > '~' }
	if len(text) > maxID || strings.ContainsFunc(text, odd) {
		return ""
	}
	return text
}
