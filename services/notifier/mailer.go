package notifier

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/time/rate"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

// mailer sends letters to wherever notify.email_url leads at the time.
type mailer struct {
	env  *service.Env
	tls  *tls.Config
	http *http.Client
	// rereads spares the secret store while many letters fail.
	rereads rate.Sometimes
}

// carrier is a way to send mail.
type carrier interface {
	// send returns a [refusedError] if the fault lies with this letter.
	send(ctx context.Context, l letter) error
	// probe goes as far as it can without sending, and says how far that was.
	probe(ctx context.Context) (string, error)
}

// newMailer returns nil if the config has no way to send mail.
func newMailer(ctx context.Context, env *service.Env) (*mailer, error) {
	ref := env.Config.Notify.EmailURL
	if ref == "" {
		return nil, nil
	}
	settings, err := tlsconfig.Client(ctx, env.Config.Notify.EmailTLS)
	if err != nil {
		return nil, fmt.Errorf("notify.email_tls: %w", err)
	}
	m := &mailer{env: env, tls: settings, http: newHTTPClient(ctx, settings), rereads: rate.Sometimes{Interval: time.Minute}}
	if ref.Scheme() == secrets.SchemeEnv || ref.Scheme() == secrets.SchemeFile {
		// Only a warning, since mail must never stand in the way of a sync.
		if _, err := m.carrier(ctx); err != nil {
			env.Log.Warn("no mail can be sent", "error", err)
		}
	}
	return m, nil
}

func (m *mailer) send(ctx context.Context, l letter) (err error) {
	if l.to, err = l.recipient(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	c, err := m.carrier(ctx)
	if err != nil {
		return err
	}
	if err = c.send(ctx, l); err != nil {
		m.rereads.Do(func() { m.env.Secrets.Forget(m.env.Config.Notify.EmailURL) }) // the password may have been rotated
	}
	return err
}

func (m *mailer) probe(ctx context.Context) (string, error) {
	c, err := m.carrier(ctx)
	if err != nil {
		return "", err
	}
	return c.probe(ctx)
}

// carrier never quotes the URL in an error.
func (m *mailer) carrier(ctx context.Context) (carrier, error) {
	notify := m.env.Config.Notify
	secret, err := m.env.Secrets.Get(ctx, notify.EmailURL)
	if err != nil {
		return nil, err
	}
	u, err := url.Parse(secret.Reveal())
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("notify.email_url is not a URL; write it like smtp://USER:PASSWORD@HOST:587, with any @, /, ?, # or % in the password percent-encoded")
	}
	m.hideParts(u)
	switch {
	case u.Scheme == "smtp" || u.Scheme == "smtps":
		return newSMTPServer(u, notify.From, m.tls)
	case u.Scheme == "https" || u.Scheme == "http" && (notify.InsecureHTTP || config.IsLoopback(u.Hostname())):
		return relay{url: u, client: m.http, tls: m.tls}, nil
	case u.Scheme == "http":
		return nil, errors.New("notify.email_url is plain http://, which is not encrypted; use https://, or set notify.insecure_http: true")
	}
	return nil, errors.New("notify.email_url must start with smtp://, smtps:// or https://")
}

// hideParts covers what a server might quote back to us.
func (m *mailer) hideParts(u *url.URL) {
	if password, ok := u.User.Password(); ok {
		user := u.User.Username()
		m.env.Secrets.Hide(secrets.New(password))
		for _, form := range []string{password, "\x00" + user + "\x00" + password} {
			m.env.Secrets.Hide(secrets.New(base64.StdEncoding.EncodeToString([]byte(form))))
		}
	}
}

// dial connects to the address, with TLS if secure is set.
func dial(ctx context.Context, address string, secure bool, settings *tls.Config) (net.Conn, error) {
	if secure {
		return (&tls.Dialer{Config: settings}).DialContext(ctx, "tcp", address)
	}
	return (&net.Dialer{}).DialContext(ctx, "tcp", address)
}
